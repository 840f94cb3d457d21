import { expect, test } from 'vitest';
import { pinLock } from '../../../src/node/locks/pin.js';
import { bytes, FIVE, isFree, L, story, textOf, watch } from './scene.js';

const over = (start, end) => ({ range: { start, end } });
const hold = (node, start, end, mode = 'exclusive') => node.locks.acquire('x', { mode, ...over(start, end) });
const listed = (infos) => infos.map(({ node, range }) => `${node} ${range?.start}..${range?.end}`).sort();

test(
  'shrinking needs no answer, keeps the token, publishes the value and lets waiters in',
  story(async ({ sim, one, two }) => {
    await (await one.locks.acquire('x')).release();
    const lock = await one.locks.acquire('x');
    const { token } = lock;
    const waiter = watch(hold(two, 10, 20));
    await sim.sleep(50);
    lock.setValue(bytes('left'));
    const shrunk = lock.convert('exclusive', over(0, 10));
    expect([lock.range, lock.token]).toEqual([{ start: 0, end: 10 }, token]);
    await shrunk;
    await sim.sleep(50);
    expect([textOf(waiter.value), waiter.value.token > token]).toEqual(['left', true]);
    expect(await isFree(two.locks, 'x', over(9, 10))).toBe(false);
    await lock.release();
    expect(await isFree(one.locks, 'x')).toBe(false);
  }),
);

test(
  'a move waits only for its new range, ahead of new requests, and keeps the old range meanwhile',
  story(async ({ sim, coordinator, one, two }) => {
    const [lock, , inTheWay] = [await hold(one, 0, 10), await hold(two, 10, 20), await hold(two, 20, 30)];
    const { token } = lock;
    const [forNew, forOld] = [watch(hold(coordinator, 20, 30)), watch(hold(coordinator, 0, 5))];
    await sim.sleep(50);
    const late = lock.convert('exclusive', { ...over(5, 15), timeoutMs: L });
    await expect(late).rejects.toThrow(`is held by node ${two.name}.`);
    const move = watch(lock.convert('exclusive', over(20, 30)));
    await sim.sleep(50);
    expect([move.settled, forOld.settled, lock.range, lock.token]).toEqual([
      false,
      false,
      { start: 0, end: 10 },
      token,
    ]);
    expect(listed((await two.locks.query()).waiting)).toContain(`${one.name} 20..30`);
    await inTheWay.release();
    await sim.sleep(50);
    expect([move.settled, forOld.settled, forNew.settled, lock.range]).toEqual([
      true,
      true,
      false,
      { start: 20, end: 30 },
    ]);
    expect(lock.token).toBeGreaterThan(inTheWay.token);
    await lock.release();
    await sim.until(() => forNew.settled);
  }),
);

test(
  'a reader of the whole turns into a writer of a part beside readers of the rest, and grows back',
  story(async ({ one, two }) => {
    const [lock, reader] = [await one.locks.acquire('x', { mode: 'shared' }), await hold(two, 10, 20, 'shared')];
    await lock.convert('exclusive', over(0, 10));
    await reader.release();
    lock.setValue(bytes('unfinished'));
    await lock.convert('protected-write', over(0, 10));
    lock.setValue(bytes('later'));
    await lock.convert('protected-write', over(0n, 2n ** 64n));
    expect([lock.range, textOf(lock)]).toEqual([undefined, 'later']);
    expect(textOf(await two.locks.acquire('x', { mode: 'concurrent-read' }))).toBe('unfinished');
    await expect(lock.convert('shared', over(5, 5))).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  }),
);

test(
  'the move that would close a ring of three gets DEADLOCK and keeps its range',
  story(async ({ sim, coordinator, one, two }) => {
    const locks = [await hold(one, 0, 1), await hold(two, 1, 2), await hold(coordinator, 2, 3)];
    const moves = [0, 1].map((at) => locks[at].convert('exclusive', over(at + 1, at + 2)));
    await sim.sleep(50);
    await expect(locks[2].convert('exclusive', over(0, 1))).rejects.toMatchObject({ code: 'DEADLOCK' });
    expect([locks[2].held, locks[2].range.start]).toEqual([true, 2]);
    await locks[2].release();
    await Promise.all(moves);
    expect(listed((await one.locks.query()).held)).toEqual([`${one.name} 1..2`, `${two.name} 2..3`].sort());
  }),
);

test(
  'a new coordinator knows the shrunk range, the move that waits, and the value that a move has published',
  story(async ({ sim, coordinator, one, two, three }) => {
    const writer = await one.locks.acquire('y', over(0, 1));
    writer.setValue(bytes('moved'));
    await writer.convert('shared', over(0, Infinity));
    const [lock, inTheWay] = [await hold(one, 0, 10), await hold(two, 10, 30)];
    await inTheWay.convert('exclusive', over(10, 20));
    const earlier = watch(hold(three, 10, 20));
    await sim.sleep(50);
    const move = watch(lock.convert('exclusive', over(5, 15)));
    await sim.sleep(50);
    sim.machine(coordinator).crash();
    await hold(three, 20, 30);
    expect([move.settled, await isFree(three.locks, 'x', over(0, 1))]).toEqual([false, false]);
    expect(textOf(await three.locks.acquire('y', { mode: 'shared' }))).toBe('moved');
    await inTheWay.release();
    await sim.sleep(50);
    expect([lock.range, earlier.settled]).toEqual([{ start: 5, end: 15 }, false]);
  }, FIVE),
);

test(
  'a writer that fails after a move is blamed for its new range',
  story(async ({ sim, one, two }) => {
    await (await hold(one, 0, 10)).convert('exclusive', over(20, 30));
    await sim.sleep(50);
    sim.machine(one).crash();
    const next = await hold(two, 25, 30);
    await next.convert('exclusive', over(0, 10));
    await next.convert('exclusive', over(0, 5));
    expect(next.failedHolder).toBe(one.name);
    await next.convert('exclusive', over(20, 30));
    await next.release();
    expect((await hold(two, 0, 1)).valueValid).toBe(true);
  }),
);

test(
  'a pinned lock keeps its old range, and a query shows one of the two',
  story(async ({ sim, one, two }) => {
    const lock = await hold(one, 0, 10);
    const unpin = pinLock(lock.session, lock);
    const move = watch(lock.convert('exclusive', over(5, 15)));
    await sim.sleep(50);
    expect([move.settled, await isFree(two.locks, 'x', over(0, 1))]).toEqual([false, false]);
    expect((await two.locks.query()).held).toHaveLength(1);
    unpin();
    await sim.sleep(50);
    expect([move.settled, await isFree(two.locks, 'x', over(0, 1))]).toEqual([true, true]);
  }),
);
