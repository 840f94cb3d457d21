// Every node stands in one election. No two lead at once, tokens grow, and once healed all agree on the leader.
import { elect, type Election } from '../../../src/index.js';
import type { Actor, Workload } from '../workload.js';

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    const elections = new Map<Actor, Election>();
    let last: { actor: Actor; election: Election; token: number; generation: string | undefined } | undefined;

    function stand(actor: Actor): Election {
      const election = elect(actor.node, 'leader', async ({ signal, token }) => {
        const generation = actor.node.view?.generation;
        const before = last;
        last = { actor, election, token, generation };
        run.note(actor.name, `leads with token ${token}`);
        run.count('election: terms');
        if (before) {
          const overlaps = before.election !== election && before.election.isLeader;
          run.check(!overlaps, 'P3', () => `${actor.name} leads while ${before.actor.name} does`);
          const grows = token > before.token || generation !== before.generation;
          run.check(grows, 'P4', () => `${actor.name} leads with token ${token}, after ${before.token}`);
        }
        do await actor.node.clock.sleep(leaseMs * chance.spread(0.2, 4), { signal });
        while (run.calm || chance.happens(0.3));
        if (chance.happens(0.2)) throw new Error('on purpose');
      });
      elections.set(actor, election);
      return election;
    }

    return {
      async drive(actor) {
        for (let election = stand(actor); ; election = stand(actor)) {
          await actor.sleep(leaseMs * chance.spread(1, 20));
          if (run.calm) return;
          await election.resign();
        }
      },
      async settle(actors) {
        const agrees = (actor: Actor) => last?.election.isLeader && elections.get(actor)?.leader === last.actor.name;
        while (!actors.every(agrees)) await run.sim.sleep(leaseMs / 10);
      },
    };
  },
} satisfies Workload;
