// The peers' servers. Each function gives the settings with which a client reaches them.
import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { nowMs } from './figures.mjs';
import { openPorts } from './network.mjs';
import { LOOPBACK, scratchFolder, startProgram, syncedFolder } from './processes.mjs';

const SERVER_START_MS = 30_000;
const POSTGRES_VERSIONS = '/usr/lib/postgresql';
const MOST_CONNECTIONS = 250;

/** The versions of the servers that have been started. */
export const versions = {};

function noteVersion(name, command, debianPackage) {
  try {
    versions[name] ??= /\d+(\.\d+)+/.exec(execFileSync(command, ['--version'], { encoding: 'utf8' }))[0];
  } catch (cause) {
    throw new Error(`Cannot run ${command}. Install it (Debian: ${debianPackage}), or choose other --peers.`, {
      cause,
    });
  }
}

function installClients() {
  if (existsSync(join(import.meta.dirname, 'node_modules/redis-semaphore'))) return;
  const options = { cwd: import.meta.dirname, stdio: ['ignore', 'ignore', 'inherit'] };
  execFileSync('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], options);
}

/** Gives the first result of `ask` that is not a failure or undefined. */
async function untilReady(server, ask) {
  for (const untilMs = nowMs() + SERVER_START_MS; nowMs() < untilMs; await sleep(50)) {
    const answer = await ask().catch(() => undefined);
    if (answer) return answer;
  }
  throw new Error(`${server} was not ready after ${SERVER_START_MS} ms.`);
}

/** They keep nothing on disk, which is their fastest setting. */
export async function startRedis(count, network) {
  noteVersion('Redis', 'redis-server', 'redis-server');
  installClients();
  const { ports } = await openPorts(count, 'tcp', network);
  const settings = ['--bind', LOOPBACK, '--save', '', '--appendonly', 'no', '--dir', scratchFolder()];
  for (const { real } of ports) startProgram('redis-server', ['--port', real, ...settings]);
  return { host: LOOPBACK, ports: ports.map(({ front }) => front) };
}

/** Three members. Clients go straight to the leader, which saves them a round trip. */
export async function startEtcd(network) {
  noteVersion('etcd', 'etcd', 'etcd-server');
  installClients();
  const { ports } = await openPorts(6, 'tcp', network);
  const [clientPorts, peerPorts] = [ports.slice(0, 3), ports.slice(3)];
  const urlOf = (port) => `http://${LOOPBACK}:${port}`;
  const members = peerPorts.map(({ front }, at) => `m${at}=${urlOf(front)}`).join();
  clientPorts.forEach(({ real, front }, at) =>
    startProgram('etcd', [
      ...['--name', `m${at}`, '--data-dir', syncedFolder(), '--initial-cluster', members],
      ...['--listen-client-urls', urlOf(real), '--advertise-client-urls', urlOf(front)],
      ...['--listen-peer-urls', urlOf(peerPorts[at].real), '--initial-advertise-peer-urls', urlOf(peerPorts[at].front)],
    ]),
  );
  const urls = clientPorts.map(({ front }) => urlOf(front));
  for (const url of urls) await untilReady(`etcd at ${url}`, async () => (await fetch(`${url}/health`)).ok);
  const statusAt = async (url) => (await fetch(`${url}/v3/maintenance/status`, { method: 'POST', body: '{}' })).json();
  const url = await untilReady("etcd's leader", async () => {
    const statuses = await Promise.all(urls.map(statusAt));
    return urls[statuses.findIndex(({ header, leader }) => header.member_id === leader)];
  });
  return { url };
}

/** Debian keeps the server's programs off the PATH. */
function postgresProgram(name) {
  if (!existsSync(POSTGRES_VERSIONS)) return name;
  return join(POSTGRES_VERSIONS, String(Math.max(...readdirSync(POSTGRES_VERSIONS).map(Number))), 'bin', name);
}

/** It asks for no password and offers no TLS. It refuses to run as root, and then runs as `postgres`. */
export async function startPostgres(network) {
  noteVersion('PostgreSQL', postgresProgram('postgres'), 'postgresql');
  const options = { cwd: scratchFolder(), stdio: 'ignore' };
  if (process.getuid() === 0) {
    [options.uid, options.gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'postgres'])));
    chownSync(options.cwd, options.uid, options.gid);
  }
  execFileSync(postgresProgram('initdb'), ['-D', 'data', '-U', 'postgres', '--no-sync', '--no-locale'], options);
  const [{ real, front }] = (await openPorts(1, 'tcp', network)).ports;
  const settings = ['-D', 'data', '-h', LOOPBACK, '-p', real, '-k', '', '-N', MOST_CONNECTIONS];
  // After SIGKILL it would leave its shared memory behind.
  startProgram(postgresProgram('postgres'), settings, { ...options, killSignal: 'SIGQUIT' });
  const url = `postgres://postgres@${LOOPBACK}:${front}/postgres`;
  await untilReady('PostgreSQL', async () => {
    const client = new pg.Client(url);
    await client.connect();
    await client.end();
    return true;
  });
  return { url };
}
