// How lock masters share the work. Only satellites take locks, so a voter's CPU time is what mastering costs it.
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from './figures.mjs';
import { fillCaches } from './speed.mjs';
import { callAll, DEFAULT_L_MS, fixedCluster, killAll, startSaclmProcess, work } from './systems.mjs';

const MASTERS = 3;
const SATELLITES = ['s', 't'];
/** Enough to fill the batches to three masters. With few callers a master's time goes into waking up, which does not divide. */
const CALLERS = 2048;

async function measureWith(lockMasters, { runs, durationMs }) {
  const { voters: options, close } = await fixedCluster(MASTERS, 'loopback');
  const { nodes, secret } = options[0];
  const start = async (own) => {
    const client = await startSaclmProcess(own.name);
    await client.call('saclm', { ...own, lockMasters });
    return client;
  };
  const voters = await Promise.all(options.map(start));
  const satellites = await Promise.all(SATELLITES.map((name) => start({ name, nodes, secret, satellite: true })));
  const status = () => satellites[0].call('members', MASTERS + SATELLITES.length);
  while (((await status()).lockMasters?.length ?? 1) < lockMasters) await sleep(10);
  await fillCaches(satellites);
  const run = (ms) => work(satellites, 'pipelined', { durationMs: ms, callers: CALLERS });
  await run(durationMs);

  // Counters reach the application every L.
  const readGrants = () => sleep(1.2 * DEFAULT_L_MS).then(() => callAll(voters, 'grants'));
  const [grantsBefore, cpuBeforeMs] = [await readGrants(), await callAll(voters, 'cpuMs')];
  const results = await run(runs * durationMs);
  const cyclesPerSecond = sum(
    results.map(({ cycles, startedAtMs, endedAtMs }) => (1000 * cycles) / (endedAtMs - startedAtMs)),
  );
  const cpuMs = (await callAll(voters, 'cpuMs')).map((afterMs, at) => afterMs - cpuBeforeMs[at]);
  const grants = (await readGrants()).map((after, at) => after - grantsBefore[at]);
  await Promise.all([close(), killAll([...voters, ...satellites])]);
  const masters = voters.map(({ name }, at) => ({
    name,
    grantShare: grants[at] / sum(grants),
    cpuUs: (1000 * cpuMs[at]) / sum(grants),
  }));
  return { masters, cyclesPerSecond };
}

/** `cpuUs` is a master's CPU time for each grant of the whole cluster. */
export async function measureMasters(settings) {
  const alone = await measureWith(1, settings);
  const aloneCpuUs = Math.max(...alone.masters.map(({ cpuUs }) => cpuUs));
  return { ...(await measureWith(MASTERS, settings)), aloneCpuUs, aloneCyclesPerSecond: alone.cyclesPerSecond };
}
