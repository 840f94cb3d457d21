import { expect, test } from 'vitest';
import { createFailureGroup, onGroupFailure, signalGroupFailure } from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

function watch(id, nodes) {
  const told = [];
  for (const node of nodes) onGroupFailure(node, id, () => void told.push(node.name));
  return told;
}

test('a signal reaches every handler once, however many give it', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const id = await createFailureGroup(a, ['a', 'b', 'c']);
    onGroupFailure(b, id, () => JSON.parse('{'));
    const told = watch(id, [a, b, c]);
    await sim.advance(1000);
    expect(told).toEqual([]);
    await Promise.all([signalGroupFailure(b, id), signalGroupFailure(c, id)]);
    await signalGroupFailure(b, id);
    await sim.advance(1000);
    expect(told.sort()).toEqual(['a', 'b', 'c']);
  }));

test('a split is told once on both sides, and leaves no key', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const told = watch(await createFailureGroup(a, ['a', 'b', 'c']), [a, b, c]);
    await sim.advance(100);
    const heal = sim.network.isolate(c);
    await sim.until(() => told.length === 3, { limitMs: 3000 });
    heal();
    await c.ready();
    await sim.advance(1000);
    expect(told.sort()).toEqual(['a', 'b', 'c']);
    expect(await a.store.list('saclm/')).toEqual([]);
  }));

test('a node that restarts at once has failed all the same', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, s }) => {
    const id = await createFailureGroup(a, ['a', 's']);
    const told = watch(id, [a]);
    const reborn = await sim.machine(s).restart();
    await reborn.ready();
    const late = watch(id, [reborn]);
    await sim.advance(100);
    expect([told, late]).toEqual([['a'], ['s']]);
  }));

test('the failure of a node outside the group is none of its business, even that of its creator', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const told = watch(await createFailureGroup(a, ['b', 'c']), [b, c]);
    sim.machine(a).crash();
    await sim.advance(6000);
    expect(told).toEqual([]);
  }));

test('an outsider that is cut off from a group that it watches fails it for all', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const told = watch(await createFailureGroup(a, ['a', 'b']), [a, b, c]);
    await sim.advance(100);
    const heal = sim.network.isolate(c);
    await sim.until(() => told.includes('c'));
    heal();
    await sim.until(() => told.length === 3);
  }));

test('a handler for a failed or unknown group runs at once, and so does one that races the signal', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const id = await createFailureGroup(a, ['a', 'b', 'c']);
    const racing = watch(id, [c]);
    await signalGroupFailure(a, id);
    const late = [watch(id, [a, b]), watch('never made', [b])];
    await sim.advance(150);
    expect([racing, ...late].map(({ length }) => length)).toEqual([1, 2, 1]);
  }));

test('idle groups cost no traffic', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const sentIn = async (durationMs) => {
      await sim.advance(4000);
      const before = sim.network.datagramsSent;
      await sim.advance(durationMs);
      return sim.network.datagramsSent - before;
    };
    const without = await sentIn(6000);
    for (let made = 0; made < 20; made++) watch(await createFailureGroup(a, ['a', 'b', 'c']), [a, b, c]);
    expect(await sentIn(6000)).toBeLessThan(without + 20);
  }));

test('no group is made with a node that is not a member', () =>
  simulate({}, (_sim, { a }) =>
    expect(createFailureGroup(a, ['a', 'z'])).rejects.toMatchObject({
      code: 'NOT_MEMBER',
      message: expect.stringContaining('z is not'),
    }),
  ));

test('no group is made with a member that does not answer, and no key is left', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, s }) => {
    sim.machine(s).crash();
    await expect(createFailureGroup(a, ['b', 's'], { timeoutMs: 100 })).rejects.toThrow(
      'no answer from s after 100 ms',
    );
    await expect(createFailureGroup(a, ['b', 's'])).rejects.toMatchObject({
      code: 'NOT_MEMBER',
      message: expect.stringContaining('s did not answer'),
    });
    expect(await a.store.list('saclm/')).toEqual([]);
  }));

// The paper has 400 nodes, which SACLM_FUSE_NODES=400 gives.
test("the paper's experiment: of 400 groups of five, ten crashes fail just those that they touch, for all who survive", () => {
  const satellites = Array.from({ length: Number(process.env.SACLM_FUSE_NODES ?? 50) }, (_, at) => `s${at}`);
  return simulate({ satellites }, async (sim, nodes) => {
    const draw = (count) => {
      const names = new Set();
      while (names.size < count) names.add(satellites[Math.floor(sim.random() * satellites.length)]);
      return [...names];
    };
    const make = async (names) => {
      const members = names.map((name) => nodes[name]);
      return { names, told: watch(await createFailureGroup(members[0], names), members) };
    };
    const groups = await Promise.all(Array.from({ length: 400 }, () => make(draw(5))));
    await sim.advance(500);
    const crashed = draw(10);
    for (const name of crashed) sim.machine(nodes[name]).crash();
    await sim.advance(3000);
    const survivorsOf = ({ names }) => names.filter((name) => !crashed.includes(name)).sort();
    const expected = groups.map(survivorsOf).map((survivors) => (survivors.length < 5 ? survivors : []));
    expect(groups.map(({ told }) => told.sort())).toEqual(expected);
    expect(new Set(expected.map(({ length }) => length > 0)).size).toBe(2);
  });
});
