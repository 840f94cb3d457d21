import { expect, test } from 'vitest';
import { createSimulation, simulate } from '../../../../src/testing/index.js';
import { allSee, collect, countOf, engineOf, L } from '../../inside.js';

const BEAT = L / 10;
const FIVE = [...'abcde'];
/** Long enough for the partition to become stable, and for 3 L after that. */
const SETTLE = 7 * L;

const kernelOf = (sim, node) => engineOf(sim, node).cluster.kernel;
const skips = (sim, nodes) => nodes.map((node) => kernelOf(sim, node).skipsBeats);

/** The times at which an engine runs from now on, leaving out those within a few round trips of the last. */
function wakeUpsOf(sim, node) {
  const engine = engineOf(sim, node);
  const advance = engine.advance.bind(engine);
  const times = [];
  engine.advance = (time) => {
    if (!(sim.nowMs - times.at(-1) < 5)) times.push(sim.nowMs);
    return advance(time);
  };
  return times;
}

test('idle voters wake five times in L, and exchange three datagrams a pair', () =>
  simulate({ voters: FIVE }, async (sim, cluster) => {
    const nodes = Object.values(cluster);
    await sim.advance(SETTLE + 3 * L);
    const wakeUps = nodes.map((node) => wakeUpsOf(sim, node));
    const before = sim.network.datagramsSent;
    await sim.advance(100 * 1.9 * BEAT);
    for (const times of wakeUps) expect(times.length).toBeLessThanOrEqual(101);
    // Now and then two ask each other at once.
    expect((sim.network.datagramsSent - before) / 100 / 10).toBeCloseTo(3, 1);
  }));

test('the voters of an elastic cluster become idle too, and a satellite does not', async () => {
  const sim = createSimulation();
  const addresses = [1, 2, 3, 4].map((host) => `10.0.0.${host}:7400`);
  const options = { seeds: addresses.slice(0, 3), expect: 3, insecure: true };
  const nodes = await sim.run(
    Promise.all(addresses.map((bind, at) => sim.startNode({ ...options, name: `n${at}`, bind, satellite: at === 3 }))),
  );
  await allSee(sim, nodes);
  await sim.advance(2 * SETTLE);
  expect(skips(sim, nodes)).toEqual([true, true, true, false]);
});

test.for([1, 2])('no lease falls below 0.7 L as voters go in and out of idleness, seed %d', (seed) =>
  simulate({ voters: FIVE, seed }, async (sim, cluster) => {
    const nodes = Object.values(cluster);
    await sim.advance(SETTLE);
    let [leastMs, oldestEchoMs] = [Infinity, 0];
    const mixes = new Set();
    for (let step = 0; step < 2000; step++) {
      await sim.advance(30);
      for (const node of nodes) {
        if (sim.random() < 0.004) kernelOf(sim, node).noteActivity();
        const nowMs = sim.machine(node).process.nowMs();
        leastMs = Math.min(leastMs, engineOf(sim, node).cluster.member.incarnation.deadline.untilMs - nowMs);
        const { peers } = engineOf(sim, node).cluster.partition;
        for (const { echoMs } of peers) oldestEchoMs = Math.max(oldestEchoMs, nowMs - echoMs);
      }
      mixes.add(skips(sim, nodes).join());
    }
    expect(mixes.size).toBeGreaterThan(10);
    expect(leastMs).toBeGreaterThan(0.7 * L - 5);
    expect(oldestEchoMs).toBeLessThan(2 * BEAT + 5);
  }),
);

test('an idle voter that is late by a beat puts no path in doubt', () =>
  simulate({}, async (sim, cluster) => {
    const nodes = Object.values(cluster);
    await sim.advance(SETTLE);
    const relayed = () => nodes.map((node) => countOf(sim, node, 'datagrams_relayed'));
    const before = relayed();
    for (let round = 0; round < 20; round++) {
      sim.machine(nodes[round % 3]).pause(0.9 * BEAT);
      await sim.advance(4 * L + sim.random() * L);
    }
    expect(relayed()).toEqual(before);
  }));

test('an outage of 0.65 L or a burst of loss that finds the voters idle costs no membership', () =>
  simulate({ voters: FIVE }, async (sim, cluster) => {
    const nodes = Object.values(cluster);
    const lefts = nodes.map((node) => collect(node, 'left'));
    for (let round = 0; round < 20; round++) {
      await sim.until(() => !skips(sim, nodes).includes(false));
      await sim.advance(sim.random() * L);
      const isOutage = round % 2 === 0;
      const end = isOutage ? sim.network.isolate(nodes[round % 5]) : sim.network.degrade({ loss: 0.4 });
      await sim.advance(isOutage ? 0.65 * L : 2 * L);
      expect(skips(sim, nodes)).toContain(false);
      end();
    }
    expect(lefts.flat()).toEqual([]);
  }));

test.for([
  ['a lock', (_sim, { b }) => void b.locks.acquire('name')],
  ['a voter that is down', (sim, { c }) => (sim.machine(c).crash(), sim.advance(12 * L))],
])('%s brings the full rate back', ([, cause]) =>
  simulate({}, async (sim, cluster) => {
    await sim.advance(SETTLE);
    expect(skips(sim, [cluster.b])).toEqual([true]);
    await cause(sim, cluster);
    await sim.advance(4 * BEAT);
    expect(skips(sim, [cluster.b])).toEqual([false]);
  }),
);

test('a short maxStallMs is watched at every beat', () =>
  simulate({ options: (name) => (name === 'a' ? { maxStallMs: 200 } : {}) }, async (sim, { a, b }) => {
    await sim.advance(SETTLE);
    expect(skips(sim, [a, b])).toEqual([false, true]);
  }));
