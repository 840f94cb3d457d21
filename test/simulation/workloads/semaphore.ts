// More callers than permits share one semaphore.
import { ClusterError, semaphore, type Permit } from '../../../src/index.js';
import type { Actor, Workload } from '../workload.js';

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    const permits = 1 + chance.below(3);
    let holders: Permit[] = [];

    async function take({ name, node }: Actor, timeoutMs?: number): Promise<Permit> {
      const permit = await semaphore(node, 'pool', permits).acquire({ timeoutMs });
      holders = [...holders, permit].filter(({ held }) => held);
      run.count('semaphore: granted');
      run.check(holders.length <= permits, 'P3', () => `${name} made ${holders.length} holders of ${permits} permits`);
      return permit;
    }

    async function call(actor: Actor): Promise<void> {
      while (!run.calm) {
        await actor.sleep(leaseMs * chance.spread(0.1, 2));
        try {
          const permit = await take(actor, chance.happens(0.3) ? chance.spread(0.1, leaseMs) : undefined);
          await actor.sleep(chance.spread(1, run.calm ? 10 : 2 * leaseMs));
          await permit.release();
        } catch (error) {
          if (!(error instanceof ClusterError && error.code === 'TIMEOUT')) throw error;
        }
      }
    }

    return {
      drive: (actor) => Promise.all([call(actor), call(actor)]).then(() => undefined),
      /** No permit has leaked if one node can have them all. */
      async settle([actor]) {
        const all = await Promise.all(Array.from({ length: permits }, () => take(actor)));
        for (const permit of all) await permit.release();
      },
    };
  },
} satisfies Workload;
