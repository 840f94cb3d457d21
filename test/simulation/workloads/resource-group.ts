// Every node offers to run a group whose resources sometimes fail. None starts while a member still has it running,
// or while the group is offline, or where a probe would have found it. In the end it runs on the owner alone.
import { resourceGroup, type Resource, type ResourceGroup } from '../../../src/index.js';
import { incarnationIn } from '../../../src/recipes/incarnation-ids.js';
import { REPORTS, type Reports } from '../../../src/recipes/resource-group/reports.js';
import { incarnationOf } from '../job-workloads.js';
import { tolerate } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

const EXPECTED = ['MOVE_FAILED', 'ORDER_FAILED', 'TIMEOUT', 'OUTCOME_UNKNOWN'];

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    const groups = new Map<Actor, ResourceGroup>();
    const preferredOwners = run.scenario.voters.filter(() => chance.happens(0.5));
    const failback = chance.happens(0.5);
    const failbackDelayMs = failback && chance.happens(0.5) ? 2 * leaseMs : 0;
    const hasProbes = chance.happens(0.5);
    /** With probes, resources outlive their process. Each is `machine resource`. */
    const mounted = new Set<string>();
    /** Nodes that every holder of a token above `afterToken` must ask. */
    const enrolled = new Map<Actor, { afterToken: number; lives: () => boolean }>();
    let lastToken = 0;
    /** The generation in which the group is known to be offline. */
    let offlineIn: string | undefined;
    const onlineOrders = { given: 0, answered: 0 };
    /** Where each resource has been started and not stopped, with a test of whether that incarnation lives. */
    const running = new Map<string, { actor: Actor; lives: () => boolean }>();
    /** What each boot has started and not stopped, whether or not it is still a member. */
    const up = new Map<Actor, Set<string>>();

    function checkProbes({ name: starter }: Actor, token: number): void {
      if (token === lastToken) return;
      lastToken = token;
      for (const [{ name }, { afterToken, lives }] of enrolled) {
        const isMissed = token > afterToken && lives() && mounted.has(`${name} disk`);
        run.check(!isMissed, 'resource group', () => `${starter} starts although a probe finds disk on ${name}`);
      }
    }

    async function enrol(actor: Actor): Promise<void> {
      const lives = incarnationOf(actor);
      const { nodes = [] } = ((await actor.node.store.get(`${REPORTS}shop`))?.value as Reports | undefined) ?? {};
      const own = incarnationIn(actor.node.view, actor.name);
      if (!lives() || !nodes.some(({ seat }) => seat === own)) return;
      enrolled.set(actor, { afterToken: Math.max(...nodes.map(({ token }) => token)), lives });
    }

    async function takeOffline({ name, node }: Actor, group: ResourceGroup): Promise<void> {
      const { given, answered } = onlineOrders;
      const generation = node.view?.generation;
      await group.offline({ timeoutMs: 2 * leaseMs });
      if (given !== answered || onlineOrders.given !== given || node.view?.generation !== generation) return;
      offlineIn = generation;
      run.count('resource group: taken offline');
      const left = [...running].find(([, { lives }]) => lives());
      run.check(!left, 'resource group', () => `offline() has ended on ${name} while ${left?.[0]} runs`);
    }

    /** It has no timeout, after which the order might still be recorded. */
    async function bringOnline(group: ResourceGroup): Promise<void> {
      offlineIn = undefined;
      onlineOrders.given++;
      const { code } = await tolerate(EXPECTED, group.online());
      if (code !== 'OUTCOME_UNKNOWN') onlineOrders.answered++;
    }

    function resource(actor: Actor, name: string, dependsOn: string[]): Resource {
      const { node } = actor;
      const fails = (odds: number) => !run.calm && chance.happens(odds);
      return {
        dependsOn,
        ...(hasProbes && { probe: () => mounted.has(`${actor.name} ${name}`) }),
        async start({ token }) {
          const isOffline = offlineIn !== undefined && offlineIn === node.view?.generation;
          run.check(!isOffline, 'resource group', () => `${actor.name} starts ${name} of a group that is offline`);
          checkProbes(actor, token);
          const before = running.get(name);
          run.check(
            !before?.lives(),
            'P3',
            () => `${actor.name} starts ${name} while it runs on ${before?.actor.name}`,
          );
          const unmet = dependsOn.find((needed) => running.get(needed)?.actor !== actor);
          run.check(!unmet, 'resource group', () => `${actor.name} starts ${name} without ${unmet}`);
          if (fails(0.05)) throw new Error('on purpose');
          running.set(name, { actor, lives: incarnationOf(actor) });
          if (hasProbes) mounted.add(`${actor.name} ${name}`);
          up.set(actor, (up.get(actor) ?? new Set()).add(name));
          run.note(actor.name, `starts ${name}`);
          run.count('resource group: starts');
          await actor.sleep(chance.spread(0.1, leaseMs / 5));
        },
        async stop() {
          await actor.sleep(chance.spread(0.1, leaseMs / 5));
          if (fails(node.isMember ? 0.05 : 0.5)) throw new Error('on purpose');
          if (!up.get(actor)?.delete(name)) run.count('resource group: strays stopped');
          mounted.delete(`${actor.name} ${name}`);
          if (running.get(name)?.actor === actor) running.delete(name);
        },
        monitor: () => !fails(0.1),
      };
    }

    return {
      async drive(actor) {
        const resources = { web: resource(actor, 'web', ['disk']), disk: resource(actor, 'disk', []) };
        const timing = { maxRestarts: 1, restMs: leaseMs, monitorIntervalMs: leaseMs / 2 };
        if (hasProbes && chance.happens(0.15)) mounted.add(`${actor.name} disk`);
        const placing = { preferredOwners, failback, failbackDelayMs };
        const group = resourceGroup(actor.node, 'shop', { resources, ...placing, ...timing });
        groups.set(actor, group);
        for (;;) {
          if (hasProbes) await actor.sleep(leaseMs / 10).then(() => enrol(actor));
          await actor.sleep(leaseMs * chance.spread(2, 30));
          if (run.calm) return;
          if (chance.happens(0.7)) {
            await tolerate(EXPECTED, group.move(chance.pick(run.machines).name, { timeoutMs: 2 * leaseMs }));
            continue;
          }
          await tolerate(EXPECTED, takeOffline(actor, group));
          await actor.sleep(leaseMs * chance.spread(0.1, 4));
          await bringOnline(group);
        }
      },
      async settle(actors) {
        const agrees = (actor: Actor) => groups.get(actor)?.owner === (running.get('web')?.actor.name ?? '');
        const hasStrays = (actor: Actor) =>
          (up.get(actor)?.size > 0 || mounted.has(`${actor.name} disk`)) && !groups.get(actor).isOwner;
        const showsOnline = (actor: Actor) =>
          groups.get(actor).status?.resources.every(({ state }) => state === 'online');
        while (!actors.every(agrees) || actors.some(hasStrays) || !actors.every(showsOnline)) {
          const group = groups.get(actors[0]);
          const { state, strays = [] } = group?.status ?? {};
          // What an operator would do.
          if (state === 'offline') void bringOnline(group).catch(() => undefined);
          if (state === 'failed') for (const { node, name } of strays) mounted.delete(`${node} ${name}`);
          await run.sim.sleep(leaseMs / 10);
        }
      },
    };
  },
} satisfies Workload;
