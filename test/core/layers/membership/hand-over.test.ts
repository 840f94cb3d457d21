import { expect, test } from 'vitest';
import { simulate } from '../../../../src/testing/index.js';
import { allSee, coordinatorFirst, countOf, dropStreams, engineOf, L, namesIn } from '../../inside.js';

const FIVE = [...'abcde'];
const handOvers = (sim, nodes) => nodes.reduce((sum, node) => sum + countOf(sim, node, 'hand_overs'), 0);
const holdOwnLocks = (nodes) => Promise.all(nodes.map((node) => node.locks.acquire(node.name)));
const lost = (locks) => locks.filter(({ held }) => !held).map(({ name }) => name);

/** Leaves only the links for which `linked` holds. The others fail in one direction, or both. */
function keepLinks(sim, nodes, linked, oneWay = false) {
  for (const [i, from] of nodes.entries())
    for (const [j, to] of nodes.entries())
      if (i !== j && !linked(i, j) && (!oneWay || i < j)) sim.network.cut(from, to);
}
const chain = (i, j) => Math.abs(i - j) === 1;

test.each([
  [0, false],
  [1, false],
  [0, true],
  [4, true],
])('in a chain with the coordinator at place %i (one-way: %s) all keep their locks and places', async (at, oneWay) => {
  for (let seed = 1; seed <= 3; seed++) {
    await simulate({ seed, voters: FIVE }, async (sim, cluster) => {
      const [coordinator, ...others] = await coordinatorFirst(sim, cluster);
      const nodes = others.toSpliced(at, 0, coordinator);
      const locks = await holdOwnLocks(nodes);
      const first = await nodes[2].locks.acquire('queue');
      const order = [];
      const waits = [];
      for (const node of [nodes[4], nodes[0], nodes[3]]) {
        waits.push(node.locks.withLock('queue', () => order.push(node)));
        await sim.advance(10);
      }

      keepLinks(sim, nodes, chain, oneWay);
      // It asks each holder at once, which makes laggards of those that it does not reach.
      for (const { name } of others) void coordinator.locks.tryAcquire(name);
      await sim.advance(20 * L);
      expect(lost(locks)).toEqual([]);
      expect(nodes[0].status().coordinator).toBe(nodes[2].name);
      // From this end the lease may go by way of the next voter, if that one's answers come first.
      expect(handOvers(sim, nodes)).toBeOneOf(at === 4 ? [1, 2] : [1]);
      await first.release();
      await Promise.all(waits);
      expect(order.map(({ name }) => name)).toEqual([4, 0, 3].map((place) => nodes[place].name));
    });
  }
});

test('the lease goes to a voter that reaches a satellite, though others hear as many voters', () =>
  simulate({ voters: FIVE, satellites: ['s'] }, async (sim, { s, ...voters }) => {
    const nodes = await coordinatorFirst(sim, voters);
    const lock = await s.locks.acquire('x');
    // In a ring of five each voter hears all. The satellite hears three of them, one of those directly.
    keepLinks(sim, nodes, (i, j) => [1, 4].includes(Math.abs(i - j)));
    sim.network.split([s], nodes.toSpliced(3, 1));
    await sim.advance(20 * L);
    expect(lock.held).toBe(true);
    await s.store.set('k', 1, { timeoutMs: L });
    expect(handOvers(sim, nodes)).toBe(1);
  }));

test('voters that start beyond the reach of the coordinator become members', () =>
  simulate({ voters: FIVE, disks: true }, async (sim, cluster) => {
    const nodes = await coordinatorFirst(sim, cluster);
    for (const node of nodes.slice(3)) sim.machine(node).crash();
    await allSee(sim, nodes.slice(0, 3));
    keepLinks(sim, nodes, chain);
    const restarted = await Promise.all(nodes.slice(3).map((node) => sim.machine(node).restart()));
    await allSee(sim, [...nodes.slice(0, 3), ...restarted], 10 * L);
  }));

test('a coordinator whose streams get nowhere, even by relay, makes way', () =>
  simulate({}, async (sim, cluster) => {
    const nodes = await coordinatorFirst(sim, cluster);
    const [coordinator, member] = nodes;
    const locks = await holdOwnLocks(nodes.slice(1));
    dropStreams(sim, (from) => from === coordinator.name, true);
    await member.store.set('k', 1, { timeoutMs: 4 * L });
    await member.locks.acquire('free', { timeoutMs: 4 * L });
    await sim.advance(10 * L);
    expect(lost(locks)).toEqual([]);
    expect(handOvers(sim, nodes)).toBe(1);
  }));

test('where no voter reaches all, the lease comes to rest and the others go on', () =>
  simulate({ voters: [...'abcdefg'] }, async (sim, cluster) => {
    const nodes = await coordinatorFirst(sim, cluster);
    keepLinks(sim, nodes, (i, j) => [1, 6].includes(Math.abs(i - j)));
    await sim.advance(20 * L);
    expect(namesIn(nodes[0])).toHaveLength(5);
    await nodes[1].locks.acquire('x', { timeoutMs: L });
    expect(handOvers(sim, nodes)).toBe(0);
  }));

test('a member that no stream reaches is evicted once each voter has tried', () =>
  simulate({ satellites: ['s'] }, async (sim, { s, ...voters }) => {
    const nodes = await coordinatorFirst(sim, voters);
    const lock = await s.locks.acquire('x');
    dropStreams(sim, (_from, to) => to === 's', true);
    await nodes[1].locks.acquire('x', { timeoutMs: 12 * L });
    expect(lock.held).toBe(false);
    await sim.advance(20 * L);
    expect(handOvers(sim, nodes)).toBeLessThan(nodes.length);
  }));

test.each([false, true])('a member that hangs is evicted (behind a troubled path: %s)', (troubled) =>
  simulate({ satellites: ['s'] }, async (sim, { s, ...voters }) => {
    const nodes = await coordinatorFirst(sim, voters);
    for (const node of nodes) engineOf(sim, node).cluster.roster.addLaggards(() => [['s', 0]]);
    if (troubled) sim.machine(s).pause(L / 2);
    await sim.until(() => !s.isMember, { limitMs: (troubled ? 9 : 3) * L });
    expect(handOvers(sim, nodes)).toBe(troubled ? 1 : 0);
  }),
);

test('crashes, pauses and restarts of members move the lease nowhere', async () => {
  for (let seed = 1; seed <= 4; seed++) {
    await simulate({ seed, satellites: ['s'] }, async (sim, cluster) => {
      const [coordinator, ...others] = await coordinatorFirst(sim, cluster);
      for (const machine of others.map((node) => sim.machine(node))) {
        machine.pause((0.8 + sim.random()) * L);
        await sim.advance(6 * L);
        machine.crash();
        await sim.advance(sim.random() * 2 * L);
        await (await machine.restart()).ready();
        await sim.advance(3 * L);
      }
      expect(handOvers(sim, [coordinator])).toBe(0);
    });
  }
});
