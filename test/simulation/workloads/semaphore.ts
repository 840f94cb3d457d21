// More callers than permits share one semaphore, with weights, tries and queries.
import { semaphore, type Permit, type Semaphore } from '../../../src/index.js';
import { expectCode } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    const permits = 1 + chance.below(5);
    const poolOf = ({ node }: Actor): Semaphore => semaphore(node, 'pool', permits);
    let holders: { permit: Permit; weight: number }[] = [];

    function note({ name }: Actor, permit: Permit, weight: number): void {
      holders = [...holders, { permit, weight }].filter((holder) => holder.permit.held);
      const used = holders.reduce((sum, holder) => sum + holder.weight, 0);
      run.count('semaphore: granted');
      run.check(used <= permits, 'P3', () => `${name} brought the weight held to ${used} of ${permits} permits`);
    }

    async function attempt(actor: Actor): Promise<void> {
      const pool = poolOf(actor);
      const weight = chance.happens(0.5) ? 1 : 1 + chance.below(permits);
      const options = { weight, timeoutMs: chance.happens(0.3) ? chance.spread(0.1, leaseMs) : undefined };
      const work = (permit: Permit): Promise<void> => {
        note(actor, permit, weight);
        return actor.sleep(chance.spread(1, run.calm ? 10 : 2 * leaseMs));
      };
      const manner = chance.pick(['acquire', 'acquire', 'tryAcquire', 'withPermit', 'query'] as const);
      if (manner === 'withPermit') return pool.withPermit(options, work);
      if (manner === 'query') {
        const { available } = await pool.query({ timeoutMs: leaseMs });
        return run.check(available >= 0, 'P3', () => `${actor.name} was told of ${available} available permits`);
      }
      const permit = await pool[manner](options);
      if (!permit) return run.count('semaphore: try refused');
      await work(permit);
      await permit.release();
    }

    async function call(actor: Actor): Promise<void> {
      while (!run.calm) {
        await actor.sleep(leaseMs * chance.spread(0.1, 2));
        await attempt(actor).catch((error) => expectCode(['TIMEOUT', 'NOT_MEMBER', 'LOCK_LOST'], error));
      }
    }

    return {
      drive: (actor) => Promise.all([call(actor), call(actor)]).then(() => undefined),
      /** No permit has leaked, and a heavy waiter is served, if one caller can have them all. */
      async settle([actor]) {
        const all = await poolOf(actor).acquire({ weight: permits });
        note(actor, all, permits);
        await all.release();
      },
    };
  },
} satisfies Workload;
