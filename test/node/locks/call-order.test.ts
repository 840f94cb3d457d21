import { expect, test } from 'vitest';
import { semaphore, webLocks } from '../../../src/index.js';
import { simulate } from '../../../src/testing/index.js';
import { bytes, FIVE, L, story, textOf, watch } from './scene.js';

const cache = ({ locks }, name, options = {}) => locks.withLock(name, options, () => undefined);
const RANGE = { range: { start: 0, end: 9 } };

test(
  'a try on a name that is only cached, on however many nodes, is not overtaken by later calls',
  story(async ({ sim, coordinator, one, two, three }) => {
    for (const node of [coordinator, one, two, three]) await cache(node, 'x', { mode: 'shared' });
    const calls = [
      one.locks.tryAcquire('x'),
      one.locks.tryAcquire('x', { mode: 'shared' }),
      one.locks.acquire('x', { mode: 'shared' }),
    ].map(watch);
    await sim.advance(20);
    expect(calls.map(({ settled, value }) => settled && value?.mode)).toEqual(['exclusive', undefined, false]);
  }, FIVE),
);

test(
  'a try does not profit from a later release or conversion, and the next one does',
  story(async ({ one }) => {
    const lock = await one.locks.acquire('x');
    const calls = [
      one.locks.tryAcquire('x', { mode: 'shared' }),
      lock.convert('shared'),
      one.locks.tryAcquire('x'),
      lock.release(),
      one.locks.tryAcquire('x'),
    ];
    const outcomes = await Promise.all(calls);
    expect(outcomes.map((outcome) => outcome?.mode)).toEqual([undefined, undefined, undefined, undefined, 'exclusive']);
  }),
);

test(
  'a try that waits for a failed holder holds up no other name, and none at all once it has timed out',
  story(async ({ sim, one, two }) => {
    await two.locks.acquire('x', RANGE);
    sim.machine(two).crash();
    const tried = watch(one.locks.tryAcquire('x', { timeoutMs: 100 }));
    watch(one.locks.query());
    const behind = one.locks.acquire('x', { range: { start: 9, end: 10 }, timeoutMs: 150 });
    await one.locks.acquire('y', { timeoutMs: 20 });
    await behind;
    expect(tried.error.message).toContain(`held by node ${two.name}`);
  }),
);

test(
  'calls that wait behind a try go on in their order in the next incarnation, and a leave loses no value',
  story(async ({ sim, coordinator, one, two }) => {
    await cache(two, 'x');
    sim.network.isolate(one);
    const served = [];
    const tried = watch(one.locks.tryAcquire('x'));
    for (const at of [1, 2]) void one.locks.withLock('x', () => served.push(at));
    await sim.advance(2 * L);
    sim.network.heal();
    await sim.until(() => served.length === 2);
    expect([tried.error.code, served]).toEqual(['NOT_MEMBER', [1, 2]]);

    const lock = await one.locks.acquire('x');
    lock.setValue(bytes('kept'));
    watch(one.locks.tryAcquire('x'));
    await Promise.all([lock.release(), one.leave()]);
    const next = await coordinator.locks.acquire('x');
    expect([textOf(next), next.valueValid]).toEqual(['kept', true]);
  }),
);

test(
  'a query shows the calls before it and none after it, whatever is cached and however many wait in the thread',
  story(
    async ({ one, two }) => {
      await cache(two, 'q/elsewhere');
      await cache(one, 'q/later');
      const released = await one.locks.acquire('q/released');
      const names = async (query) => (await query).held.map(({ name }) => name).sort();
      watch(one.locks.acquire('q/elsewhere'));
      const first = names(one.locks.query());
      watch(one.locks.acquire('q/later'));
      void released.release();
      expect(await first).toEqual(['q/elsewhere', 'q/released']);

      for (let at = 0; at < 9000; at++) watch(one.locks.acquire(`bulk ${at}`, { mode: 'null' }));
      watch(one.locks.acquire('q/last'));
      expect(await names(one.locks.query({ prefix: 'q/' }))).toEqual(['q/elsewhere', 'q/last', 'q/later']);
    },
    { copyBetweenThreads: false },
  ),
);

test('a query follows the requests that were made before the node had joined, and ends with it', () =>
  simulate({ ready: false }, async (sim, { a, b }) => {
    sim.network.isolate(b);
    const [here, cutOff] = [a, b].map(
      ({ locks }) => (watch(locks.acquire('x')), watch(locks.acquire('x')), locks.query()),
    );
    const waiting = watch(cutOff);
    expect(Object.values(await here).map(({ length }) => length)).toEqual([1, 1]);
    await b.leave();
    expect(waiting.error.code).toBe('CLOSED');
  }));

test.each(
  Object.entries({
    'a range': ({ locks }, how) => locks[how]('x', RANGE),
    'a mode that is never cached': ({ locks }, how) => locks[how]('x', { mode: 'concurrent-write' }),
    'a permit': (node, how) => semaphore(node, 'x', 2)[how]({ weight: 2 }),
    'a converted lock': async ({ locks }, how) => {
      const lock = await locks[how]('x', { mode: 'protected-write' });
      await lock?.convert('exclusive');
      return lock;
    },
  }),
)('once the release of %s has resolved, another node finds it free, however slow the engine', (what, take) =>
  story(async ({ sim, one, two }) => {
    const { process } = sim.machine(one);
    const send = process.send.bind(process);
    process.send = (envelope) => void sim.sleep(20).then(() => send(envelope));
    const rival = what.includes('mode') ? ({ locks }) => locks.tryAcquire('x') : (node) => take(node, 'tryAcquire');
    await (await take(one, 'acquire')).release();
    expect((await two.locks.query()).held).toEqual([]);
    await (await take(one, 'acquire')).release();
    expect((await rival(two))?.held).toBe(true);
  })(),
);

test(
  'a wait that has been given up is not in the way of a try from another node',
  story(async ({ sim, coordinator, one, two }) => {
    await coordinator.locks.acquire('x', { mode: 'shared' });
    sim.network.degrade({ delayMs: 20 }, one);
    await expect(one.locks.acquire('x', { timeoutMs: 100 })).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect((await two.locks.tryAcquire('x', { mode: 'shared' }))?.held).toBe(true);
  }),
);

test(
  'an application that blocks before its operations have left does not silence its engine',
  story(async ({ sim, one, two }) => {
    const lock = await one.locks.acquire('x', RANGE);
    sim.machine(one).process.send = () => undefined;
    void lock.release();
    expect(await two.locks.tryAcquire('x', { timeoutMs: L / 4 })).toBeUndefined();
    expect(await two.locks.tryAcquire('x', { timeoutMs: 20 })).toBeUndefined();
  }),
);

test(
  'the callbacks of Web Locks that are requested together run in order, though a later name is cached here',
  story(async ({ one }) => {
    const [locks, called] = [webLocks(one), []];
    await locks.request('b', () => undefined);
    await Promise.all(['a', 'b', 'c'].map((name) => locks.request(name, () => called.push(name))));
    expect(called).toEqual(['a', 'b', 'c']);
  }),
);

test.each([{}, RANGE])('the cache does not let a later call overtake a conversion with %j', (options) =>
  story(async ({ sim, one }) => {
    const lock = await one.locks.acquire('x', { mode: 'shared' });
    await cache(one, 'x', { mode: 'shared' });
    const conversion = watch(lock.convert('exclusive', options));
    const reader = watch(one.locks.acquire('x', { mode: 'shared' }));
    await sim.advance(20);
    expect([conversion.settled, reader.settled]).toEqual([true, false]);
    await lock.release();
    await sim.until(() => reader.settled);
    await reader.value.release();
    expect((await one.locks.acquire('x', { mode: 'shared' })).token).toBe(reader.value.token + 1);
  })(),
);
