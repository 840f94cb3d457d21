// Groups are made, watched and sometimes signalled. No handler runs twice or without cause, and once one has, all do.
// None is made with a node that had crashed before the call.
import { createFailureGroup, onGroupFailure, signalGroupFailure } from '../../../src/index.js';
import { expectCode } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

interface Group {
  readonly id: string;
  readonly names: readonly string[];
  readonly watchers: Map<Actor, { calls: number }>;
  /** Whether all that it rests on are promised to stay members, and nobody has signalled it. */
  isSafe: boolean;
}

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    const groups: Group[] = [];
    const everyone: Actor[] = [];

    async function create(actor: Actor): Promise<void> {
      const others = actor.node.view?.members.map(({ name }) => name).filter(() => chance.happens(0.4)) ?? [];
      const names = [actor.name, ...others];
      const isSafe = names.every((name) => everyone.findLast((each) => each.name === name)?.sheltered);
      const dead = run.machines.find(({ name, running }) => names.includes(name) && !running);
      try {
        const id = await createFailureGroup(actor.node, names, { timeoutMs: 2 * leaseMs });
        run.check(!dead, 'FUSE', () => `${actor.name} made ${id} although ${dead?.name} had crashed`);
        groups.push({ id, names, watchers: new Map(), isSafe });
      } catch (error) {
        expectCode(['NOT_MEMBER', 'TIMEOUT', 'OUTCOME_UNKNOWN'], error);
      }
    }

    function watch(actor: Actor, group: Group): void {
      const watcher = { calls: 0 };
      group.watchers.set(actor, watcher);
      onGroupFailure(actor.node, group.id, () => {
        run.count('failure group: handlers run');
        run.note(actor.name, `is told of ${group.id}`);
        run.check(++watcher.calls === 1, 'FUSE', () => `${actor.name} was told of ${group.id} twice`);
        run.check(!group.isSafe, 'FUSE', () => `${actor.name} was told of ${group.id}, in which nothing failed`);
      });
    }

    return {
      async drive(actor) {
        everyone.push(actor);
        while (!run.calm) {
          await actor.sleep(leaseMs * chance.spread(0.1, 2));
          if (chance.happens(0.3)) await create(actor);
          for (const group of groups.filter(({ names }) => names.includes(actor.name))) {
            if (!group.watchers.has(actor)) watch(actor, group);
            if (!chance.happens(0.05)) continue;
            group.isSafe = false;
            signalGroupFailure(actor.node, group.id).catch(() => undefined);
          }
        }
      },
      async settle(actors) {
        const agrees = ({ watchers }: Group) => {
          const hasFailed = [...watchers].some(([{ running }, { calls }]) => !running || calls > 0);
          return !hasFailed || actors.every((actor) => watchers.get(actor)?.calls !== 0);
        };
        while (!groups.every(agrees)) await run.sim.sleep(leaseMs / 10);
      },
    };
  },
} satisfies Workload;
