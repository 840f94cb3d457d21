// The nodes federate under one name or two, beside a cluster of one that shares a process with the first of them. Locks
// are checked against P3 and P4 across all of these, and broadcasts for their order.
import { federate, type ClusterNode, type Federation, type Lock } from '../../../src/index.js';
import { sessionOf } from '../../../src/node/base/session.js';
import { expectCode } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

interface Member {
  readonly actor: Actor;
  readonly who: string;
  readonly federation: Federation;
}

const EXPECTED = ['TIMEOUT', 'NOT_MEMBER', 'LOCK_LOST'];

export default {
  // Its parent about doubles the cost of a seed.
  weight: 0.3,
  begin(run) {
    const { chance, leaseMs, scenario } = run;
    // This hazard takes the parent's writes too, which nothing is promised against.
    if (scenario.hazard === 'lagging-replica') return { drive() {} };
    const failureTimeoutMs = leaseMs * chance.pick([0.7, 1, 1]);
    const on = (cluster: string) => ({ cluster, arbiter: { directory: 'parents' }, failureTimeoutMs });
    const above = chance.happens(0.2) ? { above: { name: 'region', parent: on('world') } } : {};
    const sites = ['east', 'west'].slice(0, chance.happens(0.3) ? 2 : 1);
    const grants: { who: string; lock: Lock; isShared: boolean }[] = [];
    const members: Member[] = [];
    let published = 0;

    function enter({ who }: Member, lock: Lock): void {
      if (!lock.held) return;
      const isShared = lock.mode === 'shared';
      run.note(who, `holds the federated lock as ${lock.mode}, with token ${lock.token}`);
      run.count('federation: granted');
      for (const earlier of grants.filter((each) => !isShared || !each.isShared)) {
        run.check(!earlier.lock.held, 'P3', () => `${who} was granted a federated lock that ${earlier.who} holds`);
        const { token } = earlier.lock;
        run.check(lock.token > token, 'P4', () => `${who} has token ${lock.token}, after ${earlier.who} had ${token}`);
      }
      grants.push({ who, lock, isShared });
    }

    async function hold(member: Member, lock: Lock | undefined): Promise<void> {
      if (!lock) return;
      enter(member, lock);
      for (let turns = chance.below(8); turns > 0 && lock.held && !run.calm; turns--)
        await member.actor.sleep(leaseMs / 2);
      if (!lock.held) run.count('federation: lost while held');
      await lock.release();
    }

    async function act(member: Member): Promise<void> {
      const { federation } = member;
      const { locks } = federation;
      const mode = chance.happens(0.25) ? 'shared' : 'exclusive';
      const manner = chance.fraction();
      if (manner < 0.15) await federation.broadcast('count', ++published);
      else if (manner < 0.25) await hold(member, await locks.tryAcquire('x', { mode }));
      else if (manner < 0.45) await hold(member, await locks.acquire('x', { timeoutMs: chance.spread(1, leaseMs) }));
      else await locks.withLock('x', { mode }, (lock) => hold(member, lock));
    }

    async function join(actor: Actor, node: ClusterNode, name: string): Promise<void> {
      const federation = federate(node, { name, parent: on('all'), ...above });
      const member = { actor, who: `${name}/${node.name}`, federation };
      members.push(member);
      const heard = new Map<string, number>();
      federation.subscribe('count', (count: number, from) => {
        const sender = `${from.cluster}/${from.node}`;
        run.check(count !== heard.get(sender), 'federation', () => `${member.who} heard ${count} of ${sender} twice`);
        heard.set(sender, count);
        run.count('federation: broadcasts heard');
      });
      while (!run.calm) {
        await actor.sleep(leaseMs * chance.spread(0.1, 2));
        await act(member).catch((error) => expectCode(EXPECTED, error));
      }
    }

    async function joinAlone(actor: Actor): Promise<void> {
      const node = (await sessionOf(actor.node)!.setup.startCompanion!({ cluster: 'away' })) as ClusterNode;
      actor.node.once('close', () => void node.leave());
      await join(actor, node, 'away');
    }

    return {
      async drive(actor) {
        const site = sites[actor.name.charCodeAt(0) % sites.length];
        // Its process is still being put together.
        await actor.sleep(1);
        await Promise.all([join(actor, actor.node, site), actor.name === scenario.voters[0] && joinAlone(actor)]);
      },
      async settle(actors) {
        // A node that is kept out may be the one that reaches the parent.
        if (actors.length < run.machines.length) return;
        await run.sim.sleep(leaseMs / 10);
        const healed = members.filter(({ actor }) => actors.includes(actor));
        const count = new Set(healed.map(({ who }) => who.split('/')[0])).size;
        const listsAll = ({ federation: { clusters } }: Member) =>
          clusters?.length === count &&
          clusters.every(({ name, members }) => name.endsWith('away') || members.length === actors.length);
        while (!healed.every(listsAll)) await run.sim.sleep(leaseMs / 4);
        for (const member of healed) await hold(member, await member.federation.locks.acquire('x'));
      },
    };
  },
} satisfies Workload;
