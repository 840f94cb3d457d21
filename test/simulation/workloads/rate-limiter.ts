// Demand comes and goes on every node. The shares pass the limit only while news of a change is on its way.
import { rateLimiter, type RateLimiter } from '../../../src/index.js';
import type { Actor, Workload } from '../workload.js';

const LIMIT = { ratePerSecond: 10, burst: 10 };
/** In L: a silence takes one to notice, and its news has two more to spread. */
const LONGEST_EXCESS = 3;

export default {
  weight: 0.5,
  begin(run) {
    const { chance, leaseMs, sim } = run;
    const limiters = new Map<Actor, RateLimiter>();
    /** When each application last ran. One that is paused takes nothing, whatever share it last had. */
    const ranAtMs = new Map<Actor, number>();
    const sumOf = (actors: readonly Actor[]) =>
      actors.reduce((sum, actor) => sum + (limiters.get(actor)?.ratePerSecond ?? 0), 0);
    let withinAtMs = 0;

    function audit(): void {
      const sum = sumOf([...ranAtMs].filter(([, atMs]) => sim.nowMs - atMs < leaseMs / 2).map(([actor]) => actor));
      if (sum < 1.01 * LIMIT.ratePerSecond) withinAtMs = sim.nowMs;
      else run.count('rate limiter: over the limit for a moment');
      run.check(
        sim.nowMs - withinAtMs < LONGEST_EXCESS * leaseMs,
        'rate limit',
        () => `the shares still add up to ${sum}`,
      );
    }

    return {
      async drive(actor) {
        const limiter = rateLimiter(actor.node, 'api', LIMIT);
        limiters.set(actor, limiter);
        for (let isBusy = false; ; isBusy = chance.happens(0.1) !== isBusy) {
          await actor.sleep(leaseMs / 4);
          if (ranAtMs.size === 0 || [...ranAtMs.values()].every((atMs) => sim.nowMs - atMs > leaseMs))
            withinAtMs = sim.nowMs;
          ranAtMs.set(actor, sim.nowMs);
          while (isBusy && limiter.tryTake()) run.count('rate limiter: tokens');
          audit();
        }
      },
      async settle(actors) {
        // A majority of the voters keeps more than half of the limit.
        while (sumOf(actors) < 0.3 * LIMIT.ratePerSecond) await sim.sleep(leaseMs / 10);
      },
    };
  },
} satisfies Workload;
