import { tracingChannel } from 'node:diagnostics_channel';
import { describe, expect, test } from 'vitest';
import { bytes, isFree, L, story, watch } from './scene.js';

const code = (code) => ({ name: 'ClusterError', code });

test(
  'waiters are served in arrival order with rising tokens, from this process and from others',
  story(async ({ sim, coordinator, one, two }) => {
    const first = await one.locks.acquire('x');
    const served = [];
    for (const [at, node] of [two, one, coordinator, one].entries()) {
      void node.locks.withLock('x', ({ token }) => served.push({ at, token }));
      await sim.advance(5);
    }
    expect(served).toEqual([]);
    await first.release();
    await sim.until(() => served.length === 4);
    expect(served.map(({ at }) => at)).toEqual([0, 1, 2, 3]);
    const tokens = [first, ...served].map(({ token }) => token);
    expect(tokens).toEqual([...new Set(tokens)].sort((x, y) => x - y));
  }),
);

test(
  'a caller that finds the lock just released does not overtake an earlier caller of its own process',
  story(async ({ one }) => {
    const served = [];
    const first = await one.locks.acquire('x');
    const second = one.locks.withLock('x', () => served.push('second'));
    void first.release();
    await Promise.all([second, one.locks.withLock('x', () => served.push('third'))]);
    expect(served).toEqual(['second', 'third']);
  }),
);

test(
  'a try fails on a held lock, takes a cached one, and disturbs no holder',
  story(async ({ sim, one, two }) => {
    const blocked = [];
    const lock = await one.locks.acquire('x', { onBlocking: (mode) => blocked.push(mode) });
    expect([await isFree(two.locks, 'x'), await isFree(one.locks, 'x')]).toEqual([false, false]);
    await lock.release();
    expect(await isFree(two.locks, 'x')).toBe(true);
    await sim.advance(10);
    expect(blocked).toEqual([]);
  }),
);

test(
  'a try on a node that is no member, or stops being one, rejects with NOT_MEMBER',
  story(async ({ sim, one }) => {
    sim.network.isolate(one);
    await expect(one.locks.tryAcquire('x')).rejects.toMatchObject(code('NOT_MEMBER'));
    await expect(one.locks.tryAcquire('x')).rejects.toMatchObject(code('NOT_MEMBER'));
  }),
);

test(
  'a wait that times out or is aborted leaves the queue',
  story(async ({ sim, coordinator, one, two }) => {
    await one.locks.acquire('x', { mode: 'shared' });
    const controller = new AbortController();
    const aborted = watch(two.locks.acquire('x', { signal: controller.signal }));
    await expect(two.locks.acquire('x', { timeoutMs: 50 })).rejects.toThrow("lock 'x' not granted after 50 ms");
    const reader = watch(coordinator.locks.acquire('x', { mode: 'shared' }));
    await sim.advance(10);
    expect(reader.settled).toBe(false);
    controller.abort('enough');
    await sim.advance(10);
    expect([aborted.error, reader.value.held]).toEqual(['enough', true]);
  }),
);

test(
  'an aborted signal rejects even when the lock is cached',
  story(async ({ one }) => {
    await one.locks.withLock('x', () => undefined);
    await expect(one.locks.acquire('x', { signal: AbortSignal.abort('no') })).rejects.toBe('no');
  }),
);

test(
  'a released lock stays released, and releasing it again does not end the next hold',
  story(async ({ one, two }) => {
    const first = await one.locks.acquire('x');
    await first[Symbol.asyncDispose]();
    const second = await one.locks.acquire('x');
    await first.release();
    expect([first.held, first.signal.aborted, second.held, await isFree(two.locks, 'x')]).toEqual([
      false,
      false,
      true,
      false,
    ]);
  }),
);

test(
  'withLock releases when the work throws, and rejects if the lock was lost under it',
  story(async ({ sim, one, two }) => {
    await expect(one.locks.withLock('x', () => Promise.reject(new Error('mine')))).rejects.toThrow('mine');
    expect(await isFree(two.locks, 'x')).toBe(true);
    expect(await one.locks.withLock('x', { mode: 'shared' }, (lock) => lock.release().then(() => lock.mode))).toBe(
      'shared',
    );
    const work = () => (sim.network.isolate(one), sim.sleep(2 * L));
    await expect(one.locks.withLock('x', work)).rejects.toMatchObject(code('LOCK_LOST'));
  }),
);

test(
  'leaving ends locks and waits, and hands the locks over at once',
  story(async ({ sim, one, two }) => {
    const lock = await one.locks.acquire('x');
    await two.locks.acquire('y');
    const waits = [{}, { timeoutMs: 10 * L }].map((options) => watch(one.locks.acquire('y', options)));
    const converting = watch((await one.locks.acquire('y', { mode: 'null' })).convert('shared'));
    const next = watch(two.locks.acquire('x'));
    void one.leave();
    await sim.advance(50);
    expect(lock.signal.reason).toMatchObject(code('LOCK_LOST'));
    expect([...waits, converting].map(({ error }) => error.code)).toEqual(['CLOSED', 'CLOSED', 'LOCK_LOST']);
    expect(next.value.held).toBe(true);
    await expect(one.locks.acquire('z')).rejects.toMatchObject(code('CLOSED'));
  }),
);

test(
  'ranges conflict only where they overlap, up to 2^64',
  story(async ({ one, two }) => {
    const top = 2n ** 64n;
    await one.locks.acquire('file', { range: { start: 10, end: 20n } });
    await one.locks.acquire('file', { range: { start: top - 1n, end: top } });
    const free = (start, end) => isFree(two.locks, 'file', { range: { start, end } });
    expect([await free(0, 10), await free(20, top - 1n), await free(19, 20), await free(20, Infinity)]).toEqual([
      true,
      true,
      false,
      false,
    ]);
    expect(await isFree(two.locks, 'file')).toBe(false);
  }),
);

test(
  'spaces, parents and odd names never meet',
  story(async ({ one, two }) => {
    const parent = await one.locks.acquire('a');
    await one.locks.acquire('b', { parent });
    await one.locks.space('a').acquire('b');
    for (const name of ['b', 'a\0cb', '\0sa\0eb', 'a/b', '__proto__', 'A'])
      expect(await isFree(two.locks, name)).toBe(true);
    expect(await isFree(two.locks.space('a'), 'b')).toBe(false);
    expect(await isFree(two.locks.space('a').space('a'), 'b')).toBe(true);
  }),
);

test(
  'a long name that begins with a byte order mark is one name on every node',
  story(async ({ coordinator, one }) => {
    const plain = 'n'.repeat(100);
    await coordinator.locks.acquire(`\ufeff${plain}`);
    expect([await isFree(one.locks, `\ufeff${plain}`), await isFree(one.locks, plain)]).toEqual([false, true]);
    expect((await one.locks.query({ prefix: '\ufeff' })).held[0].name).toBe(`\ufeff${plain}`);
  }),
);

test(
  'children of one name exclude each other, and end with their parent',
  story(async ({ sim, one, two }) => {
    const [mine, theirs] = await Promise.all(
      [one, two].map(({ locks }) => locks.acquire('db', { mode: 'concurrent-write' })),
    );
    const table = await one.locks.acquire('table', { parent: mine });
    const row = await one.locks.acquire('row', { parent: table });
    await two.locks.acquire('index', { parent: theirs });
    const doomed = watch(one.locks.acquire('index', { parent: mine }));
    const heir = watch(two.locks.acquire('table', { parent: theirs }));
    await sim.advance(10);
    expect(heir.settled).toBe(false);
    await mine.release();
    await sim.advance(10);
    expect([row.held, row.signal.reason.code, doomed.error.code, heir.value.valueValid]).toEqual([
      false,
      'LOCK_LOST',
      'LOCK_LOST',
      true,
    ]);
    await expect(one.locks.acquire('late', { parent: mine })).rejects.toMatchObject(code('LOCK_LOST'));
  }),
);

describe('acquireAll', () => {
  test(
    'gives the locks in the order of the names, and callers in opposite orders both finish',
    story(async ({ one, two }) => {
      const churn = async ({ locks }, names) => {
        for (let round = 0; round < 20; round++) {
          const all = await locks.acquireAll(names);
          expect(all.map(({ name, held }) => held && name)).toEqual(names);
          for (const lock of all) await lock.release();
        }
      };
      await Promise.all([churn(one, ['x', 'y', 'z', 'x']), churn(two, ['z', 'y', 'x']), churn(two, [])]);
    }),
  );

  test(
    'holds none after a timeout',
    story(async ({ sim, one, two }) => {
      await two.locks.acquire('y');
      await expect(one.locks.acquireAll(['x', 'y'], { timeoutMs: 100 })).rejects.toMatchObject(code('TIMEOUT'));
      await sim.advance(10);
      expect(await two.locks.query()).toEqual({
        held: [{ name: 'y', mode: 'exclusive', node: two.name }],
        waiting: [],
      });
    }),
  );

  test(
    'takes again what it lost with its membership while it waited',
    story(async ({ sim, one, two }) => {
      const last = await two.locks.acquire('y');
      const all = one.locks.acquireAll(['x', 'y']);
      await sim.advance(10);
      sim.machine(one).pause(2 * L);
      await sim.advance(2 * L);
      await last.release();
      expect((await all).map(({ held }) => held)).toEqual([true, true]);
    }),
  );
});

test(
  'a query lists holders and the queue of its own space, and not what is only cached',
  story(async ({ sim, coordinator, one, two }) => {
    await one.locks.withLock('job/cached', () => undefined);
    await one.locks.acquire('other');
    await one.locks.space('s').acquire('job/2', { range: { start: 1, end: 2 } });
    const parent = await one.locks.acquire('job/1', { mode: 'shared' });
    await one.locks.acquire('step', { parent });
    const reader = await two.locks.acquire('job/1', { mode: 'shared' });
    watch(coordinator.locks.acquire('job/1', { mode: 'protected-write' }));
    await sim.advance(5);
    watch(reader.convert('exclusive'));
    expect(await two.locks.query({ prefix: 'job/' })).toEqual({
      held: [
        { name: 'job/1', mode: 'shared', node: one.name },
        { name: 'job/1', mode: 'shared', node: two.name },
        { name: 'step', mode: 'exclusive', node: one.name, parents: ['job/1'] },
      ],
      waiting: [
        { name: 'job/1', mode: 'exclusive', node: two.name },
        { name: 'job/1', mode: 'protected-write', node: coordinator.name },
      ],
    });
    expect((await two.locks.query()).held).toHaveLength(4);
    expect((await two.locks.space('s').query()).held).toEqual([
      { name: 'job/2', mode: 'exclusive', node: one.name, range: { start: 1, end: 2 } },
    ]);
  }),
);

test(
  'a node that is no member can query',
  story(async ({ sim, coordinator, one, two }) => {
    await one.locks.acquire('x');
    await coordinator.admin.lock(two.name);
    await sim.until(() => !two.isMember);
    expect((await two.locks.query()).held).toEqual([{ name: 'x', mode: 'exclusive', node: one.name }]);
  }),
);

test(
  'bad arguments are refused by name, and leave nothing behind',
  story(async ({ one, two }) => {
    const { locks } = one;
    const foreign = await two.locks.acquire('foreign', { mode: 'null' });
    const reader = await locks.acquire('r', { mode: 'shared' });
    const writer = await locks.acquire('w');
    const long = 'n'.repeat(1024);
    const calls = [
      ...['', 7, undefined, '\ud800'].map((name) => [() => locks.acquire(name), 'INVALID_ARGUMENT', /name/]),
      [() => locks.acquire('é'.repeat(513)), 'LIMIT', /1024 bytes/],
      [() => locks.space(long).space(long).space(long).acquire(long), 'LIMIT', /spaces and parents/],
      [() => locks.acquire('x', 'shared'), 'INVALID_ARGUMENT', /options/],
      [() => locks.acquire('w2', { timeoutMs: -1 }), 'INVALID_ARGUMENT', /timeoutMs/],
      [() => locks.tryAcquire('x', { mode: 'read' }), 'INVALID_ARGUMENT', /'shared'.*not 'read'/],
      ...[
        null,
        { start: 5, end: 5 },
        { start: -1, end: 5 },
        { start: 0.5, end: 5 },
        { start: 0 },
        { start: 0, end: 2n ** 65n },
      ].map((range) => [() => locks.acquire('x', { range }), 'INVALID_ARGUMENT', /range/]),
      ...[{}, foreign].map((parent) => [() => locks.acquire('x', { parent }), 'INVALID_ARGUMENT', /parent/]),
      [() => locks.space('s').acquire('x', { parent: writer }), 'INVALID_ARGUMENT', /same space/],
      [() => locks.acquire('x', { onBlocking: true }), 'INVALID_ARGUMENT', /onBlocking/],
      [() => locks.withLock('x', {}), 'INVALID_ARGUMENT', /function/],
      [() => locks.withLock('x', () => undefined, { timeoutMs: 5 }), 'INVALID_ARGUMENT', /options before/],
      [() => locks.acquireAll('xy'), 'INVALID_ARGUMENT', /array/],
      [() => locks.acquireAll(['x', '']), 'INVALID_ARGUMENT', /name/],
      [() => locks.query('x'), 'INVALID_ARGUMENT', /filter/],
      [() => locks.query({ prefix: 1 }), 'INVALID_ARGUMENT', /prefix/],
      [() => locks.space(''), 'INVALID_ARGUMENT', /space/],
      [() => reader.convert('write'), 'INVALID_ARGUMENT', /mode/],
      [() => reader.setValue(bytes('v')), 'INVALID_ARGUMENT', /writing mode/],
      [() => writer.setValue('v'), 'INVALID_ARGUMENT', /Uint8Array/],
      [() => writer.setValue(new Uint8Array(65)), 'LIMIT', /64 bytes/],
    ];
    for (const [call, expected, message] of calls) {
      await expect((async () => call())()).rejects.toMatchObject({
        code: expected,
        message: expect.stringMatching(message),
      });
    }
    await locks.acquire(long);
    expect((await locks.query()).held.map(({ name }) => name)).toEqual(['foreign', 'r', 'w', long]);
  }),
);

test(
  'waits are traced for a subscriber, and grants from the cache are not',
  story(async ({ one }) => {
    const traced = [];
    const subscriber = { asyncEnd: ({ node, name, mode, result }) => traced.push([node, name, mode, result.held]) };
    tracingChannel('saclm:lock:wait').subscribe(subscriber);
    for (let round = 0; round < 2; round++) await one.locks.withLock('x', () => undefined);
    tracingChannel('saclm:lock:wait').unsubscribe(subscriber);
    expect(traced).toEqual([[one.name, 'x', 'exclusive', true]]);
  }),
);
