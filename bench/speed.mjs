// The four rows of speed. Systems take turns within each run, so that a slow minute of the machine hits them alike.
import { medians, quantile, sum } from './figures.mjs';
import { callAll, startClients, startSaclm, work } from './systems.mjs';
import { ARRIVALS_MS } from './workloads.mjs';

/** `warmUp` is in runs. Where a cycle is slow, V8 takes longer to see enough of them to optimize. */
export const SPEED_ROWS = {
  cold: { processes: 1, warmUp: 3, by: 'cyclesPerSecond' },
  warm: { processes: 1, warmUp: 0.5, by: 'cyclesPerSecond' },
  contended: { processes: 3, callers: 4, warmUp: 3, by: 'handoffsPerSecond' },
  pipelined: { processes: 3, callers: 64, warmUp: 1, by: 'cyclesPerSecond' },
};

const RETRY_MS = 1;
/** Far more than a node caches of names that never return, so that from here on each new name also costs the release of an old one. */
const NAMES_TO_FILL_CACHE = 30_000;
/** Before the first row, in runs. etcd's client takes thousands of calls to reach its speed. */
const WARM_UP = { etcd: 8, other: 1 };
/** Before each timed run, in runs. */
const LEAD_IN = 1;

let lastContest = 0;

/** Throws if two holds overlap. The figures are of the time in which all callers had arrived. */
export function judgeHolds(holdsByProcess, countedFromMs, endedAtMs) {
  const holds = holdsByProcess.flatMap((flat, process) =>
    Array.from({ length: flat.length / 4 }, (_, at) => {
      const [caller, askedAtMs, fromMs, untilMs] = flat.subarray(4 * at, 4 * at + 4);
      return { process, caller: `${process}/${caller}`, waitMs: fromMs - askedAtMs, fromMs, untilMs };
    }),
  );
  holds.sort((one, other) => one.fromMs - other.fromMs);
  const shares = new Map();
  const waitsMs = [];
  let handoffs = 0;
  holds.forEach((hold, at) => {
    const before = holds[at - 1];
    if (before?.untilMs > hold.fromMs) throw new Error(`Callers ${before.caller} and ${hold.caller} held at once.`);
    const counts = hold.fromMs >= countedFromMs;
    shares.set(hold.caller, (shares.get(hold.caller) ?? 0) + Number(counts));
    if (!counts) return;
    waitsMs.push(hold.waitMs);
    if (before && before.process !== hold.process) handoffs++;
  });
  const seconds = (endedAtMs - countedFromMs) / 1000;
  return {
    cyclesPerSecond: waitsMs.length / seconds,
    handoffsPerSecond: handoffs / seconds,
    p99WaitMs: quantile(waitsMs, 0.99),
    leastShare: Math.min(...shares.values()) / Math.max(...shares.values()),
  };
}

export async function runOnce(clients, row, durationMs) {
  const { processes, callers } = SPEED_ROWS[row];
  const cpuBeforeMs = sum(await callAll(clients, 'cpuMs'));
  const name = `contest/${++lastContest}`;
  const results = await work(clients.slice(0, processes), row, { durationMs, callers, name });
  const cpuMs = sum(await callAll(clients, 'cpuMs')) - cpuBeforeMs;
  const all = (key) => results.map((result) => result[key]);
  const [fromMs, untilMs] = [Math.min(...all('startedAtMs')), Math.max(...all('endedAtMs'))];
  const cycles = sum(all('cycles'));
  return {
    cyclesPerSecond: (1000 * cycles) / (untilMs - fromMs),
    clientCpuUsPerCycle: (1000 * cpuMs) / cycles,
    ...(row === 'cold' && { acquireMs: results[0].acquireMs }),
    ...(row === 'contended' && judgeHolds(all('holds'), fromMs + 2 * ARRIVALS_MS, untilMs)),
  };
}

export async function fillCaches(clients) {
  await work(clients, 'pipelined', { durationMs: Infinity, callers: 64, most: NAMES_TO_FILL_CACHE });
}

async function startEntrants({ redis, etcd }) {
  const { clients } = await startSaclm();
  await fillCaches(clients);
  const entrants = [{ system: 'saclm', clients }];
  for (const [system, servers] of redis ? Object.entries({ redis: 1, redlock: 3 }) : []) {
    for (const autoPipelining of [false, true]) {
      const settings = { host: redis.host, ports: redis.ports.slice(0, servers), autoPipelining, retryMs: RETRY_MS };
      entrants.push({ system, clients: await startClients('redis', settings) });
    }
  }
  if (etcd)
    entrants.push({ system: 'etcd', clients: await startClients('etcd', { urls: etcd.urls, retryMs: RETRY_MS }) });
  return entrants;
}

/** Gives, by row and system, the medians of the system's best setting. */
export async function measureSpeed(rows, peers, { runs, durationMs }) {
  const entrants = await startEntrants(peers);
  for (const { system, clients } of entrants) {
    await runOnce(clients, 'pipelined', durationMs * (WARM_UP[system] ?? WARM_UP.other));
  }
  const results = {};
  for (const row of rows) {
    const taken = entrants.map(() => []);
    const { by, warmUp } = SPEED_ROWS[row];
    for (const { clients } of entrants) await runOnce(clients, row, durationMs * warmUp);
    for (let run = 0; run < runs; run++) {
      for (const [at, { clients }] of entrants.entries()) {
        // While the others had their turns, V8 has given memory back, and getting it again is not the work.
        await runOnce(clients, row, durationMs * LEAD_IN);
        taken[at].push(await runOnce(clients, row, durationMs));
      }
    }
    const best = (results[row] = {});
    for (const [at, { system }] of entrants.entries()) {
      const figures = medians(taken[at]);
      if (!best[system] || figures[by] > best[system][by]) best[system] = figures;
    }
  }
  const [departure] = (await callAll(entrants[0].clients, 'departures')).flat();
  if (departure) throw new Error(`A node lost its membership under load: ${departure.reason}.`);
  await Promise.all(entrants.flatMap(({ clients }) => clients.map((client) => client.kill())));
  return results;
}
