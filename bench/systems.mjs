// Starts each system that is measured, with its client processes.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { esbuildWorkerSource } from '../scripts/worker-source.mjs';
import { nowMs } from './figures.mjs';
import { Client, freePorts, LOOPBACK, scratchFolder, startProgram } from './processes.mjs';

export const DEFAULT_L_MS = 1500;
const NAMES = ['a', 'b', 'c', 'd', 'e'];
const SERVER_START_MS = 30_000;
/** Time for a command to reach every client, so that they begin together. */
const LEAD_MS = 20;

let library;

/** Bundled as for a release, but without the declarations, which take most of a build's time. */
async function buildLibrary() {
  const outfile = join(scratchFolder(), 'saclm.mjs');
  const entryPoints = [join(import.meta.dirname, '../src/index.ts')];
  const settings = { bundle: true, platform: 'node', format: 'esm', target: 'node20' };
  await build({ entryPoints, outfile, ...settings, plugins: [esbuildWorkerSource] });
  return pathToFileURL(outfile).href;
}

/** `clients` has the coordinator last. They start one after another, so that each start is timed on a quiet machine. */
export async function startSaclm({ count = 3, ...options } = {}) {
  library ??= await buildLibrary();
  const ports = await freePorts(count, 'udp');
  const nodes = Object.fromEntries(ports.map((port, at) => [NAMES[at], `${LOOPBACK}:${port}`]));
  const secret = randomBytes(32).toString('hex');
  const clients = [];
  const startsMs = [];
  const start = async (name) => {
    const client = new Client(name);
    clients.push(client);
    startsMs.push((await client.call('saclm', { library, options: { name, nodes, secret, ...options } })).startMs);
    return client;
  };
  for (const name of Object.keys(nodes)) await start(name);
  const [coordinator] = await callAll(clients, 'members', count);
  clients.sort((one, other) => (one.name === coordinator) - (other.name === coordinator));
  return { clients, startsMs, start, stop: () => Promise.all(clients.map((client) => client.kill())) };
}

export function callAll(clients, command, input) {
  return Promise.all(clients.map((client) => client.call(command, input)));
}

export function work(clients, workload, { durationMs = 0, ...input }) {
  const startAtMs = nowMs() + LEAD_MS;
  return callAll(clients, 'work', { workload, startAtMs, untilMs: startAtMs + durationMs, ...input });
}

export async function startClients(system, settings, count = 3) {
  const clients = NAMES.slice(0, count).map((name) => new Client(name));
  await callAll(clients, system, settings);
  return clients;
}

/** Installs the peers' clients if they are missing, and gives the versions of the servers. */
export function preparePeers() {
  if (!existsSync(join(import.meta.dirname, 'node_modules/redis-semaphore'))) {
    const options = { cwd: import.meta.dirname, stdio: ['ignore', 'ignore', 'inherit'] };
    execFileSync('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], options);
  }
  return { redis: versionOf('redis-server', 'redis-server'), etcd: versionOf('etcd', 'etcd-server') };
}

function versionOf(command, debianPackage) {
  try {
    return /\d+\.\d+\.\d+/.exec(execFileSync(command, ['--version'], { encoding: 'utf8' }))[0];
  } catch (cause) {
    throw new Error(`Cannot run ${command}. Install it (Debian: ${debianPackage}), or pass --no-peers.`, { cause });
  }
}

/** Three servers that keep nothing on disk, which is their fastest setting. */
export async function startRedis() {
  const ports = await freePorts(3, 'tcp');
  const settings = ['--bind', LOOPBACK, '--save', '', '--appendonly', 'no', '--dir', scratchFolder()];
  const servers = ports.map((port) => startProgram('redis-server', ['--port', port, ...settings]));
  return { servers, host: LOOPBACK, ports };
}

export async function startEtcd() {
  const all = (await freePorts(6, 'tcp')).map((port) => `http://${LOOPBACK}:${port}`);
  const [urls, peerUrls] = [all.slice(0, 3), all.slice(3)];
  const members = peerUrls.map((url, at) => `${NAMES[at]}=${url}`).join();
  const servers = urls.map((url, at) =>
    startProgram('etcd', [
      ...['--name', NAMES[at], '--data-dir', scratchFolder(), '--initial-cluster', members],
      ...['--listen-client-urls', url, '--advertise-client-urls', url],
      ...['--listen-peer-urls', peerUrls[at], '--initial-advertise-peer-urls', peerUrls[at]],
    ]),
  );
  for (const url of urls) await untilHealthy(url);
  return { servers, urls };
}

async function untilHealthy(url) {
  for (const untilMs = nowMs() + SERVER_START_MS; nowMs() < untilMs; await sleep(100)) {
    const response = await fetch(`${url}/health`).catch(() => undefined);
    if (response?.ok) return;
  }
  throw new Error(`etcd at ${url} was not healthy after ${SERVER_START_MS} ms.`);
}
