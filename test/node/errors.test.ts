import { expect, test } from 'vitest';
import { LEASE_LIMITS, LIMITS, LOCK_LIMITS, SERVICE_LIMITS } from '../../src/core/base/limits.js';
import * as saclm from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

const nothing = () => {};
const errorOf = (call) => new Promise((resolve) => resolve(call())).then(nothing, (error) => error);

/** Each gets the size that is just allowed, and then one more. */
const LIMITED: [string, number, (node: saclm.ClusterNode, size: number) => unknown][] = [
  ['a lock name', LIMITS.lockNameBytes, ({ locks }, size) => locks.acquire('x'.repeat(size))],
  [
    'a lock value',
    LIMITS.lockValueBytes,
    async ({ locks }, size) => (await locks.acquire(`v${size}`)).setValue(new Uint8Array(size)),
  ],
  ['permits', LOCK_LIMITS.permits, (node, size) => saclm.semaphore(node, 'x', size)],
  ['a lease name', LEASE_LIMITS.nameBytes, ({ leases }, size) => leases.contend('x'.repeat(size), { durationMs: 50 })],
  ['a key', LIMITS.storeKeyBytes, ({ store }, size) => store.set('x'.repeat(size), 1)],
  ['a prefix', LIMITS.storeKeyBytes, ({ store }, size) => store.list('x'.repeat(size))],
  ['a value', LIMITS.storeValueBytes, ({ store }, size) => store.set('x', new Uint8Array(size))],
  ['a topic', SERVICE_LIMITS.topicBytes, ({ messages }, size) => messages.broadcast('x'.repeat(size), 1)],
  ['a message', LIMITS.messageBytes, ({ messages }, size) => messages.broadcast('x', new Uint8Array(size))],
  ['a state name', SERVICE_LIMITS.topicBytes, ({ states }, size) => states.provide('x'.repeat(size), 1)],
  ['a state', SERVICE_LIMITS.stateValueBytes, ({ states }, size) => states.provide('x', new Uint8Array(size))],
];

test('a call may reach each limit, and gets LIMIT past it', () =>
  simulate({ voters: ['a'] }, async (_, { a }) => {
    for (const [what, most, call] of LIMITED) {
      const codes = [(await errorOf(() => call(a, most)))?.code, (await errorOf(() => call(a, most + 1)))?.code];
      expect(codes, what).toEqual([undefined, 'LIMIT']);
    }
  }));

/** Calls that are right, as far as they go. A cut-off node lets those that wait time out. */
const callsOn = (node): [(...args) => unknown, ...unknown[]][] => {
  const wait = { timeoutMs: 1 };
  const methods = (owner, names, ...args) => names.map((name) => [owner[name].bind(owner), ...args]);
  const resources = { web: { start: nothing, stop: nothing, dependsOn: [] } };
  const web = saclm.webLocks(node);
  return [
    ...methods(node.locks, ['acquire', 'tryAcquire'], 'x', { ...wait, mode: 'shared', range: { start: 0, end: 1 } }),
    ...methods(node.locks, ['acquireAll'], ['x'], wait),
    ...methods(node.locks, ['query'], { prefix: 'x' }, wait),
    ...methods(node.locks, ['space'], 'x'),
    ...methods(web, ['request'], 'x', { mode: 'shared', ifAvailable: true }, nothing),
    ...methods(node.leases, ['contend'], 'x', { ...wait, durationMs: 50 }),
    ...methods(node.store, ['get', 'list', 'delete'], 'x', wait),
    ...methods(node.store, ['set'], 'x', nothing, wait),
    ...methods(node.store, ['set'], 'x', 1, { ...wait, ifVersion: 1 }),
    ...methods(node.messages, ['send'], 'b', 'x', 1, wait),
    ...methods(node.states, ['provide'], 'x', nothing),
    ...methods(node.admin, ['lock', 'add', 'removeVoter'], 'b', wait),
    ...methods(node.admin, ['configure'], 'b', { executionEnvironment: 'x' }, wait),
    ...methods(node.admin, ['addVoter'], 'd', '10.0.0.9:7400', wait),
    ...methods(node, ['setAdvertise'], '10.0.0.9:7400', wait),
    [(...args: [string, number]) => saclm.semaphore(node, ...args).acquire({ ...wait, weight: 2 }), 'x', 1],
    [saclm.barrier, node, 'x', { ...wait, parties: 2 }],
    [saclm.createFailureGroup, node, ['a'], wait],
    [saclm.signalGroupFailure, node, 'x', wait],
    [saclm.once, node, 'x', wait, nothing],
    [saclm.schedule, node, 'x', '0 3 * * *', { timezone: 'UTC' }, nothing],
    [saclm.schedule, node, 'x', { everyMs: 1000 }, nothing],
    [saclm.shards, node, 'x', 4, nothing],
    [saclm.ownerOf, node, 'x', {}],
    [saclm.replicated, node, 'x', { initial: 0, apply: nothing, maskFaults: 0 }],
    [saclm.serviceGroup, node, 'x', { level: 0 }],
    [saclm.resourceGroup, node, 'x', { resources, preferredOwners: ['a'] }],
    [saclm.resourceGroup, node, 'x', { resources: { web: { ...resources.web, dependsOn: ['db'] } } }],
    [
      (...args: [string, saclm.RateLimiterOptions]) => saclm.rateLimiter(node, ...args).take(1, wait),
      'x',
      { ratePerSecond: 1 },
    ],
    [saclm.watchDepartures, node, { start: nothing }, { local: true }],
    [saclm.drainOnSignals, node, { timeoutMs: -1 }],
    [saclm.startNode, { name: 'a', nodes: { b: '127.0.0.1:1' }, meta: { zone: 'x' }, failureTimeoutMs: 1000 }],
  ];
};

/** The value with `odd` in the place of one part, or of one key, in every way. */
function* spoilt(value, odd) {
  yield odd;
  if (Array.isArray(value)) {
    for (const [at, item] of value.entries())
      for (const other of spoilt(item, odd)) yield value.toSpliced(at, 1, other);
  } else if (value?.constructor === Object) {
    if (typeof odd === 'string') yield { ...value, [odd]: nothing };
    for (const [key, part] of Object.entries(value))
      for (const other of spoilt(part, odd)) yield { ...value, [key]: other };
  }
}

test('no error repeats more than a little of its input', () =>
  simulate({}, async (sim, { a }) => {
    sim.network.isolate(a);
    await sim.until(() => !a.isMember);
    const long = '7'.repeat(5000);
    const wordy = new Set();
    let errors = 0;
    for (const odd of [long.slice(0, 500), long, BigInt(long), Symbol(long), [long]]) {
      for (const [call, ...args] of callsOn(a)) {
        for (const given of [...spoilt(args, odd)].slice(1)) {
          const error = await Promise.race([errorOf(() => call(...given)), sim.sleep(5)]);
          if (error) errors++;
          if (/7{150}/.test(error?.message)) wordy.add(error.message.replace(/7{150,}/g, '…'));
        }
      }
    }
    expect(errors).toBeGreaterThan(500);
    expect([...wordy]).toEqual([]);
  }));
