import { beforeAll, describe, expect, test } from 'vitest';
import { MixedSimulation } from './mixed-simulation.js';
import { lacksRelease, loadRelease } from './release.js';

const L = 1500;
const nodes = { a: '10.0.0.1:7400', b: '10.0.0.2:7400', c: '10.0.0.3:7400' };
const common = { nodes, secret: 'the secret of a mixed cluster' };
const NAMES = Array.from({ length: 20 }, (_, at) => `name ${at}`);

describe.skipIf(lacksRelease)('several lock masters beside the release', () => {
  let released;
  beforeAll(async () => {
    released = await loadRelease();
  });

  test.each([
    ['a satellite', { name: 's', satellite: true, bind: '10.0.0.9:7400' }],
    ['a voter', { name: 'c' }],
  ])('%s of the release that joins later gets one master, until it has gone', async (_, options) => {
    const mixed = new MixedSimulation(released, 1);
    const { sim } = mixed;
    await sim.run(async () => {
      const voters = [];
      for (const name of 'abc') voters.push(await mixed.restart('current', { name, ...common }));
      const [a] = voters;
      await a.ready();
      await a.admin.setLockMasters(3);
      await sim.until(() => a.status().lockMasters?.length === 3);
      const locks = await Promise.all(NAMES.map((name) => a.locks.acquire(name)));

      const old = await mixed.restart('released', { ...common, ...options });
      await old.ready({ timeoutMs: 6 * L });
      await sim.sleep(8 * L);
      expect(a.status().lockMasters).toBeUndefined();
      for (const name of NAMES) expect(await old.locks.tryAcquire(name)).toBeUndefined();
      await expect(a.admin.setLockMasters(2)).rejects.toThrow(`${options.name} runs an earlier release`);
      const next = Promise.all(NAMES.map((name) => old.locks.acquire(name)));
      for (const lock of locks) await lock.release();
      expect((await next).every(({ token }, at) => token > locks[at].token)).toBe(true);

      await mixed.restart('current', { ...common, ...options });
      await sim.until(() => a.status().lockMasters?.length === 3, { limitMs: 12 * L });
    });
  });
});
