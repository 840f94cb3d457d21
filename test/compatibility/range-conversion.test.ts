import { expect, test } from 'vitest';
import { isFree, watch } from '../node/locks/scene.js';
import { MixedSimulation } from './mixed-simulation.js';
import { lacksRelease, loadRelease } from './release.js';

const L = 1500;
const nodes = { a: '10.0.0.1:7400', b: '10.0.0.2:7400', c: '10.0.0.3:7400' };
const over = (start, end) => ({ range: { start, end } });

test.skipIf(lacksRelease)(
  'a coordinator of the release keeps converted ranges, and refuses to convert one',
  async () => {
    const mixed = new MixedSimulation(await loadRelease(), 1);
    const start = (kind, name, more) =>
      mixed.restart(kind, { name, nodes, secret: 'the secret of a mixed cluster', ...more });
    async function restartVoters(kind) {
      for (const name of Object.keys(nodes)) {
        await start(kind, name, { dataDir: '/data' });
        await mixed.sim.sleep(4 * L);
      }
    }
    await mixed.sim.run(async () => {
      await restartVoters('current');
      const ours = await start('current', 's', { satellite: true, bind: '10.0.0.4:7400' });
      const old = await start('released', 'r', { satellite: true, bind: '10.0.0.5:7400' });
      const lock = await ours.locks.acquire('x', over(0, 10));
      await old.locks.acquire('x', over(30, 40));
      await lock.convert('exclusive', over(20, 30));
      const move = watch(lock.convert('exclusive', over(30, 40)));
      await mixed.sim.sleep(50);
      expect((await old.locks.query()).waiting).toMatchObject([{ node: 's', ...over(30, 40) }]);
      await restartVoters('released');
      expect([move.error.code, lock.held]).toEqual(['VERSION_MISMATCH', true]);
      await expect(lock.convert('exclusive', over(20, 25))).rejects.toThrow('Upgrade every voter');
      expect([await isFree(old.locks, 'x', over(0, 20)), await isFree(old.locks, 'x', over(29, 30))]).toEqual([
        true,
        false,
      ]);
      await lock.convert('shared', over(20, 30));
    });
  },
);
