// What a node costs when it is idle, when it holds many locks or a full store, and when it is asked for more than it can do.
import { setTimeout as sleep } from 'node:timers/promises';
import { median, nowMs, repeat, sum } from './figures.mjs';
import { Client } from './processes.mjs';
import { fillCaches, runOnce } from './speed.mjs';
import { callAll, startSaclm, work } from './systems.mjs';

export const HELD_COUNTS = [0, 100_000, 1_000_000];
export const FLOOD_COUNT = 100_000;
/** V8 collects the garbage of a process's start about 8 s after it, once. */
const SETTLE_MS = 12_000;
const IDLE_MS = 10_000;
/** How many new names are asked for after the coordinator's death. It may open some before others. */
const NEW_NAMES = 64;

/** Of the costliest node among five voters. */
export async function measureIdle() {
  const bare = new Client('bare');
  const bareBytes = await bare.call('residentBytes');
  await bare.kill();
  const { clients, startsMs, stop } = await startSaclm({ count: 5 });
  await sleep(SETTLE_MS);
  const [fromMs, beforeMs] = [nowMs(), await callAll(clients, 'cpuMs')];
  await sleep(IDLE_MS);
  const usedMs = (await callAll(clients, 'cpuMs')).map((afterMs, at) => afterMs - beforeMs[at]);
  const cpuPercent = (100 * Math.max(...usedMs)) / (nowMs() - fromMs);
  const addedBytes = Math.max(...(await callAll(clients, 'residentBytes'))) - bareBytes;
  await stop();
  return { cpuPercent, addedMegabytes: addedBytes / 1e6, startMs: median(startsMs) };
}

async function countLosses(clients) {
  return (await callAll(clients, 'departures')).flat().length + sum(await callAll(clients, 'lostLocks'));
}

/** The two nodes that do not coordinate hold half each. Then the coordinator is killed. */
async function measureHolding(count, { runs, durationMs }) {
  const { clients, stop } = await startSaclm();
  const [holders, coordinator] = [clients.slice(0, 2), clients[2]];
  await fillCaches(holders);
  await work(holders, 'hoard', { count: count / 2, callers: 256 });
  const residentBytes = sum(await callAll(clients, 'residentBytes'));
  await runOnce(clients, 'cold', durationMs);
  const { cyclesPerSecond } = await repeat(runs, () => runOnce(clients, 'cold', durationMs));

  const missed = callAll(holders, 'miss', coordinator.name);
  const killedAtMs = nowMs();
  await coordinator.kill();
  const grantedAtMs = await Promise.all(
    Array.from({ length: NEW_NAMES }, (_, at) => holders[0].call('hold', `new/${at}`)),
  );
  const [firstGrantMs, lastGrantMs] = [Math.min, Math.max].map((pick) => pick(...grantedAtMs) - killedAtMs);
  await missed;
  const losses = await countLosses(holders);
  await stop();
  return { count, cycleMs: 1000 / cyclesPerSecond, residentBytes, firstGrantMs, lastGrantMs, losses };
}

export async function measureHeld(settings) {
  const results = [];
  for (const count of HELD_COUNTS) results.push(await measureHolding(count, settings));
  return results;
}

/** Two nodes hold a lock each while the store is filled, and while the third restarts blank and copies it. */
export async function measureFullStore() {
  const { clients, start, stop } = await startSaclm();
  const [restarted, ...holders] = clients;
  await Promise.all(holders.map((client) => client.call('hold', client.name)));
  const storedBytes = await holders[0].call('fillStore');
  await restarted.kill();
  const fromMs = nowMs();
  await (await start(restarted.name)).call('members', 3);
  const copiedMs = nowMs() - fromMs;
  const losses = await countLosses(holders);
  await stop();
  return { storedBytes, copiedMs, losses };
}

/** Every node asks for a great many locks in one turn. */
export async function measureOverload() {
  const { clients, stop } = await startSaclm();
  const fromMs = nowMs();
  await work(clients, 'flood', { count: FLOOD_COUNT });
  const servedMs = nowMs() - fromMs;
  const losses = await countLosses(clients);
  await stop();
  return { servedMs, losses };
}
