// Resource groups, barriers and failure groups that have nodes of the release in them.
import { beforeAll, describe, expect, test } from 'vitest';
import * as current from '../../src/index.js';
import { MixedSimulation } from './mixed-simulation.js';
import { lacksRelease, loadRelease } from './release.js';

const L = 1500;
const nodes = { a: '10.0.0.1:7400', b: '10.0.0.2:7400', c: '10.0.0.3:7400' };

describe.skipIf(lacksRelease).each(['released', 'current'])('under voters of the %s code', (voters) => {
  let released;
  beforeAll(async () => {
    released = await loadRelease();
  });

  function story(tell) {
    const mixed = new MixedSimulation(released, 1);
    const start = (kind, name, more) =>
      mixed.restart(kind, { name, nodes, secret: 'the secret of a mixed cluster', ...more });
    return mixed.sim.run(async () => {
      for (const name of Object.keys(nodes)) await start(voters, name, {});
      const ours = await start('current', 's', { satellite: true, bind: '10.0.0.4:7400' });
      const old = await start('released', 'r', { satellite: true, bind: '10.0.0.5:7400' });
      await Promise.all([ours.ready(), old.ready()]);
      await mixed.sim.sleep(2 * L);
      await tell({ sim: mixed.sim, ours, old, crash: (name) => mixed.machine(name).crash() });
    });
  }

  test('an offline group is taken from a node of the release, and the two kinds agree on what is stored', () =>
    story(async ({ sim, ours, old }) => {
      const log = [];
      const offer = (saclm, node) => {
        const web = { start: () => log.push(`${node.name} starts`), stop: () => log.push(`${node.name} stops`) };
        return saclm.resourceGroup(node, 'shop', { resources: { web }, preferredOwners: ['r'], failback: true });
      };
      const expectRest = async () => {
        await sim.sleep(200);
        const before = await ours.store.list('saclm/');
        await sim.sleep(L);
        expect(await ours.store.list('saclm/')).toEqual(before);
      };
      const theirs = offer(released, old);
      await theirs.move('r');
      await expect(current.controlResourceGroup(ours, 'shop').offline()).rejects.toMatchObject({
        code: 'VERSION_MISMATCH',
      });
      const group = offer(current, ours);
      await expectRest();
      expect(group.status).toMatchObject({ state: 'online', resources: [{ name: 'web', state: 'online', node: 'r' }] });
      await group.offline();
      expect(log).toEqual(['r starts', 'r stops']);
      await expect(theirs.move('r', { timeoutMs: L })).rejects.toThrow();
      await expectRest();
      expect([log.length, group.status.state]).toEqual([2, 'offline']);
      await group.online();
      await expectRest();
      expect(theirs.isOwner).toBe(true);
      expect(log.join().replace('s starts,s stops,', '')).toBe('r starts,r stops,r starts');
    }));

  test('a node of the release answers for a failure group, and does not disturb a barrier of all members', () =>
    story(async ({ sim, ours, old, crash }) => {
      const id = await current.createFailureGroup(ours, ['s', 'r', 'a']);
      const told = new Promise((resolve) => released.onGroupFailure(old, id, resolve));
      await current.signalGroupFailure(ours, id);
      await told;
      const waiting = current.barrier(ours, 'gate', { parties: 'members' }).catch(({ message }) => message);
      await sim.sleep(100);
      await expect(released.barrier(old, 'gate', { parties: 2 })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
      crash('r');
      await expect(current.createFailureGroup(ours, ['r'])).rejects.toThrow('r did not answer');
      expect(await waiting).toContain('a member came or went');
    }));
});
