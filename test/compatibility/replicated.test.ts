// Replicated objects beside voters of the release, which know nothing of them.
import { expect, test } from 'vitest';
import { counterOn } from '../recipes/replicated/counter.js';
import { MixedSimulation } from './mixed-simulation.js';
import { lacksRelease, loadRelease } from './release.js';

/** Starts voters of these kinds and a satellite of this tree, and tells the story. */
async function beside(kinds, story) {
  const mixed = new MixedSimulation(await loadRelease(), 1);
  const nodes = Object.fromEntries(kinds.map((_, at) => [`v${at}`, `10.0.0.${at + 1}:7400`]));
  const start = (kind, name, more = { dataDir: '/data' }) =>
    mixed.restart(kind, { name, nodes, secret: 'the secret of a mixed cluster', ...more });
  await mixed.sim.run(async () => {
    for (const [at, kind] of kinds.entries()) await start(kind, `v${at}`);
    await story(await start('current', 's', { satellite: true, bind: `10.0.0.${kinds.length + 1}:7400` }), start);
  });
}

test.skipIf(lacksRelease)('an object works on voters of the release, and through their upgrade', () =>
  beside(Array(3).fill('released'), async (satellite, start) => {
    const counter = counterOn(satellite);
    for (const at of [0, 1, 2]) {
      expect(await counter.submit(1)).toBe(at + 1);
      expect(await counterOn(await start('current', `v${at}`)).read()).toBe(at + 1);
    }
  }),
);

test.skipIf(lacksRelease)('an object that masks faults waits until a masking quorum has been upgraded', () =>
  beside([...Array(3).fill('released'), ...Array(4).fill('current')], async (satellite, start) => {
    const counter = counterOn(satellite, { maskFaults: 1 });
    await satellite.ready();
    await expect(counter.submit(1, { timeoutMs: 2000 })).rejects.toThrow(/5 of the 7 voters, of a later release/);
    await start('current', 'v2');
    expect(await counter.submit(1)).toBe(1);
  }),
);
