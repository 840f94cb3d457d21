// How long a lock, and the news, take to move after SIGKILL. Every system is at its defaults.
import { setTimeout as sleep } from 'node:timers/promises';
import { median, nowMs, repeat } from './figures.mjs';
import { callAll, DEFAULT_L_MS, startClients, startSaclm } from './systems.mjs';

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

async function killNode(ofCoordinator) {
  const cluster = await startSaclm();
  const [waiter, other, coordinator] = cluster.clients;
  const [victim, bystander] = ofCoordinator ? [coordinator, other] : [other, coordinator];
  const missed = callAll([waiter, bystander], 'miss', victim.name);
  const { killedAtMs, movedMs } = await killHolder(victim, waiter);
  const knownMs = Math.max(...(await missed)) - killedAtMs;
  await cluster.stop();
  return { movedMs, knownMs };
}

/** The runs of a peer mostly wait, so they go side by side. */
async function killPeersClients(system, settings, runs) {
  const pairs = await Promise.all(Array.from({ length: runs }, () => startClients(system, settings, 2)));
  const results = await Promise.all(pairs.map(([holder, waiter]) => killHolder(holder, waiter)));
  await Promise.all(pairs.map(([, waiter]) => waiter.kill()));
  return { movedMs: median(results.map(({ movedMs }) => movedMs)) };
}

export async function measureCrashes({ redis, etcd }, { runs }) {
  const saclm = await repeat(runs, () => killNode(false));
  const saclmCoordinator = await repeat(runs, () => killNode(true));
  if (!redis) return { saclm, saclmCoordinator };
  const [one, redlock, onEtcd] = await Promise.all([
    killPeersClients('redis', { host: redis.host, ports: redis.ports.slice(0, 1) }, runs),
    killPeersClients('redis', { host: redis.host, ports: redis.ports }, runs),
    killPeersClients('etcd', { urls: etcd.urls, retryMs: ETCD_RETRY_MS }, runs),
  ]);
  return { saclm, saclmCoordinator, redis: one, redlock, etcd: onEtcd };
}
