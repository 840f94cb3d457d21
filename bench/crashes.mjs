// How long a lock, and the news, take to move after SIGKILL. Every system is at its defaults.
import { setTimeout as sleep } from 'node:timers/promises';
import { median, nowMs, repeat } from './figures.mjs';
import { scratchFolder } from './processes.mjs';
import {
  callAll,
  DEFAULT_L_MS,
  killAll,
  moveLast,
  NAMES,
  PEERS,
  startClients,
  startSaclm,
  startSaclmProcess,
} from './systems.mjs';

/** How long the lock is held before the kill. A random part of a heartbeat is added. */
const HELD_MS = 500;
const ETCD_RETRY_MS = 10;

let lastName = 0;

/** Throws if the waiter got the lock while its holder lived. */
async function killHolder(holder, waiter) {
  const name = `crash/${++lastName}`;
  await holder.call('hold', name);
  const granted = waiter.call('hold', name);
  await sleep(HELD_MS + (Math.random() * DEFAULT_L_MS) / 10);
  const killedAtMs = nowMs();
  await holder.kill();
  const movedMs = (await granted) - killedAtMs;
  if (movedMs < 0) throw new Error(`${holder.name} and ${waiter.name} held at once.`);
  return { killedAtMs, movedMs };
}

/** Of the three `clients`, the last has the special part. */
async function killNode(clients, ofLast) {
  const [waiter, other, last] = clients;
  const [victim, bystander] = ofLast ? [last, other] : [other, last];
  const missed = callAll([waiter, bystander], 'miss', victim.name);
  const { killedAtMs, movedMs } = await killHolder(victim, waiter);
  const knownMs = Math.max(...(await missed)) - killedAtMs;
  await killAll(clients);
  return { movedMs, knownMs };
}

/** `clients` has the arbiter's host last. */
async function startOnDirectory() {
  const arbiter = { directory: scratchFolder() };
  const clients = await Promise.all(NAMES.slice(0, 3).map(startSaclmProcess));
  await Promise.all(clients.map((client) => client.call('saclm', { name: client.name, arbiter })));
  const hosts = (await callAll(clients, 'members', clients.length)).map((status) => status.arbiter.host);
  const host = hosts.find((name, at) => name === clients[at].name);
  if (!host) throw new Error('No node says that it hosts the arbiter.');
  moveLast(clients, host);
  return clients;
}

/** The runs go side by side. */
async function killPeersClients(peer, servers, runs) {
  const settings = { ...servers, retryMs: peer === 'etcd' ? ETCD_RETRY_MS : undefined };
  const pairs = await Promise.all(Array.from({ length: runs }, () => startClients(peer, settings, 2)));
  const results = await Promise.all(pairs.map(([holder, waiter]) => killHolder(holder, waiter)));
  await killAll(pairs.flat());
  return { movedMs: median(results.map(({ movedMs }) => movedMs)) };
}

export async function measureCrashes({ peers, runs }) {
  const results = {};
  const waits = [];
  for (const peer of peers) {
    const servers = await PEERS[peer].start('loopback');
    const killed = (count) => killPeersClients(peer, servers, count);
    // PostgreSQL's milliseconds need a quiet machine. The others wait for seconds, and so do that side by side.
    if (peer === 'postgres') results[peer] = await repeat(runs, () => killed(1));
    else waits.push(async () => (results[peer] = await killed(runs)));
  }
  const killVoter = (ofCoordinator) => repeat(runs, async () => killNode((await startSaclm()).clients, ofCoordinator));
  waits.push(async () =>
    Object.assign(results, { saclm: await killVoter(false), saclmCoordinator: await killVoter(true) }),
  );
  await Promise.all(waits.map((wait) => wait()));
  return results;
}

export async function measureDirectoryCrashes({ runs }) {
  const killMember = (ofHost) => repeat(runs, async () => killNode(await startOnDirectory(), ofHost));
  return { guest: await killMember(false), host: await killMember(true) };
}
