// Runs a healthy cluster on an overloaded machine, and fails if any member loses its membership.
import { availableParallelism, loadavg } from 'node:os';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { nowMs, show, sum } from './figures.mjs';
import { startProgram } from './processes.mjs';
import { callAll, DEFAULT_L_MS, startSaclm, work } from './systems.mjs';

const USAGE = 'Usage: node bench/eviction.mjs [--minutes 10] [--failure-timeout-ms 1500]';

const { values } = parseArgs({
  options: {
    minutes: { type: 'string', default: '10' },
    'failure-timeout-ms': { type: 'string', default: String(DEFAULT_L_MS) },
  },
});
const durationMs = Number(values.minutes) * 60_000;
const failureTimeoutMs = Number(values['failure-timeout-ms']);
if (!(durationMs > 0 && durationMs < Infinity && failureTimeoutMs > 0)) {
  console.error(`Both flags take a number above zero.\n${USAGE}`);
  process.exit(2);
}

const { clients } = await startSaclm({ failureTimeoutMs });
// Each spins only until its parent has gone, in case that is killed before it can end them.
const SPIN = `while (process.ppid === ${process.pid}) for (let at = 0; at < 1e8; at++);`;
for (let core = 0; core < availableParallelism(); core++) startProgram(process.execPath, ['-e', SPIN]);

// This process only waits, so its delays are the machine's doing.
const delays = monitorEventLoopDelay();
delays.enable();
const fromMs = nowMs();
const finished = Promise.all([
  work(clients, 'pipelined', { durationMs, callers: 64 }),
  callAll(clients, 'allocate', { untilMs: fromMs + durationMs }),
]);
let outcome;
let departures;
do {
  outcome = await Promise.race([finished, sleep(1000)]);
  departures = (await callAll(clients, 'departures')).flat();
} while (!outcome && departures.length === 0);

const setting =
  `L = ${failureTimeoutMs} ms; load average ${show(loadavg()[0])} on ${availableParallelism()} cores; ` +
  `an idle process was kept waiting for up to ${show(delays.max / 1e6)} ms`;
if (departures.length > 0) {
  const [{ atMs, reason }] = departures.sort((one, other) => one.atMs - other.atMs);
  console.log(`A healthy member was evicted as '${reason}' after ${show((atMs - fromMs) / 1000)} s (${setting}).`);
  process.exit(1);
}
const seconds = (nowMs() - fromMs) / 1000;
const [loads, megabytes] = outcome;
console.log(`No eviction in ${show(seconds)} s (${setting}).`);
console.log(
  `${show(sum(loads.map(({ cycles }) => cycles)) / seconds)} lock cycles/s, ` +
    `and about ${show(sum(megabytes) / seconds)} MB/s of other garbage.`,
);
process.exit(0);
