// Seeded faults on clusters in which each machine runs the release or this tree, and changes over when it restarts.
import { beforeAll, describe, expect, test } from 'vitest';
import { Load } from './load.js';
import { MixedSimulation } from './mixed-simulation.js';
import { lacksRelease, loadRelease } from './release.js';

const L = 1500;
const SEEDS = Number(process.env.SACLM_MIXED_SEEDS ?? 12);
const FAULTS = 10;
const SECRET = 'the secret of a mixed cluster';

describe.skipIf(lacksRelease)('simulated beside the release', () => {
  let released;
  beforeAll(async () => {
    released = await loadRelease();
  });

  /** Fixed voters of these kinds, named from 'a' on, once all are members. */
  async function formed(mixed, kinds) {
    const names = [...'abcde'].slice(0, kinds.length);
    const nodes = Object.fromEntries(names.map((name, at) => [name, `10.0.0.${at + 1}:7400`]));
    const all = [];
    for (const [at, name] of names.entries()) all.push(await mixed.restart(kinds[at], { name, nodes, secret: SECRET }));
    await mixed.sim.until(() => all.every(({ view }) => view?.members.length === all.length));
    return all;
  }

  test('a stream to its node goes round a path that drops large datagrams', async () => {
    const mixed = new MixedSimulation(released, 1);
    await mixed.sim.run(async () => {
      const [a, b] = await formed(mixed, ['current', 'released', 'released']);
      mixed.sim.network.degrade({ maxBytes: 576 }, 'a', 'b');
      const received = new Promise((resolve) => b.messages.subscribe('topic', resolve));
      await a.messages.send('b', 'topic', 'x'.repeat(20_000), { timeoutMs: 2 * L });
      expect(await received).toHaveLength(20_000);
    });
  });

  test.for(['current', 'released'])('its voters bear outages beside idle ones, with a %s one first', async (first) => {
    const mixed = new MixedSimulation(released, 1);
    const { sim } = mixed;
    await sim.run(async () => {
      const nodes = await formed(mixed, [first, 'current', 'current', 'current', 'released']);
      const locks = await Promise.all(nodes.map((node) => node.locks.acquire(node.name)));
      for (const { name } of [...nodes, ...nodes]) {
        await sim.advance((7 + sim.random()) * L);
        expect(mixed.machine('b').process.engine.cluster.kernel.skipsBeats).toBe(true);
        const end = sim.network.isolate(name);
        await sim.advance(0.6 * L);
        end();
      }
      expect(locks.filter((lock) => !lock.held)).toEqual([]);
    });
  });

  test('its members keep their locks in a chain whose end and middle are upgraded', async () => {
    const mixed = new MixedSimulation(released, 1);
    await mixed.sim.run(async () => {
      const nodes = await formed(mixed, ['current', 'current', 'current', 'released', 'released']);
      const chain = [...new Set([nodes[0].status().coordinator, ...'abcde'])];
      expect(chain.slice(3)).toEqual(['d', 'e']);
      const locks = await Promise.all(nodes.map((node) => node.locks.acquire(node.name)));
      for (const at of [0, 1, 2]) mixed.sim.network.split([chain[at]], chain.slice(at + 2));
      await mixed.sim.sleep(20 * L);
      expect(locks.filter(({ held }) => !held)).toEqual([]);
      expect(nodes[4].status().coordinator).toBe(chain[2]);
    });
  });

  test.each(Array.from({ length: SEEDS }, (_, at) => at + 1))('seed %i keeps the promises', async (seed) => {
    const mixed = new MixedSimulation(released, seed);
    const { sim } = mixed;
    const { chance, network } = sim;
    const disks = seed % 2 === 0;
    const elastic = seed % 3 === 0;
    const voters = [...'abcde'].slice(0, seed % 5 === 0 ? 5 : 3);
    const names = [...voters, 's'];
    const addressOf = (name) => `10.0.0.${names.indexOf(name) + 1}:7400`;
    const load = new Load(disks);
    const restart = async (name) => {
      const satellite = !voters.includes(name);
      const peers = elastic
        ? { seeds: voters.map(addressOf), expect: voters.length }
        : { nodes: Object.fromEntries(voters.map((voter) => [voter, addressOf(voter)])) };
      const role = satellite ? { satellite } : disks ? { dataDir: '/data' } : {};
      const options = { name, bind: addressOf(name), secret: SECRET, ...peers, ...role };
      void load.drive(await mixed.restart(chance.pick(['released', 'current']), options), L / 10);
    };
    const everyoneWorks = () => {
      const before = new Map(load.turns);
      const works = (node) => load.turns.get(node) > before.get(node);
      return sim.until(() => names.every((name) => works(mixed.machine(name).node)), { limitMs: 40 * L });
    };
    // Each may give the function that ends it.
    const faults = [
      (name) => (mixed.machine(name).crash(), () => restart(name)),
      (name) => (mixed.machine(name).exit(), () => restart(name)),
      (name) => (mixed.machine(name).pause(), () => mixed.machine(name).resume()),
      (name) => network.isolate(name),
      (name, other) => network.cut(name, other),
      (name) => network.degrade({ maxBytes: chance.pick([300, 600, 1172]) }, name),
      () => network.degrade({ loss: 0.2, duplication: 0.1, delayMs: [0, 30] }),
    ];

    await sim.run(async () => {
      for (const name of names) await restart(name);
      await everyoneWorks();
      for (let round = 0; round < FAULTS; round++) {
        const end = chance.pick(faults)(...chance.shuffled(names));
        await sim.sleep(chance.between(0, 3 * L));
        await end();
        // Without disks, an elastic cluster of the release does not outlive the loss of a majority.
        await (elastic ? everyoneWorks().then(() => sim.sleep(4 * L)) : sim.sleep(chance.between(0, L)));
      }
      if (disks) for (const name of names) await restart(name);
      await everyoneWorks();
    });
    load.expectNoBreach();
    if (disks) expect(load.generations.size).toBe(1);
  });
});
