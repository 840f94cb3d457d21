import { expect, test } from 'vitest';
import { simulate } from '../../../../src/testing/index.js';
import { interceptMessages } from '../../../simulation/intercept.js';
import { allSee, collect, countOf, engineOf, L, voterSetOf, warningsOf } from '../../inside.js';
import { formReplicas, hostOf, NONE, POSTGRES, startReplica } from './replicas.js';

/** The store keeps `old`, and the writes since the returned time hold `new` and a member's lock. */
async function withRecentWrites(sim, count = 3) {
  const nodes = await formReplicas(sim, count);
  await nodes[1].store.set('k', 'old');
  await sim.advance(L);
  const sinceMs = sim.nowMs;
  await nodes[1].store.set('k', 'new');
  const lock = await nodes[1].locks.acquire('x');
  return {
    nodes,
    lock,
    generation: nodes[0].view.generation,
    failOver: () => sim.arbiter.rollBack(sim.nowMs - sinceMs),
  };
}

async function expectFormedAnew(sim, nodes, { lock, generation }, value) {
  const warnings = nodes.map(warningsOf);
  await sim.until(() => nodes.every((node) => node.view && node.view.generation !== generation), { limitMs: 6 * L });
  const { generation: next } = nodes[0].view;
  expect([lock.held, (await nodes.at(-1).locks.acquire('x')).token > lock.token]).toEqual([false, true]);
  expect((await nodes[0].store.get('k'))?.value).toBe(value);
  for (const codes of warnings)
    expect(codes).toEqual(expect.arrayContaining(['ARBITER_ROLLED_BACK', 'DATA_MAY_BE_LOST']));
  await sim.advance(5 * L);
  expect(nodes.map((node) => node.view.generation)).toEqual(nodes.map(() => next));
}

test.each([0, 2 * L])(
  'after a failover of %i ms to a replica that lags, the cluster forms anew on what is left',
  (outageMs) =>
    simulate(NONE, async (sim) => {
      const before = await withRecentWrites(sim);
      sim.arbiter.down = true;
      await sim.advance(outageMs);
      before.failOver();
      sim.arbiter.heal();
      await expectFormedAnew(sim, before.nodes, before, 'old');
    }),
);

test('a member notices by its copy of the record, when the host has gone with the primary', () =>
  simulate(NONE, async (sim) => {
    const before = await withRecentWrites(sim);
    const [host, ...others] = before.nodes;
    await sim.advance(L / 10);
    sim.machine(host).crash();
    before.failOver();
    await expectFormedAnew(sim, others, before, 'old');
  }));

test('a write that follows a lost one leaves no gap in the journal', () =>
  simulate(NONE, async (sim) => {
    const before = await withRecentWrites(sim);
    before.failOver();
    const late = before.nodes[0].store.set('k', 'later', { timeoutMs: L / 2 }).catch(({ code }) => code);
    await expectFormedAnew(sim, before.nodes, before, 'old');
    expect(await late).toBe('OUTCOME_UNKNOWN');
  }));

test('a node notices although a newcomer has already carried on from the old state', () =>
  simulate(NONE, async (sim) => {
    const before = await withRecentWrites(sim, 2);
    const [host, other] = before.nodes;
    sim.machine(other).crash();
    sim.machine(host).pause();
    before.failOver();
    const newcomer = await startReplica(sim);
    for (let write = 0; write < 20; write++) await newcomer.store.set('more', write);
    sim.machine(host).resume();
    await expectFormedAnew(sim, [newcomer, host], before, 'old');
  }));

async function formAnewBesideSleeper(sim) {
  const before = await withRecentWrites(sim);
  const [host, other, sleeper] = before.nodes;
  sim.machine(sleeper).pause();
  before.failOver();
  await expectFormedAnew(sim, [host, other], before, 'old');
  return before.nodes;
}

test('a node that wakes after the loss has been dealt with does not end the new generation', () =>
  simulate(NONE, async (sim) => {
    const [host, other, sleeper] = await formAnewBesideSleeper(sim);
    const lock = await host.locks.acquire('y');
    sim.machine(sleeper).resume();
    await allSee(sim, [host, other, sleeper]);
    expect(lock.held).toBe(true);
  }));

test('a node that wakes joins a new generation of fewer entries, even if its session breaks while it fetches that', () =>
  simulate(NONE, async (sim) => {
    const [host, other, sleeper] = await formAnewBesideSleeper(sim);
    // It hears the new arbiter before the store names that, and then greets it anew.
    const stop = interceptMessages(engineOf(sim, sleeper), ({ body, deliver }) => body.type !== 'slice' && deliver());
    sim.arbiter.delayMs = 30;
    sim.machine(sleeper).resume();
    await sim.advance(0.5);
    sim.arbiter.delayMs = 0.5;
    await sim.advance(L / 20);
    stop();
    await allSee(sim, [host, other, sleeper]);
  }));

test('an emptied store gets the secret back, and the cluster begins anew', () =>
  simulate(NONE, async (sim) => {
    const before = await withRecentWrites(sim);
    sim.arbiter.wipe();
    await expectFormedAnew(sim, before.nodes, before, undefined);
    await allSee(sim, [...before.nodes, await startReplica(sim)]);
  }));

test('a replica that lacks only beats costs nothing', () =>
  simulate(NONE, async (sim) => {
    const { nodes, lock } = await withRecentWrites(sim);
    const warnings = nodes.map(warningsOf);
    await sim.advance(3 * L);
    sim.arbiter.rollBack(L);
    await sim.advance(3 * L);
    expect([lock.held, warnings.flat()]).toEqual([true, []]);
  }));

test('a tiebreaker that has lost writes gets a new state id, and the pair loses nothing', () =>
  simulate({ voters: ['a', 'b'], options: { arbiter: POSTGRES } }, async (sim, { a, b }) => {
    const stateId = () => voterSetOf(sim, a).voters[0].stateId;
    const [first, lefts] = [stateId(), [a, b].map((node) => collect(node, 'left'))];
    await sim.advance(2 * L);
    await a.store.set('k', 'v');
    await sim.advance(L / 2);
    sim.arbiter.rollBack(L);
    await sim.until(() => stateId() !== first, { limitMs: 6 * L });
    await sim.advance(3 * L);
    const [host, other] = hostOf([a, b]) === a ? [a, b] : [b, a];
    expect([countOf(sim, other, 'arbiter_rollbacks'), lefts.flat()]).toEqual([1, []]);
    sim.machine(host).crash();
    await allSee(sim, [other]);
    expect((await other.store.get('k')).value).toBe('v');
  }));

test('so does one whose store goes back to before the cluster formed, when it was blank under the same id', () =>
  simulate({ voters: ['a', 'b'], options: { arbiter: POSTGRES } }, async (sim, { a }) => {
    const stateId = () => voterSetOf(sim, a).voters[0].stateId;
    await sim.advance(L / 4);
    const first = stateId();
    sim.arbiter.rollBack(sim.nowMs - L / 2);
    await sim.until(() => stateId() !== first, { limitMs: 6 * L });
    expect(a.isMember).toBe(true);
  }));

test('a snapshot of which the store has lost a piece does not replace the journal', () =>
  simulate(NONE, async (sim) => {
    const before = await withRecentWrites(sim);
    for (let key = 0; key < 12; key++) await before.nodes[1].store.set(`large ${key}`, new Uint8Array(60_000));
    const run = sim.arbiter.run.bind(sim.arbiter);
    sim.arbiter.run = (cluster, transaction) => {
      const outcome = run(cluster, transaction);
      if (!transaction.operations.some(({ key }) => key?.endsWith('/a000000000001'))) return outcome;
      sim.arbiter.run = run;
      sim.arbiter.rollBack(0);
      return outcome;
    };
    const [host, ...others] = before.nodes;
    sim.machine(host).crash();
    await expectFormedAnew(sim, others, before, 'new');
  }));

test.each([0, 2])(
  'a mere member notices that a newcomer has carried on past its copy, %i takeovers later',
  (takeovers) =>
    simulate(NONE, async (sim) => {
      const before = await withRecentWrites(sim, 2);
      const [host, member] = before.nodes;
      await sim.advance(L / 10);
      sim.machine(host).crash();
      sim.machine(member).pause();
      before.failOver();
      let newcomer = await startReplica(sim);
      for (let write = 0; write < 20; write++) await newcomer.store.set('more', write);
      for (let count = 0; count < takeovers; count++) {
        newcomer = await sim.machine(newcomer).restart();
        await newcomer.ready();
      }
      sim.machine(member).resume();
      await expectFormedAnew(sim, [newcomer, member], before, 'old');
    }),
);
