import { afterEach, beforeEach, expect, test } from 'vitest';
import { LOCK_LIMITS } from '../../../../src/core/base/limits.js';
import { bucketOf } from '../../../../src/core/services/locks/buckets.js';
import { childScope, webKeyOf } from '../../../../src/core/services/locks/keys.js';
import { isFree, story, watch } from '../../../node/locks/scene.js';
import { countOf, onceInside } from '../../inside.js';

const { sliceClaims } = LOCK_LIMITS;
const SLICE = 16;
const HELD = 4000;
// A slice takes a millisecond, so these reports take as many steps as those of a million locks.
beforeEach(() => void Object.assign(LOCK_LIMITS, { sliceClaims: SLICE }));
afterEach(() => void Object.assign(LOCK_LIMITS, { sliceClaims }));

const names = Array.from({ length: HELD }, (_, at) => `held ${at}`);
/** Left alone, buckets are reported from the lowest up. */
const inLastBucket = (series) => {
  for (let at = 0; ; at++) if (bucketOf(`${series} ${at}`) === 255) return `${series} ${at}`;
};

/** Crashes the coordinator of two members with many locks, and tells the story when the next has begun. */
const amidReports = (tell) =>
  story(
    async ({ sim, nodes: { s, t }, coordinator, one, two }) => {
      const locks = await Promise.all(names.map((name) => s.locks.acquire(name)));
      await Promise.all(names.map((name) => t.locks.space('t').acquire(name)));
      let next;
      for (const node of [one, two])
        onceInside(
          sim,
          node,
          'epochStarted',
          () => true,
          () => (next = node),
        );
      sim.machine(coordinator).crash();
      await sim.until(() => next && s.view.members.length === 4);
      await tell({ sim, s, t, one, locks, isRecovered: () => countOf(sim, next, 'lock_recoveries') > 0 });
    },
    { satellites: ['s', 't'], copyBetweenThreads: false },
  );

test.each(['s', 'one'])('a request of %s has its bucket reported first', (asker) =>
  amidReports(async (scene) => {
    await scene[asker].locks.acquire(inLastBucket('new'), { timeoutMs: HELD / SLICE / 3 });
    expect(scene.isRecovered()).toBe(false);
  })(),
);

test(
  'a bucket that opens early has every holder, and the tokens that a release leaves',
  amidReports(async ({ sim, s, one, locks, isRecovered }) => {
    const [kept, released] = locks.filter(({ name }) => bucketOf(name) === 255);
    expect(await isFree(one.locks, kept.name)).toBe(false);
    const next = one.locks.acquire(released.name);
    await released.release();
    expect((await next).token).toBeGreaterThan(released.token);
    expect(isRecovered()).toBe(false);
    const tries = names.map((name) => watch(one.locks.tryAcquire(name)));
    await sim.until(() => tries.every(({ settled }) => settled));
    expect(tries.filter(({ value }) => value)).toEqual([]);
    expect((await s.locks.query()).held).toHaveLength(HELD);
  }),
);

test('children share the bucket of their root, and Web Locks one bucket', () => {
  for (const name of names.slice(0, 20)) {
    expect(bucketOf(childScope(childScope(name) + 'x') + 'y')).toBe(bucketOf(name));
    expect(bucketOf(webKeyOf(name))).toBe(bucketOf(webKeyOf('')));
  }
});
