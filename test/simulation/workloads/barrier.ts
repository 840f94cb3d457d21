// Nodes meet at a fresh barrier in each period. Nobody passes too soon, and those that stay members share one outcome.
// A barrier of all members lets nobody pass while a member has not arrived.
import { barrier } from '../../../src/index.js';
import { expectCode } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

interface Meeting {
  readonly parties: number;
  arrivals: number;
  passes: number;
  /** Parties that stayed members and were told that it broke, or that they had waited in vain. */
  breaks: number;
}

export default {
  begin(run) {
    const { chance, leaseMs, sim } = run;
    const meetings = new Map<number, Meeting>();
    const arrivedAt = new Map<number, Set<string>>();
    const isOfMembers = chance.happens(0.4);
    let settles = 0;

    async function meetAll({ name, node }: Actor, period: number): Promise<void> {
      const arrived = arrivedAt.get(period) ?? new Set();
      arrivedAt.set(period, arrived.add(name));
      const before = node.view;
      try {
        await barrier(node, `all ${period}`, { parties: 'members', timeoutMs: leaseMs * chance.spread(0.5, 2) });
      } catch (error) {
        return void codeOf(error);
      }
      run.count('barrier: passed by all members');
      const { generation, members = [] } = node.view ?? {};
      if (generation !== before?.generation) return;
      const absent = members.find((member) => member.since <= before.number && !arrived.has(member.name));
      run.check(!absent, 'barrier', () => `${name} passed ${period} without ${absent?.name}`);
    }

    function codeOf(error: unknown): string {
      const code = expectCode(['TIMEOUT', 'BARRIER_BROKEN', 'OUTCOME_UNKNOWN'], error);
      run.count(`barrier: ${code}`);
      return code;
    }

    async function meet({ name, node }: Actor, period: number): Promise<void> {
      const meeting = meetings.get(period) ?? {
        parties: 1 + chance.below(run.machines.length),
        arrivals: 0,
        passes: 0,
        breaks: 0,
      };
      meetings.set(period, meeting);
      const { parties } = meeting;
      if (meeting.arrivals === parties) return;
      meeting.arrivals++;
      let hasLeft = false;
      const onLeft = () => (hasLeft = true);
      node.on('left', onLeft);
      try {
        await barrier(node, `gate ${period}`, { parties, timeoutMs: leaseMs * chance.spread(0.5, 4) });
        meeting.passes++;
        run.count('barrier: passed');
        run.check(
          meeting.arrivals === parties,
          'barrier',
          () => `${name} passed ${period} with ${meeting.arrivals} of ${parties}`,
        );
      } catch (error) {
        if (codeOf(error) !== 'OUTCOME_UNKNOWN' && !hasLeft && node.isMember) meeting.breaks++;
      }
      node.off('left', onLeft);
      run.check(
        !meeting.passes || !meeting.breaks,
        'barrier',
        () => `barrier ${period} opened for some and broke for others`,
      );
    }

    return {
      async drive(actor) {
        while (!run.calm) {
          await actor.sleep(leaseMs * chance.spread(0.1, 1));
          const period = Math.floor(sim.nowMs / (2 * leaseMs));
          if (!isOfMembers) await meet(actor, period);
          else await Promise.all([meetAll(actor, period), chance.happens(0.2) && meetAll(actor, period)]);
        }
      },
      async settle(actors) {
        const name = `healed ${++settles}`;
        await Promise.all(actors.map(({ node }) => barrier(node, name, { parties: actors.length })));
      },
    };
  },
} satisfies Workload;
