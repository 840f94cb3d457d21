import { expect, test } from 'vitest';
import { simulate } from '../../../../src/testing/index.js';
import { interceptMessages } from '../../../simulation/intercept.js';
import { allSee, coordinatorFirst, engineOf, L } from '../../inside.js';

const DELAY_MS = 10;

/** Keeps messages of these types from a node, until the function that it gives is called. */
function withhold(sim, node, ...types) {
  const held = [];
  const stop = interceptMessages(engineOf(sim, node), ({ body, deliver }) =>
    types.includes(body.type) ? held.push(deliver) : deliver(),
  );
  return () => {
    stop();
    for (const deliver of held) deliver();
  };
}

async function settles(sim, call, withinMs = L / 4) {
  return Promise.race([call.then(() => true), sim.sleep(withinMs).then(() => false)]);
}

test('one of three voters writes and reads in one round trip, and a satellite in two', () =>
  simulate({ satellites: ['s'], disks: true }, async (sim, { s, ...voters }) => {
    const [, voter] = await coordinatorFirst(sim, voters);
    await sim.advance(2 * L);
    sim.network.degrade({ delayMs: DELAY_MS });
    for (const node of Object.values(voters)) sim.machine(node).disk.syncMs = 1;
    const roundTripsOf = async (call) => {
      await sim.advance(5 * DELAY_MS);
      const fromMs = sim.nowMs;
      await call();
      return Math.round((sim.nowMs - fromMs) / (2 * DELAY_MS));
    };
    for (const [node, trips] of [
      [voter, 1],
      [s, 2],
    ]) {
      expect(await roundTripsOf(() => node.store.set('k', node.name))).toBe(trips);
      expect(await roundTripsOf(() => node.store.get('k'))).toBe(trips);
    }
  }));

test('a read waits for a write that was acknowledged before the coordinator knew it to be decided', () =>
  simulate({}, async (sim, cluster) => {
    const nodes = await coordinatorFirst(sim, cluster);
    await sim.advance(2 * L);
    const deliver = withhold(sim, nodes[0], 'accepted');
    await nodes[1].store.set('k', 'new');
    const reads = nodes.map((node) => node.store.get('k'));
    await sim.advance(L / 10);
    deliver();
    expect((await Promise.all(reads)).map((entry) => entry?.value)).toEqual(['new', 'new', 'new']);
  }));

test.each([
  ['the coordinator', 0],
  ['the writer', 1],
])('a write is not acknowledged while it is on one disk only, and %s still syncs', (_, slow) =>
  simulate({ disks: true }, async (sim, cluster) => {
    const nodes = await coordinatorFirst(sim, cluster);
    await sim.advance(2 * L);
    withhold(sim, nodes[2], 'propose');
    sim.machine(nodes[slow]).disk.syncMs = L / 3;
    const write = nodes[1].store.set('k', 1);
    expect(await settles(sim, write)).toBe(false);
    await write;
  }),
);

test('a write that no node has committed yet survives the crash of all, once it is acknowledged', () =>
  simulate({ disks: true }, async (sim, cluster) => {
    const [coordinator, writer, third] = await coordinatorFirst(sim, cluster);
    await sim.advance(2 * L);
    withhold(sim, coordinator, 'accepted');
    withhold(sim, third, 'propose');
    const written = await writer.store.set('k', 'precious');
    for (const node of [coordinator, writer, third]) sim.machine(node).crash();
    const [, again] = await Promise.all([writer, third].map((node) => sim.machine(node).restart()));
    expect(await again.store.get('k')).toEqual(written);
  }));

test('a voter that has not accepted the entry does not take the word of the coordinator', () =>
  simulate({}, async (sim, cluster) => {
    const [, writer, third] = await coordinatorFirst(sim, cluster);
    await sim.advance(2 * L);
    for (const node of [writer, third]) withhold(sim, node, 'propose');
    expect(await settles(sim, writer.store.set('k', 1))).toBe(false);
  }));

test.each([
  ['the coordinator', 0],
  ['the reader', 1],
])('a read needs a check if %s has promised a higher rank', (_, outranked) =>
  simulate({}, async (sim, cluster) => {
    const nodes = await coordinatorFirst(sim, cluster);
    await sim.advance(2 * L);
    withhold(sim, nodes[0], 'checked', 'got');
    expect(await settles(sim, nodes[1].store.get('k'))).toBe(true);
    engineOf(sim, nodes[outranked]).cluster.record.promise([1000, 1]);
    expect(await settles(sim, nodes[1].store.get('k'))).toBe(false);
  }),
);

test('two of five voters decide nothing', () =>
  simulate({ voters: ['a', 'b', 'c', 'd', 'e'] }, async (sim, cluster) => {
    const [, caller, ...others] = await coordinatorFirst(sim, cluster);
    await sim.advance(2 * L);
    for (const node of others) withhold(sim, node, 'propose', 'check');
    expect(await settles(sim, Promise.race([caller.store.get('k'), caller.store.set('k', 1)]))).toBe(false);
  }));

test('a writer sees the view of an entry before the outcome of its write in that entry', () =>
  simulate({ satellites: ['s'] }, async (sim, { s, ...voters }) => {
    const [coordinator, writer] = await coordinatorFirst(sim, voters);
    await s.store.set('owner', 's', { ephemeral: true });
    await sim.advance(2 * L);
    // An entry stays in flight, so that the departure and the write meet in the next.
    const deliver = withhold(sim, coordinator, 'accepted');
    void coordinator.store.set('other', 1);
    void s.leave();
    await sim.advance(L / 20);
    const write = writer.store.set('owner', 'me', { ifVersion: 0 });
    const seen = write.then((entry) => [entry?.value, writer.view.members.length]);
    await sim.advance(L / 20);
    deliver();
    expect(await seen).toEqual(['me', 3]);
    await allSee(sim, Object.values(voters));
  }));
