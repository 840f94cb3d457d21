import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isLockMessage, TO_MASTER, TO_MEMBER } from '../../../../src/core/services/locks/wire.js';
import { CHANNELS } from '../../../../src/core/layers/link/router.js';
import { L, story, watch } from '../../../node/locks/scene.js';

const small = fc.nat(5);
const number = fc.oneof(small, small, fc.maxSafeNat());
const mode = fc.nat(6);
const key = fc.constantFrom('x', 'y');
const terms = fc.option(fc.tuple(fc.boolean(), fc.nat(2), number, fc.oneof(number, fc.bigInt(0n, 2n ** 63n))));
const value = fc.option(fc.uint8Array({ maxLength: 64 }));
const legacy = fc.oneof(value, fc.constant(true));
const suspect = fc.constantFrom(null, '', 'a');
const ops = (firstCode, fields) =>
  fc.array(fc.oneof(...fields.map((of, at) => fc.tuple(fc.constant(firstCode + at), ...of))), { maxLength: 8 });

const fromMember = ops(0, [
  [fc.nat(30), key, mode, terms, number],
  [fc.nat(30), number, legacy],
  [fc.nat(30), small, mode, number],
  [fc.nat(30), mode, number, legacy],
  [small, key, mode, terms, number, number, value, suspect],
  [number],
  [fc.boolean()],
]);
const fromCoordinator = ops(8, [
  [small, small, number, number, value, suspect, number],
  [small, small, number],
  [small, small, number],
  [small, number],
  [small],
]);

test('nothing but the known shapes passes for a lock message', () => {
  const wrapped = fc.tuple(fc.nat(1), small, small, fc.array(fc.tuple(fc.nat(13), fc.anything()), { minLength: 1 }));
  for (const message of fc.sample(fc.oneof(fc.anything(), wrapped), { seed: 1, numRuns: 300 })) {
    if (isLockMessage(message)) expect(message[3].every(([code]) => [5, 6, 7, 12].includes(code))).toBe(true);
  }
  expect(isLockMessage([TO_MASTER, 1, 1, [[0, 1, 'x', 7, null, 0]]])).toBe(false);
  expect(isLockMessage([TO_MASTER, 1, 1, [[0, 1, 'x', 5, null, 0, 'from a later release']]])).toBe(true);
});

test(
  'operations that are well formed but make no sense stop no engine, and go with their member',
  story(async ({ sim, coordinator, one, two }) => {
    const [there, here] = [coordinator, one].map((node) => sim.machine(node).process.engine.cluster);
    const header = [there.coordinator.epoch, here.member.incarnation.id];
    for (const name of ['x', 'y', 'x', 'z']) watch(one.locks.acquire(name));
    for (const [up, down] of fc.sample(fc.tuple(fromMember, fromCoordinator), { seed: 1, numRuns: 400 })) {
      there.router.deliver(here.router.self, CHANNELS.locks, [TO_MASTER, ...header, up]);
      here.router.deliver(there.router.self, CHANNELS.locks, [TO_MEMBER, ...header, down]);
      await sim.advance(1);
    }
    expect(there.kernel.metrics.get('lock_grants')).toBeGreaterThan(20);
    sim.machine(one).crash();
    expect(await two.locks.acquireAll(['x', 'y'], { timeoutMs: 3 * L })).toHaveLength(2);
  }),
);
