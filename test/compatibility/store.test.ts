import { expect, test } from 'vitest';
import { MixedSimulation } from './mixed-simulation.js';
import { lacksRelease, loadRelease } from './release.js';

const nodes = { a: '10.0.0.1:7400', b: '10.0.0.2:7400', c: '10.0.0.3:7400' };

test.skipIf(lacksRelease).each([
  ['released', 'current'],
  ['current', 'released'],
])('under a %s coordinator, a %s voter shares the store with the others', async (first, later) => {
  const mixed = new MixedSimulation(await loadRelease(), 1);
  const start = (kind, name) =>
    mixed.restart(kind, { name, nodes, secret: 'the secret of a mixed cluster', dataDir: '/data' });
  await mixed.sim.run(async () => {
    const voters = [await start(first, 'a'), await start(first, 'b'), await start(first, 'c')];
    await Promise.all(voters.map((node) => node.ready()));
    const at = voters.findIndex((node) => node.name !== node.status().coordinator);
    const { coordinator } = voters[at].status();
    voters[at] = await start(later, voters[at].name);
    for (const writer of voters) {
      const written = await writer.store.set('k', writer.name);
      expect(await Promise.all(voters.map((node) => node.store.get('k')))).toEqual([written, written, written]);
    }
    expect(voters[at].status().coordinator).toBe(coordinator);
    await mixed.sim.sleep(1500);
    expect(voters.map((node) => node.metrics().saclm_messages_invalid_total ?? 0)).toEqual([0, 0, 0]);
  });
});
