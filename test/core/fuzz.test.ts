// A peer that holds the secret is trusted to follow the protocol, but one with a bug must not crash or hang the others.
import { expect, test } from 'vitest';
import { CHANNELS } from '../../src/core/layers/link/router.js';
import { LISTING_PORT } from '../../src/core/services/store/observer-listings.js';
import { federate, once, replicated } from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';
import { allSee, dropStreams, engineOf, L, onceInside } from './inside.js';
import { interceptMessages } from '../simulation/intercept.js';

const ODD = [
  null,
  true,
  0,
  1,
  -1,
  0.5,
  2 ** 31,
  2 ** 53 - 1,
  NaN,
  Infinity,
  '',
  'a',
  '__proto__',
  [],
  [[]],
  {},
  new Uint8Array(3),
  5n,
];

/** A copy with one part, at a random depth, replaced, nudged, dropped or doubled. */
function mutated(value, random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const keys = typeof value === 'object' && value !== null && !(value instanceof Uint8Array) ? Object.keys(value) : [];
  if (keys.length === 0 || random() < 0.05)
    return typeof value === 'number' && random() < 0.6 ? value + pick([-2, -1, 1, 2, 1000]) : pick(ODD);
  const key = pick(keys);
  if (!Array.isArray(value)) return { ...value, [key]: mutated(value[key], random) };
  if (random() < 0.1) return random() < 0.5 ? value.toSpliced(Number(key), 1) : [...value, value[key]];
  return value.with(Number(key), mutated(value[key], random));
}

async function exercise(sim, { a, b, c, s }) {
  for (const node of [a, b, c, s]) {
    node.states.provide('load', 1);
    node.states.observe('load', () => undefined);
    await node.store.set(`key-${node.name}`, 1, { ephemeral: true });
    await node.store.list('key');
    await node.locks.withLock('x', { mode: 'shared' }, (lock) => lock.convert('exclusive'));
    await node.locks.query();
    await (await node.leases.contend('job', { durationMs: 100 })).release();
    await node.messages.broadcast('topic', 1, { ordered: true });
    await node.messages.send('s', 'topic', 2);
  }
  await Promise.all([b, s].map((node) => once(node, 'job', { rememberMs: L }, () => undefined)));
  const federations = [b, s].map((node) => federate(node, { name: 'site', parent: { arbiter: { directory: 'all' } } }));
  for (const { locks } of federations) await locks.withLock('x', () => undefined);
  await Promise.all(federations.map((federation) => federation.leave()));
  engineOf(sim, s).cluster.kernel.command([LISTING_PORT, { type: 'ask', id: 1, prefix: 'key', after: '' }]);
  await sim.advance(L / 2);
  const { coordinator } = b.status();
  dropStreams(sim, (from) => from === coordinator, true);
  void s.store.set('handed over', 1);
  await sim.until(() => s.status().coordinator !== coordinator);
  sim.network.tap = undefined;
  await b.admin.shutdown('s');
  await c.admin.unlock('s');
  await s.admin.addVoter('a', a.address).catch(() => undefined);
  await b.locks.acquire('kept');
  sim.machine(a).crash();
  await allSee(sim, [b, c, s]);
  sim.machine(a).disk.wipe();
  await sim.machine(a).restart();
}

/** A recovery while the missing voters still run, and the meeting of the two clusters. */
async function recoverApart(sim, { a, b, c, s }) {
  sim.network.split([a, s], [b, c]);
  await s.admin.recover();
  sim.network.heal();
  await sim.until(() => !b.isMember);
}

/** Rival callers of an object that masks faults. */
async function order(_sim, { a, b, s }) {
  await a.locks.space('saclm/replicated').acquire('cell');
  const options = { initial: 0, apply: (state, by) => ({ state: state + by, result: state }), maskFaults: 1 };
  await Promise.all([a, b, s].map((node) => replicated(node, 'cell', options).submit(1)));
}

const { discovery, inspect, formation, replicated: ordering, masters, ...everyday } = CHANNELS;
/** Several lock masters, of which one loses its session with a member. */
async function shareLocks(sim, { a, b, c, s }) {
  await s.admin.setLockMasters(3);
  const names = [...'stuvwxyz'];
  for (const node of [a, b, c, s]) for (const name of names) await node.locks.withLock(name, () => undefined);
  await s.locks.query();
  const master = [a, b].find(({ name }) => name !== s.status().coordinator);
  const { router } = engineOf(sim, s).cluster;
  onceInside(
    sim,
    s,
    'pulse',
    () => true,
    () => router.close(engineOf(sim, master).cluster.router.self.boot),
  );
  await sim.advance(L);
}

const SCENES = [
  ...[1, 2].map((seed) => ['lock masters', seed, shareLocks, [masters, CHANNELS.locks]]),
  ...[1, 2, 3, 4].map((seed) => ['everyday', seed, exercise, Object.values(everyday)]),
  ...[1, 2].map((seed) => ['recovery', seed, recoverApart, [formation]]),
  ['ordering', 1, order, [ordering], [...'abcdefg']],
];

test.each(SCENES)('altered copies of real messages crash no engine (%s, seed %i)', (_, seed, play, channels, voters) =>
  simulate({ seed, voters, satellites: ['s'], disks: true, copyBetweenThreads: false }, async (sim, cluster) => {
    const heard = new Map();
    Object.keys(cluster).forEach((name) => {
      interceptMessages(engineOf(sim, name), (arrival) => {
        const kind = `${arrival.channel} ${arrival.body.type ?? ''}`;
        heard.set(kind, [...(heard.get(kind) ?? []).slice(-20), arrival]);
        arrival.deliver();
      });
    });
    await play(sim, cluster);
    const kinds = [...heard.values()];
    expect(kinds.map(([{ channel }]) => channel)).toEqual(expect.arrayContaining(channels));

    const random = () => sim.random();
    const pick = (items) => items[Math.floor(random() * items.length)];
    for (let round = 0; round < 60; round++) {
      for (let shot = 0; shot < 50; shot++) {
        const { body, deliver } = pick(pick(kinds));
        deliver(mutated(body, random));
      }
      await sim.advance(L / 10);
    }
    expect(['b', 'c', 's'].map((name) => sim.machine(name).running)).toEqual([true, true, true]);
    expect(engineOf(sim, 'b').cluster.kernel.metrics.get('messages_invalid')).toBeGreaterThan(50);
  }),
);
