// The bounds are those of "The Anubis Service" (Paul Murray).
import { expect, test } from 'vitest';
import { simulate } from '../../../src/testing/index.js';
import { engineOf } from '../../core/inside.js';
import { L, range } from '../store/cluster.js';
import { interceptMessages } from '../../simulation/intercept.js';

const DELTA_MS = 2 * L;

function observed(node, name = 'load') {
  const calls: string[] = [];
  const stop = node.states.observe(name, (values) =>
    calls.push(values.map(({ node, value }) => node + value).join(' ')),
  );
  return { calls, stop };
}

const allShow = (sim, observers, expected, limitMs) =>
  sim.until(() => observers.every(({ calls }) => calls.at(-1) === expected), { limitMs });

const stable = (sim, nodes) => sim.until(() => Object.values(nodes).every(({ partition }) => partition.stable));

test('on a lossy network discovery takes under 3δ, and an update, a withdrawal and a crash each show within δ', () =>
  simulate({ satellites: ['s', 't'] }, async (sim, nodes) => {
    const { a, b, s, t } = nodes;
    await stable(sim, nodes);
    sim.network.degrade({ loss: 0.1, delayMs: [0, 30] });
    const observers = [observed(a), observed(t)];
    const providers = [b, s, t].map((node) => node.states.provide('load', 1));
    await allShow(sim, observers, 'b1 s1 t1', 3 * DELTA_MS);
    for (const provider of providers) provider.set(2);
    await allShow(sim, observers, 'b2 s2 t2', DELTA_MS);
    providers[2].withdraw();
    await allShow(sim, observers, 'b2 s2', DELTA_MS);
    sim.machine(s).crash();
    await allShow(sim, observers, 'b2', DELTA_MS);
    sim.machine(b).crash();
    await allShow(sim, observers, '', DELTA_MS);
  }));

test('each side of a split observes its own states, with a quorum or without, and all again once it has healed', () =>
  simulate({ satellites: ['s'] }, async (sim, nodes) => {
    const { a, b, c, s } = nodes;
    const providers = [a, b, c, s].map((node) => node.states.provide('load', 1));
    const [minority, majority] = [
      [a, s],
      [b, c],
    ].map((side) => side.map((node) => observed(node)));
    await stable(sim, nodes);
    await allShow(sim, [...minority, ...majority], 'a1 b1 c1 s1', 3 * DELTA_MS);
    sim.network.split([a, s], [b, c]);
    await Promise.all([allShow(sim, minority, 'a1 s1', DELTA_MS), allShow(sim, majority, 'b1 c1', DELTA_MS)]);
    await sim.advance(5 * L);
    for (const provider of providers) provider.set(2);
    await Promise.all([allShow(sim, minority, 'a2 s2', DELTA_MS), allShow(sim, majority, 'b2 c2', DELTA_MS)]);
    sim.network.heal();
    await sim.until(() => a.partition.nodes.length === 3);
    await allShow(sim, [...minority, ...majority], 'a2 b2 c2 s2', 3 * DELTA_MS);
  }));

test.each(['a', 'b', 'c'])("a satellite sees no flicker in another's state when voter %s crashes", (victim) =>
  simulate({ satellites: ['s', 't'] }, async (sim, nodes) => {
    await stable(sim, nodes);
    nodes.s.states.provide('load', 1);
    const { calls } = observed(nodes.t);
    await sim.advance(L);
    sim.machine(victim).crash();
    await sim.advance(6 * L);
    expect(calls).toEqual(['s1']);
  }),
);

test('a satellite that turns to a voter ignores what that sent when it was last followed', () =>
  simulate({ satellites: ['s'] }, async (sim, nodes) => {
    await stable(sim, nodes);
    const { calls } = observed(nodes.s);
    const senders = new Set();
    const ghost = {
      boot: 1,
      provider: 1,
      revision: 1,
      node: 'ghost',
      name: 'load',
      value: Uint8Array.of(1),
      wallMs: 0,
    };
    interceptMessages(engineOf(sim, nodes.s), ({ from, body, deliver }) => {
      if (body.type !== 'passed') return deliver();
      const isNew = senders.size > 0 && !senders.has(from.name);
      senders.add(from.name);
      const late = { ...body, update: { first: false, complete: true, states: [ghost], gone: [] } };
      deliver(isNew ? late : body);
    });
    nodes.s.states.provide('load', 2);
    nodes.a.states.provide('load', 1);
    await sim.advance(L);
    sim.machine([...senders][0]).crash();
    await sim.advance(3 * L);
    expect([senders.size, calls.join()]).toEqual([2, expect.not.stringContaining('ghost')]);
  }));

test('a satellite that has restarted is not shown the state of its last boot', () =>
  simulate({ satellites: ['s'] }, async (sim, nodes) => {
    await stable(sim, nodes);
    nodes.s.states.provide('load', 1);
    await sim.advance(10);
    const again = await sim.machine('s').restart();
    again.states.provide('load', 2);
    const { calls } = observed(again);
    await sim.advance(2 * L);
    expect(calls).toEqual(['s2']);
  }));

test('states that do not change cost no datagram', () =>
  simulate({ satellites: ['s'] }, async (sim, nodes) => {
    const idleTraffic = async () => {
      await sim.advance(4 * L);
      const before = sim.network.datagramsSent;
      await sim.advance(10 * L);
      return sim.network.datagramsSent - before;
    };
    const without = await idleTraffic();
    for (const node of Object.values(nodes)) {
      node.states.provide('load', 'x'.repeat(5000));
      observed(node);
    }
    expect(await idleTraffic()).toBeLessThanOrEqual(without * 1.02);
  }));

test('a blocked observer skips to the last value', () =>
  simulate({}, async (sim, nodes) => {
    await stable(sim, nodes);
    const { calls } = observed(nodes.a);
    const provider = nodes.b.states.provide('load', 0);
    await sim.advance(10);
    sim.machine(nodes.a).block();
    for (const at of range(50)) await sim.advance((provider.set(at + 1), 5));
    sim.machine(nodes.a).resume();
    await sim.advance(10);
    expect(calls).toEqual(['b0', 'b1', 'b50']);
  }));

test('a late observer gets the present values, one that stopped gets none, and one that throws harms nobody', () =>
  simulate({ voters: ['a'] }, async (sim, { a }) => {
    const warnings = [];
    a.on('warning', ({ code }) => warnings.push(code));
    a.states.observe('load', () => JSON.parse('{'));
    const provider = a.states.provide('load', 1);
    a.states.provide('load', 7);
    await sim.advance(10);
    const [late, stopped] = [observed(a), observed(a)];
    stopped.stop();
    await sim.advance(10);
    provider.set(2);
    await sim.advance(10);
    expect([late.calls, stopped.calls, warnings]).toEqual([['a1 a7', 'a2 a7'], [], ['CALLBACK_FAILED']]);
  }));

test('what is too large or withdrawn is refused, and withdrawing makes room', () =>
  simulate({ voters: ['a'] }, async (_sim, { a: { states } }) => {
    const limit = expect.objectContaining({ code: 'LIMIT' });
    const large = new Uint8Array(65_536);
    expect(() => states.provide('load', [large, large])).toThrow(limit);
    const [first] = range(127).map(() => states.provide('load', large));
    expect(() => states.provide('load', large)).toThrow(limit);
    first.withdraw();
    expect(() => first.set(1)).toThrow('withdrawn');
    states.provide('load', large);
  }));

test('a satellite keeps following its voter when its session with another ends', () =>
  simulate({ satellites: ['s'], ready: false }, async (sim, { s, ...voters }) => {
    const askedOf: string[] = [];
    let followed;
    for (const voter of Object.values(voters)) {
      interceptMessages(engineOf(sim, voter), ({ body, deliver }) => {
        if (body?.type === 'want') askedOf.push(voter.name);
        if (body?.added?.length > 0) followed = voter.name;
        deliver();
      });
    }
    s.states.observe('load', () => undefined);
    await sim.advance(10 * L);
    askedOf.length = 0;
    expect(followed).toBeDefined();
    await Object.values(voters)
      .find(({ name }) => name !== followed)
      .leave();
    await sim.advance(20 * L);
    expect(askedOf).toEqual([]);
  }));
