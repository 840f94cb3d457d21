import { expect, test } from 'vitest';
import { intercept, isFree, story, watch } from './scene.js';

const MODES = ['null', 'concurrent-read', 'concurrent-write', 'shared', 'protected-write', 'exclusive'];
const COMPATIBLE = ['111111', '111110', '111000', '110100', '110000', '100000'];

async function admitted({ locks }) {
  let row = '';
  for (const mode of MODES) row += Number(await isFree(locks, 'x', { mode }));
  return row;
}

test(
  'every conversion ends in a mode that admits what the table says, here and on other nodes',
  story(async ({ one, two }) => {
    for (const [at, from] of MODES.entries()) {
      for (const [to, mode] of MODES.entries()) {
        const lock = await one.locks.acquire('x', { mode: from });
        const { token } = lock;
        await lock.convert(mode);
        const isDownward = [...COMPATIBLE[at]].every((allowed, other) => allowed <= COMPATIBLE[to][other]);
        expect([lock.mode, lock.token === token, await admitted(one), await admitted(two)]).toEqual([
          mode,
          isDownward,
          COMPATIBLE[to],
          COMPATIBLE[to],
        ]);
        await lock.release();
      }
    }
  }),
);

test(
  'readers queue behind a waiting writer, even where the lock was cached',
  story(async ({ sim, coordinator, one, two }) => {
    await two.locks.withLock('x', { mode: 'shared' }, () => undefined);
    const reader = await one.locks.acquire('x', { mode: 'shared' });
    const writer = watch(coordinator.locks.acquire('x'));
    await sim.advance(10);
    await reader.release();
    const late = [one, two].map(({ locks }) => watch(locks.acquire('x', { mode: 'shared' })));
    await sim.advance(10);
    expect([writer, ...late].map(({ settled }) => settled)).toEqual([true, false, false]);
  }),
);

test(
  'a conversion is served before a request that came first',
  story(async ({ sim, coordinator, one, two }) => {
    const holder = await coordinator.locks.acquire('x');
    const sleeper = await one.locks.acquire('x', { mode: 'null' });
    const request = watch(two.locks.acquire('x'));
    await sim.advance(10);
    const conversion = sleeper.convert('exclusive');
    await expect(sleeper.convert('shared')).rejects.toThrow('is being converted');
    await sim.advance(10);
    await holder.release();
    await conversion;
    expect(request.settled).toBe(false);
  }),
);

test(
  'of two readers that convert up, the second gets DEADLOCK and keeps its mode',
  story(async ({ sim, one, two }) => {
    const [first, second] = await Promise.all([one, two].map(({ locks }) => locks.acquire('x', { mode: 'shared' })));
    const conversion = first.convert('exclusive');
    await sim.advance(10);
    await expect(second.convert('exclusive')).rejects.toMatchObject({ code: 'DEADLOCK' });
    expect([second.held, second.mode, first.mode]).toEqual([true, 'shared', 'shared']);
    await second.convert('null');
    await conversion;
    expect(first.token).toBeGreaterThan(second.token);
  }),
);

test.each([
  ['shared', 'exclusive'],
  ['shared', 'concurrent-write'],
])('a conversion from %s to %s that is given up while its grant is on the way leaves the old mode', (from, to) =>
  story(async ({ sim, one, two }) => {
    const lock = await one.locks.acquire('x', { mode: from });
    const delayed = [];
    const stop = intercept(sim, one, (_, deliver) => delayed.push(deliver));
    const conversion = watch(lock.convert(to, { timeoutMs: 50 }));
    await sim.advance(10);
    const rival = watch(two.locks.acquire('x', { mode: to }));
    await sim.advance(50);
    stop();
    for (const deliver of delayed) deliver();
    await sim.advance(10);
    expect([conversion.error.code, lock.mode, rival.settled]).toEqual(['TIMEOUT', from, false]);
  })(),
);

test(
  'a conversion rejects with LOCK_LOST when its lock is released',
  story(async ({ one, two }) => {
    await two.locks.acquire('x', { mode: 'shared' });
    const lock = await one.locks.acquire('x', { mode: 'shared' });
    const conversion = lock.convert('exclusive');
    void lock.release();
    await expect(conversion).rejects.toMatchObject({ code: 'LOCK_LOST' });
    await expect(lock.convert('null')).rejects.toMatchObject({ code: 'LOCK_LOST' });
    expect((await one.locks.query()).waiting).toEqual([]);
  }),
);

test(
  'onBlocking hears of each wanted mode once, also of those that waited before the grant',
  story(async ({ sim, coordinator, one, two }) => {
    const [heard, warnings] = [[], []];
    one.on('warning', ({ code }) => warnings.push(code));
    const first = await two.locks.acquire('x');
    const onBlocking = (mode) => {
      heard.push(mode);
      throw new Error('careless');
    };
    const second = one.locks.acquire('x', { onBlocking });
    await sim.advance(5);
    watch(coordinator.locks.acquire('x', { mode: 'shared' }));
    await first.release();
    await second;
    for (const mode of ['shared', 'null', 'exclusive']) watch(two.locks.acquire('x', { mode }));
    await sim.advance(10);
    expect([heard, warnings]).toEqual([['shared', 'exclusive'], ['CALLBACK_FAILED']]);
  }),
);
