// Every node contends for named leases, renews some and lets others run out. No two may be held at once.
import type { Lease } from '../../../src/index.js';
import { expectCode } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    const names = ['x', 'y'].slice(0, 1 + chance.below(2));
    const last = new Map<string, { holder: Actor; lease: Lease }>();

    async function contend(holder: Actor, name: string, durationMs: number, timeoutMs?: number): Promise<Lease> {
      const { voters, deployment, hazard } = run.scenario;
      const maskFaults =
        voters.length > 5 && deployment === 'fixed' && hazard === 'none' && !run.calm ? chance.below(2) : 0;
      const lease = await holder.node.leases.contend(name, {
        durationMs,
        maskFaults,
        timeoutMs: timeoutMs ?? Infinity,
      });
      const before = last.get(name);
      // `held` never turns true again, so two leases can only come to overlap when the later is won.
      run.check(
        !before?.lease.held,
        'P3',
        () => `${holder.name} won lease ${name} while ${before?.holder.name} holds it`,
      );
      run.note(holder.name, `holds lease ${name} for ${durationMs.toFixed(0)} ms`);
      last.set(name, { holder, lease });
      return lease;
    }

    async function use(actor: Actor): Promise<void> {
      const durationMs = run.shortestLeaseMs * chance.pick([0.1, 0.5, 1]);
      const lease = await contend(actor, chance.pick(names), durationMs, leaseMs * chance.spread(0.01, 4));
      while (!run.calm && chance.happens(0.6)) {
        await actor.sleep(durationMs * chance.fraction());
        await lease.renew();
        run.count('lease: renewed');
      }
      if (chance.happens(0.5)) await lease.release();
    }

    return {
      async drive(actor) {
        while (!run.calm) {
          await actor.sleep(leaseMs * chance.spread(0.1, 2));
          await use(actor).catch((error) => expectCode(['TIMEOUT', 'LOCK_LOST'], error));
        }
      },
      async settle(actors) {
        await Promise.all(actors.map(async (actor) => (await contend(actor, 'x', run.shortestLeaseMs)).release()));
      },
    };
  },
} satisfies Workload;
