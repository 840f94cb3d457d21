// Clusters under a parent, in the simulator.
import { expect } from 'vitest';
import { federate } from '../../../src/index.js';
import { createSimulation } from '../../../src/testing/index.js';

export const L = 1500;
export const SECRET = 'the secret of a parent cluster';
export const onStore = (cluster) => ({ cluster, arbiter: { directory: 'arbiter' } });

export function inSimulation(test, seed = 1) {
  const sim = createSimulation({ seed, copyBetweenThreads: false });
  return sim.run(() => test(sim));
}

/** Each site is a cluster of three voters, or with `size` of members under an arbiter. Its delegate comes first. */
export async function federation(sim, optionsOf = (_name) => ({}), { names = ['east', 'west'], size = 0 } = {}) {
  const sites = await Promise.all(
    names.map(async (name) => {
      const voters = Array.from({ length: size || 3 }, (_, at) => `${name}${at + 1}`);
      const nodes = size
        ? await Promise.all(voters.map((member) => sim.startNode({ ...onStore(name), name: member })))
        : Object.values(await sim.startCluster({ voters, options: { cluster: name } }));
      const members = nodes.map((node) => {
        const all = federate(node, { name, parent: onStore('all'), ...optionsOf(name) });
        return { name: node.name, node, all, locks: all.locks, machine: sim.machine(node) };
      });
      await Promise.all(members.map(({ all }) => all.ready()));
      const { delegate } = members[0].all.clusters!.find((cluster) => cluster.name.endsWith(name))!;
      return members.toSorted((one, other) => Number(other.name === delegate) - Number(one.name === delegate));
    }),
  );
  const count = ({ all }) => all.clusters?.flatMap(({ members }) => members).length;
  await sim.until(() => sites.flat().every((member) => count(member) === sites.flat().length));
  return sites;
}

export const listing = ({ all }) => all.clusters?.map(({ name, members }) => `${name}: ${members.toSorted()}`);

/** Takes a lock that `first` is in the way of, and checks that the two are never held together. */
export async function takeOver(member, first) {
  const second = await member.locks.acquire(first.name);
  expect([first.held, second.held]).toEqual([false, true]);
  expect(second.token).toBeGreaterThan(first.token);
  return second;
}
