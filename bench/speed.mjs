// The rows of speed. Systems take turns within each run, so that a slow minute of the machine hits them alike.
import { contend } from './contention.mjs';
import { medians, sum } from './figures.mjs';
import { callAll, PEERS, startClients, startSaclm, work } from './systems.mjs';

/** Runs in the first `processes` clients. saclm's coordinator is the third, so it takes part only if all do. */
const loop = (workload, processes, callers) => async (clients, durationMs) => {
  const results = await work(clients.slice(0, processes), workload, { durationMs, callers });
  const all = (key) => results.map((result) => result[key]);
  const cycles = sum(all('cycles'));
  const cyclesPerSecond = (1000 * cycles) / (Math.max(...all('endedAtMs')) - Math.min(...all('startedAtMs')));
  return { cycles, cyclesPerSecond, ...('waitMs' in results[0] && { waitMs: results[0].waitMs }) };
};

/** `warmUp`, `leadIn` and `length` are in runs. Where a cycle is slow, V8 takes longer to see enough of them to optimize. */
const WORK = {
  cold: { run: loop('cold', 1), warmUp: 1.5, leadIn: 0.2 },
  warm: { run: loop('warm', 1), warmUp: 0.3, leadIn: 0.1, length: 0.5 },
  groups: { run: (clients, durationMs) => contend(clients, 'groups', durationMs), warmUp: 1, leadIn: 0 },
  random: { run: (clients, durationMs) => contend(clients, 'random', durationMs), warmUp: 1, leadIn: 0 },
  pipelined: { run: loop('pipelined', 3, 64), warmUp: 1, leadIn: 0.3 },
  writer: { run: loop('write', 1, 1), warmUp: 3, leadIn: 0.1 },
  writers: { run: loop('write', 2, 32), warmUp: 1, leadIn: 0.2 },
  reads: { run: loop('read', 1, 1), warmUp: 1, leadIn: 0.1 },
};

const RETRY_MS = 1;
/** Far more than a node caches of names that never return, so that from here on each new name also costs the release of an old one. */
const NAMES_TO_FILL_CACHE = 30_000;
/** Before the first row, in runs. etcd's client takes thousands of calls to reach its speed. */
const FIRST_WARM_UP = { etcd: 5, other: 1, store: 2 };
const FIRST_CALLERS = 16;

export async function runOnce(clients, row, durationMs) {
  const cpuBeforeMs = sum(await callAll(clients, 'cpuMs'));
  const { cycles, ...figures } = await WORK[row].run(clients, durationMs);
  const cpuMs = sum(await callAll(clients, 'cpuMs')) - cpuBeforeMs;
  return { ...figures, clientCpuUsPerCycle: (1000 * cpuMs) / cycles };
}

export async function fillCaches(clients) {
  await work(clients, 'pipelined', { durationMs: Infinity, callers: 64, most: NAMES_TO_FILL_CACHE });
}

/** saclm and the chosen peers, ready for the rows of locks. Redis's client has two settings, and so two sets of processes. */
export async function startLockers({ network, peers, durationMs }) {
  const { clients } = await startSaclm({ network });
  await fillCaches(clients);
  const systems = { saclm: [clients] };
  for (const peer of peers) {
    const settings = { ...(await PEERS[peer].start(network)), retryMs: RETRY_MS };
    systems[peer] = [];
    for (const autoPipelining of PEERS[peer].command === 'redis' ? [false, true] : [undefined]) {
      const clients = await startClients(peer, { ...settings, autoPipelining });
      await work(clients, 'pipelined', {
        durationMs: durationMs * (FIRST_WARM_UP[peer] ?? FIRST_WARM_UP.other),
        callers: FIRST_CALLERS,
      });
      systems[peer].push(clients);
    }
  }
  return systems;
}

/** saclm and etcd, ready for the rows of the store. */
export async function startStores({ network, peers, durationMs }) {
  const systems = { saclm: [(await startSaclm({ network, hasDisks: true })).clients] };
  if (peers.includes('etcd')) systems.etcd = [await startClients('etcd', await PEERS.etcd.start(network), 2)];
  for (const [clients] of Object.values(systems)) {
    const input = { durationMs: durationMs * FIRST_WARM_UP.store, callers: FIRST_CALLERS };
    for (const workload of ['write', 'read']) await work(clients.slice(0, 2), workload, input);
  }
  return systems;
}

/** Warms each setting up, and gives the clients of the one that was faster in the second half of that. */
async function fasterSetting(settings, row, warmUpMs) {
  const rates = [];
  for (const clients of settings) {
    await runOnce(clients, row, warmUpMs / 2);
    rates.push((await runOnce(clients, row, warmUpMs / 2)).cyclesPerSecond);
  }
  return settings[rates.indexOf(Math.max(...rates))];
}

/** Gives the medians by system. */
export async function measureSpeed(row, systems, { runs, durationMs }) {
  const { warmUp, leadIn, length = 1 } = WORK[row];
  const entrants = [];
  for (const [system, settings] of Object.entries(systems)) {
    entrants.push({ system, clients: await fasterSetting(settings, row, durationMs * warmUp), taken: [] });
  }
  for (let run = 0; run < runs; run++) {
    for (const { clients, taken } of entrants) {
      // While the others had their turns, V8 has given memory back, and getting it again is not the work.
      if (leadIn > 0) await runOnce(clients, row, durationMs * leadIn);
      taken.push(await runOnce(clients, row, durationMs * length));
    }
  }
  const [departure] = (await callAll(entrants[0].clients, 'departures')).flat();
  if (departure) throw new Error(`A node lost its membership under load: ${departure.reason}.`);
  return Object.fromEntries(entrants.map(({ system, taken }) => [system, medians(taken)]));
}
