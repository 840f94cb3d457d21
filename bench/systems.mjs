// Starts the client processes of each system that is measured, and sets them to work.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { esbuildWorkerSource } from '../scripts/worker-source.mjs';
import { nowMs } from './figures.mjs';
import { openPorts } from './network.mjs';
import { Client, LOOPBACK, scratchFolder, syncedFolder } from './processes.mjs';
import { startEtcd, startPostgres, startRedis } from './servers.mjs';

export const DEFAULT_L_MS = 1500;
export const NAMES = ['a', 'b', 'c', 'd', 'e'];
/** Time for a command to reach every client, so that they begin together. */
const LEAD_MS = 20;

/** Each peer's title, the command that connects a client to it, and what starts its servers. */
export const PEERS = {
  postgres: { title: 'PostgreSQL', command: 'postgres', start: startPostgres },
  redis: { title: 'one Redis', command: 'redis', start: (network) => startRedis(1, network) },
  redlock: { title: 'Redlock', command: 'redis', start: (network) => startRedis(3, network) },
  etcd: { title: 'etcd', command: 'etcd', start: startEtcd },
};

let library;

/** Bundled as for a release, but without the declarations, which take most of a build's time. */
async function buildLibrary() {
  const outfile = join(scratchFolder(), 'saclm.mjs');
  const entryPoints = [join(import.meta.dirname, '../src/index.ts')];
  const settings = { bundle: true, platform: 'node', format: 'esm', target: 'node20' };
  await build({ entryPoints, outfile, ...settings, plugins: [esbuildWorkerSource] });
  return pathToFileURL(outfile).href;
}

/** A process that has loaded saclm, and has yet to start its node. */
export async function startSaclmProcess(name) {
  const url = await (library ??= buildLibrary());
  const client = new Client(name);
  await client.call('load', url);
  return client;
}

/** The options of each voter of a fixed cluster. */
export async function fixedCluster(count, network) {
  const { ports, close } = await openPorts(count, 'udp', network);
  const nodes = Object.fromEntries(ports.map(({ front }, at) => [NAMES[at], `${LOOPBACK}:${front}`]));
  const secret = randomBytes(32).toString('hex');
  return {
    voters: ports.map(({ real }, at) => ({ name: NAMES[at], nodes, secret, bind: `${LOOPBACK}:${real}` })),
    close,
  };
}

/**
 * `clients` has the coordinator last. They start one after another, so that each start is timed on a quiet machine.
 * With `hasDisks`, each has a `dataDir`.
 */
export async function startSaclm({ count = 3, network = 'loopback', hasDisks = false, ...options } = {}) {
  const { voters, close } = await fixedCluster(count, network);
  if (hasDisks) for (const voter of voters) voter.dataDir = syncedFolder();
  const clients = [];
  const startsMs = [];
  const start = async (name) => {
    const client = await startSaclmProcess(name);
    clients.push(client);
    startsMs.push((await client.call('saclm', { ...voters[NAMES.indexOf(name)], ...options })).startMs);
    return client;
  };
  for (const { name } of voters) await start(name);
  const [{ coordinator }] = await callAll(clients, 'members', count);
  moveLast(clients, coordinator);
  return { clients, startsMs, start, stop: () => Promise.all([close(), killAll(clients)]) };
}

export function moveLast(clients, name) {
  clients.sort((one, other) => (one.name === name) - (other.name === name));
}

export function callAll(clients, command, input) {
  return Promise.all(clients.map((client) => client.call(command, input)));
}

export function killAll(clients) {
  return Promise.all(clients.map((client) => client.kill()));
}

/** The clients begin together. `input` may be a function of the client's place and of that moment. */
export function work(clients, workload, input) {
  const startAtMs = nowMs() + LEAD_MS;
  return Promise.all(
    clients.map((client, at) => {
      const { durationMs = 0, ...own } = typeof input === 'function' ? input(at, startAtMs) : input;
      return client.call('work', { workload, startAtMs, untilMs: startAtMs + durationMs, ...own });
    }),
  );
}

export async function startClients(peer, settings, count = 3) {
  const clients = NAMES.slice(0, count).map((name) => new Client(name));
  await callAll(clients, PEERS[peer].command, settings);
  return clients;
}
