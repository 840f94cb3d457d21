import { expect, test } from 'vitest';
import { bytes, FIVE, L, story, textOf } from './scene.js';

const write = ({ locks }, text, name = 'x') => locks.withLock(name, (lock) => lock.setValue(bytes(text)));
const read = ({ locks }, mode = 'shared', name = 'x') =>
  locks.withLock(name, { mode }, (lock) => [textOf(lock), lock.valueValid, lock.failedHolder]);

test(
  'a value is published on release and on converting down, and not before',
  story(async ({ sim, one, two }) => {
    expect(await read(two)).toEqual([undefined, true, undefined]);
    await write(one, 'first');
    await sim.advance(5);
    expect(await read(two, 'null')).toEqual(['first', true, undefined]);
    const lock = await one.locks.acquire('x');
    const buffer = bytes('second');
    lock.setValue(buffer);
    buffer.fill(0);
    lock.value.fill(0);
    expect(await read(two, 'null')).toEqual(['first', true, undefined]);
    await lock.convert('shared');
    expect(await read(two)).toEqual(['second', true, undefined]);
  }),
);

test(
  "a writer's crash names its node to every holder until a writer finishes, even with nobody waiting",
  story(async ({ sim, coordinator, one, two }) => {
    await write(one, 'good');
    (await two.locks.acquire('x')).setValue(bytes('half done'));
    await two.locks.acquire('read', { mode: 'shared' });
    sim.machine(two).crash();
    await sim.advance(2 * L);
    expect(await read(one)).toEqual(['good', false, two.name]);
    expect(await read(coordinator, 'exclusive')).toEqual(['good', false, two.name]);
    expect(await read(coordinator, 'exclusive')).toEqual(['good', true, undefined]);
    expect(await read(one)).toEqual(['good', true, undefined]);
    expect(await read(one, 'shared', 'read')).toEqual([undefined, true, undefined]);
  }),
);

test(
  'leave() releases cleanly, while an exit does so only for what was already released',
  story(async ({ sim, one, two, three }) => {
    (await one.locks.acquire('left')).setValue(bytes('kept'));
    await one.leave();
    await write(two, 'cached', 'released');
    await two.locks.acquire('held');
    sim.machine(two).exit();
    expect(await read(three, 'shared', 'left')).toEqual(['kept', true, undefined]);
    expect(await read(three, 'shared', 'released')).toEqual(['cached', true, undefined]);
    expect(await read(three, 'shared', 'held')).toEqual([undefined, false, two.name]);
  }, FIVE),
);

test(
  'a new coordinator has the values that holders know, and doubts the rest',
  story(async ({ sim, coordinator, one, two }) => {
    await write(one, 'known', 'cached');
    await two.locks.acquire('watched', { mode: 'null' });
    await write(coordinator, 'lost', 'watched');
    await coordinator.locks.acquire('its own');
    await sim.advance(5);
    sim.machine(coordinator).crash();
    expect(await read(two, 'shared', 'cached')).toEqual(['known', true, undefined]);
    expect(await read(one, 'shared', 'watched')).toEqual([undefined, false, undefined]);
    expect(await read(one, 'shared', 'its own')).toEqual([undefined, false, undefined]);
  }),
);

test(
  'a failure is not forgotten with the coordinator that saw it',
  story(async ({ sim, coordinator, one, two }) => {
    await one.locks.acquire('x');
    sim.machine(one).crash();
    await sim.advance(2 * L);
    await coordinator.leave();
    expect(await read(two)).toEqual([undefined, false, undefined]);
  }, FIVE),
);

test(
  'a coordinator that leaves casts no doubt on new names',
  story(async ({ sim, coordinator, one }) => {
    await coordinator.locks.acquire('its own');
    await coordinator.leave();
    await sim.advance(L);
    expect(await read(one)).toEqual([undefined, true, undefined]);
  }),
);

test(
  "the version passes a holder's last token exactly when another writer has been in",
  story(async ({ sim, coordinator, one, two }) => {
    let token = 0;
    const isStale = (mode) =>
      one.locks.withLock('x', { mode }, (lock) => [lock.version > token, (token = lock.token)][0]);
    expect([
      await isStale('shared'),
      await isStale('shared'),
      await isStale('exclusive'),
      await isStale('exclusive'),
    ]).toEqual([true, false, false, false]);
    await read(two);
    expect(await isStale('shared')).toBe(false);
    await two.locks.withLock('x', () => undefined);
    expect([await isStale('shared'), await isStale('shared')]).toEqual([true, false]);
    await coordinator.locks.acquire('x');
    sim.machine(coordinator).crash();
    expect(await isStale('shared')).toBe(true);
  }),
);

test(
  'a lock that acquireAll gives back unused does not pass for a repair',
  story(async ({ sim, coordinator, one, two }) => {
    await two.locks.acquire('x');
    await coordinator.locks.acquire('y');
    sim.machine(two).crash();
    await expect(one.locks.acquireAll(['x', 'y'], { timeoutMs: 2 * L })).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(await read(one)).toEqual([undefined, false, two.name]);
  }),
);
