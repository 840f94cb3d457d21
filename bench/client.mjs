// One application process. It carries out the commands that the benchmark sends it.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { nowMs } from './figures.mjs';
import { connectEtcd, connectPostgres, connectRedis } from './peer-clients.mjs';
import * as workloads from './workloads.mjs';

let library;
/** What the workloads call. */
let system;
let node;
const kept = [];
const departures = [];

const commands = {
  redis: async (settings) => void (system = await connectRedis(settings)),
  postgres: async (settings) => void (system = await connectPostgres(settings)),
  etcd: async (settings) => void (system = await connectEtcd(settings)),
  load: async (url) => void (library = await import(url)),

  async saclm(options) {
    const fromMs = nowMs();
    node = await library.startNode(options);
    const startMs = nowMs() - fromMs;
    system = {
      acquire: (name) => node.locks.acquire(name),
      set: (key, value) => node.store.set(key, value),
      get: (key) => node.store.get(key),
    };
    node.on('left', (reason) => departures.push({ reason, atMs: nowMs() }));
    return { startMs };
  },

  /** Gives the time from `startNode` to a lock. */
  async firstLock(options) {
    const fromMs = nowMs();
    await commands.saclm(options);
    return (await commands.hold(`first/${process.pid}`)) - fromMs;
  },

  leave: () => node.leave(),

  async members(count) {
    await node.ready();
    while (node.view?.members.length !== count || !node.status().coordinator) await sleep(10);
    return node.status();
  },

  async work({ workload, startAtMs, ...input }) {
    await sleep(startAtMs - nowMs());
    const startedAtMs = nowMs();
    return { startedAtMs, ...(await workloads[workload](system, input, kept)) };
  },

  /** Gives the time of the grant. */
  async hold(name) {
    kept.push(await system.acquire(name));
    return nowMs();
  },

  /** Gives the time of the first view without that member. */
  async miss(name) {
    while (node.view.members.some((member) => member.name === name)) await once(node, 'view');
    return nowMs();
  },

  /** Writes until the store is full, and gives the bytes that it took. */
  async fillStore() {
    const value = new Uint8Array(65_000);
    let keys = 0;
    const writer = async () => {
      for (;;) await node.store.set(`key ${keys++}`, value);
    };
    const ends = await Promise.allSettled(Array.from({ length: 16 }, writer));
    const failure = ends.find(({ reason }) => reason.code !== 'LIMIT');
    if (failure) throw failure.reason;
    return (keys - ends.length) * value.length;
  },

  allocate: workloads.allocate,
  grants: () => node.metrics().saclm_lock_grants_total ?? 0,
  departures: () => departures,
  lostLocks: () => kept.filter((lock) => !lock.held).length,

  cpuMs() {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  },

  residentBytes() {
    globalThis.gc();
    return process.memoryUsage.rss();
  },
};

process.on('disconnect', () => process.exit());
process.on('message', async ({ id, command, input }) => {
  try {
    process.send({ id, result: await commands[command](input) });
  } catch (error) {
    process.send({ id, error: error.stack });
  }
});
