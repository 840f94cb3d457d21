// Nodes join and leave two layered service groups. No member starts while another still runs under older members, and
// none finishes before all have started.
import { serviceGroup, type ServiceGroup } from '../../../src/index.js';
import type { Actor, Workload } from '../workload.js';

interface Instance {
  readonly actor: Actor;
  readonly level: number;
  readonly group: ServiceGroup;
  /** The change that it has started and not stopped, and the incarnation in which it did. */
  active?: { readonly change: string; readonly incarnation: string | undefined } | undefined;
}

function incarnationOf({ name, node: { view } }: Actor): string | undefined {
  return view && `${view.generation} ${view.members.find((member) => member.name === name)?.since}`;
}

export default {
  weight: 0.5,
  begin(run) {
    const { chance, leaseMs } = run;
    const instances: Instance[] = [];
    const started = new Set<string>();

    function join(actor: Actor, level: number): ServiceGroup {
      const dawdle = () => actor.sleep(chance.spread(0.1, leaseMs / 10));
      const group = serviceGroup(actor.node, `layer ${level}`, {
        level,
        async stop() {
          await dawdle();
          instance.active = undefined;
        },
        async start({ number, members }) {
          const change = `${number} ${members.join()}`;
          for (const { actor: other, active } of instances.filter((each) => each.level === level)) {
            const isBehind = active && active.change !== change && active.incarnation === incarnationOf(other);
            run.check(
              !isBehind,
              'service group',
              () => `${actor.name} starts ${change} while ${other.name} runs ${active?.change}`,
            );
          }
          instance.active = { change, incarnation: incarnationOf(actor) };
          await dawdle();
          if (!run.calm && chance.happens(0.03)) throw new Error('on purpose');
          started.add(`${level} ${number} ${actor.name}`);
        },
        finish({ number, members }) {
          run.count('service group: finished');
          const late = members.find((name) => !started.has(`${level} ${number} ${name}`));
          run.check(!late, 'service group', () => `${actor.name} finishes change ${number} before ${late} has started`);
        },
      });
      const instance: Instance = { actor, level, group };
      instances.push(instance);
      return group;
    }

    return {
      async drive(actor) {
        join(actor, 0);
        for (let upper = join(actor, 1); ; upper = join(actor, 1)) {
          await actor.sleep(leaseMs * chance.spread(8, 100));
          if (run.calm) return;
          await upper.leave();
        }
      },
      async settle(actors) {
        const isWhole = (level: number) =>
          actors.every((actor) => {
            const members = instances.findLast((each) => each.actor === actor && each.level === level)?.group.members;
            return actors.every(({ name }) => members?.includes(name));
          });
        while (![0, 1].every(isWhole)) await run.sim.sleep(leaseMs / 10);
      },
    };
  },
} satisfies Workload;
