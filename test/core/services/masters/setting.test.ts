import { expect, test } from 'vitest';
import { optionsFromEnv } from '../../../../src/index.js';
import { parseOptions } from '../../../../src/node/options/options.js';
import { createSimulation, simulate } from '../../../../src/testing/index.js';
import { sampleOf } from '../../../docs/samples.js';
import { story } from '../../../node/locks/scene.js';
import { allSee, collect, L } from '../../inside.js';
import { untilMasters } from './scene.js';

const nodes = { a: '127.0.0.1:1', b: '127.0.0.1:2' };

test.each([
  ...[0, -1, 1.5, NaN, '2', null, 16].map((lockMasters) => [
    { name: 'a', nodes, lockMasters },
    /lockMasters must be a whole number from 1/,
  ]),
  [{ name: 'a', nodes, lockMasters: 3 }, /needs 3 nodes that vote, but nodes lists 2/],
  [{ name: 'a', nodes, arbiter: { directory: '/d' }, lockMasters: 3 }, /needs 3 nodes that vote, but nodes lists 2/],
  [{ lockMasters: 2 }, /needs 2 nodes that vote. Give nodes or seeds/],
  [{ arbiter: { directory: '/d' }, lockMasters: 2 }, /an arbiter as authority is the only voter/],
  [{ seeds: [nodes.a], expect: 3, lockMasters: 6 }, /at most 5 voters/],
])('the options %j are refused with what is needed', (options, message) => {
  expect(() => parseOptions(options)).toThrow(message);
});

test('the environment gives the option', () => {
  expect(optionsFromEnv({ SACLM_ALONE: '1', SACLM_LOCK_MASTERS: ' 1 ' })).toMatchObject({ lockMasters: 1 });
});

test(
  'admin refuses what is no count, and more masters than voters',
  story(async ({ one }) => {
    const refusal = (message) => ({ codeName: 'SA_AIS_ERR_INVALID_PARAM', message: expect.stringMatching(message) });
    await expect(one.admin.setLockMasters(0)).rejects.toMatchObject(refusal(/whole number from 1/));
    await expect(one.admin.setLockMasters(4)).rejects.toMatchObject(refusal(/need 4 nodes that vote.* has 3/));
    expect(one.status().lockMasters).toBeUndefined();
  }),
);

test("a running cluster's value prevails, and what admin has set outlives a restart of all", () =>
  simulate({ disks: true }, async (sim, { a, b, c }) => {
    const back = await sim.machine(c).restart({ lockMasters: 2 });
    const warnings = collect(back, 'warning', ({ message }) => message);
    await allSee(sim, [a, b, back]);
    await sim.advance(2 * L);
    expect(a.status().lockMasters).toBeUndefined();
    expect([...warnings, ...back.status().warnings.map(({ message }) => message)].join()).toMatch(
      /lockMasters is 2, but it uses the cluster's, 1/,
    );
    await a.admin.setLockMasters(3);
    for (const name of 'abc') sim.machine(name).crash();
    const all = await Promise.all([...'abc'].map((name) => sim.machine(name).restart()));
    await allSee(sim, all);
    await untilMasters(sim, all[0], all);
  }));

test('a cluster that has lost the voters for its masters goes on with fewer, and warns', () =>
  simulate({ disks: true, options: { lockMasters: 3 } }, async (sim, { a, b, c }) => {
    await untilMasters(sim, a, [a, b, c]);
    const warnings = [a, b].map((node) => collect(node, 'warning', ({ code }) => code));
    await a.admin.removeVoter('c');
    await untilMasters(sim, a, [a, b]);
    await sim.until(() => warnings.flat().includes('FEW_LOCK_MASTERS'), { limitMs: 15 * L });
  }));

test("the guide's samples share the lock table, and change the number of masters", () => {
  const sim = createSimulation();
  return sim.run(async () => {
    const AsyncFunction = (async () => {}).constructor;
    const run = (words, scope) => {
      const code = sampleOf('guides/lock-masters.md', words).replace(/^import .*/, '');
      return new AsyncFunction(...Object.keys(scope), code)(...Object.values(scope));
    };
    const [all, tokens] = [[], []];
    const replica = (name) =>
      run('lockMasters: 3', {
        startNode: (options) => sim.startNode({ ...options, name }).then((node) => (all.push(node), node)),
        process: { env: { SACLM_SECRET: 'a secret of some length' } },
        console: { log: (token) => tokens.push(token) },
      });
    await Promise.all([...'abc'].map(replica));
    expect(new Set(tokens).size).toBe(3);
    await untilMasters(sim, all[0], all);
    await run('setLockMasters', { node: all[0] });
    await sim.until(() => all[0].status().lockMasters.length === 2);
  });
});
