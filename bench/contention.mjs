// A contended lock. A fair queue repeats its first order for ever, so a run is made of rounds, each with an order of its own.
import { quantile, sum } from './figures.mjs';
import { work } from './systems.mjs';

const [PROCESSES, CALLERS_EACH] = [3, 4];
/** Of twelve callers in a random order, 3.3 follow one of their own process on average, and 3 most often. */
const TYPICAL_NEIGHBOURS = 3;
/** Between two arrivals. It exceeds the network's delay, so that the queue has the order that was meant. */
const ARRIVAL_GAP_MS = 2.5;
/** The first lap of the queue is not counted, as it was formed in advance. */
const FIRST_LAP_MS = 40;
const COUNTED_MS = 160;
const ROUND_MS = FIRST_LAP_MS + COUNTED_MS;
/** With the arrivals. */
const WHOLE_ROUND_MS = 250;

let lastName = 0;

function shuffled(values) {
  const keyed = values.map((value) => [Math.random(), value]);
  return keyed.sort(([one], [other]) => one - other).map(([, value]) => value);
}

/** Each gives the process of every caller, in the order of arrival. */
export const ARRIVALS = {
  groups: () => shuffled([...Array(PROCESSES).keys()]).flatMap((process) => Array(CALLERS_EACH).fill(process)),
  random() {
    for (;;) {
      const order = shuffled(ARRIVALS.groups());
      if (order.filter((process, at) => process === order.at(at - 1)).length === TYPICAL_NEIGHBOURS) return order;
    }
  },
};

function holdsInOrder(holdsByProcess) {
  const holds = holdsByProcess.flatMap((flat, process) =>
    Array.from({ length: flat.length / 4 }, (_, at) => {
      const [caller, askedAtMs, fromMs, untilMs] = flat.subarray(4 * at, 4 * at + 4);
      return { process, caller: `${process}/${caller}`, askedAtMs, fromMs, untilMs };
    }),
  );
  return holds.sort((one, other) => one.fromMs - other.fromMs);
}

/** Throws if two holds overlap. Holds count if they begin in a round's counted time, and waits if they end in it or after it. */
export function judgeHolds(rounds) {
  const shares = new Map();
  const waitsMs = [];
  let [counted, handoffs] = [0, 0];
  for (const { holdsByProcess, openedAtMs, countedFromMs, untilMs } of rounds) {
    holdsInOrder(holdsByProcess).forEach((hold, at, holds) => {
      const before = holds[at - 1];
      if (before?.untilMs > hold.fromMs) throw new Error(`Callers ${before.caller} and ${hold.caller} held at once.`);
      const counts = hold.fromMs >= countedFromMs && hold.fromMs < untilMs;
      shares.set(hold.caller, (shares.get(hold.caller) ?? 0) + Number(counts));
      if (hold.fromMs >= countedFromMs) waitsMs.push(hold.fromMs - Math.max(hold.askedAtMs, openedAtMs));
      if (!counts) return;
      counted++;
      if (before && before.process !== hold.process) handoffs++;
    });
  }
  return {
    cyclesPerSecond: (1000 * counted) / sum(rounds.map(({ countedFromMs, untilMs }) => untilMs - countedFromMs)),
    handoffShare: handoffs / counted,
    p99WaitMs: quantile(waitsMs, 0.99),
    leastShare: Math.min(...shares.values()) / Math.max(...shares.values()),
  };
}

async function runRound(clients, order) {
  const name = `contest/${++lastName}`;
  const arrivalsMs = (order.length + 1) * ARRIVAL_GAP_MS;
  let openedAtMs;
  const results = await work(clients, 'contended', (process, startAtMs) => {
    openedAtMs = startAtMs + arrivalsMs;
    const delaysMs = order.flatMap((one, at) => (one === process ? [at * ARRIVAL_GAP_MS] : []));
    return { name, delaysMs, openedAtMs, durationMs: arrivalsMs + ROUND_MS };
  });
  const times = { openedAtMs, countedFromMs: openedAtMs + FIRST_LAP_MS, untilMs: openedAtMs + ROUND_MS };
  return { holdsByProcess: results.map(({ holds }) => holds), ...times };
}

/** `cycles` has the uncounted holds too. */
export async function contend(clients, arrivals, durationMs) {
  const rounds = [];
  while (rounds.length * WHOLE_ROUND_MS < durationMs) rounds.push(await runRound(clients, ARRIVALS[arrivals]()));
  const cycles = sum(rounds.flatMap(({ holdsByProcess }) => holdsByProcess.map(({ length }) => length / 4)));
  return { cycles, ...judgeHolds(rounds) };
}
