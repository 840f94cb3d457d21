// How large a cluster can be: `simulated` on virtual time, `real` with sockets and threads on this machine.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { startNode } from '../dist/index.js';
import { simulate } from '../dist/testing.js';
import { simulateFederation } from './scale-federation.mjs';

const CRASHED = 10;
const CROWD = 50;
const IDLE_MS = 15_000;
const nodes = { a: '127.0.0.1:7481', b: '127.0.0.1:7482', c: '127.0.0.1:7483' };

const program = new Command('scale').description(
  'Forms a large cluster, lets it idle, then crashes ten members at once.',
);
const sized = (name, members) =>
  program
    .command(name)
    .option('--members <count>', 'three voters, and the rest satellites', Number, members)
    .option('--failure-timeout-ms <ms>', 'L', Number, 1500);
sized('simulated', 2000).action(simulated);
sized('real', 203).action(real);
const federated = (name, description, clusters, members, regions) =>
  program
    .command(name)
    .description(description)
    .option('--clusters <count>', 'how many there are', Number, clusters)
    .option('--members <count>', 'of each: three voters, and the rest satellites', Number, members)
    .option('--regions <count>', 'parents between the clusters and the top', Number, regions)
    .option('--failure-timeout-ms <ms>', 'L', Number, 10_000)
    .action(simulateFederation);
federated('federation', "simulates clusters under one parent, and reports each kind of node's traffic", 100, 100, 0);
federated('levels', 'does the same with three levels', 25, 20, 5);
program.command('process <options>', { hidden: true }).action((options) => serve(JSON.parse(options)));
await program.parseAsync();

function traffic(before, after, seconds) {
  const rate = (what) =>
    Math.round(((after[`saclm_${what}_total`] ?? 0) - (before[`saclm_${what}_total`] ?? 0)) / seconds);
  return `${rate('datagrams_sent')} datagrams/s and ${(rate('bytes_sent') / 1000).toFixed(1)} kB/s out, ${(rate('bytes_received') / 1000).toFixed(1)} kB/s in`;
}

function simulated({ members, failureTimeoutMs }) {
  const satellites = Array.from({ length: members - 3 }, (_, at) => `s${at}`);
  const setup = { satellites, options: { failureTimeoutMs }, ready: false, copyBetweenThreads: false };
  return simulate(setup, async (sim, cluster) => {
    const { a, s0 } = cluster;
    const everyone = async (count, among) => {
      while (!among.every((node) => node.metrics().saclm_members === count)) await sim.advance(failureTimeoutMs / 20);
    };
    await everyone(members, Object.values(cluster));
    console.log(`${members} members in ${Math.round(sim.nowMs)} ms of virtual time and ${a.view.number} views`);

    // Counters reach the application every L, so two readings a whole number of L apart are that far apart.
    await sim.advance(2 * failureTimeoutMs);
    const before = [a.metrics(), s0.metrics()];
    await sim.advance(2 * failureTimeoutMs);
    console.log(`idle voter: ${traffic(before[0], a.metrics(), failureTimeoutMs / 500)}`);
    console.log(`idle satellite: ${traffic(before[1], s0.metrics(), failureTimeoutMs / 500)}`);

    const [firstView, crashedAtMs] = [a.view.number, sim.nowMs];
    for (const name of satellites.slice(-CRASHED)) sim.machine(name).crash();
    await everyone(members - CRASHED, Object.values(cluster).slice(0, -CRASHED));
    report(a.view.number - firstView, sim.nowMs - crashedAtMs);
  });
}

async function real({ members, failureTimeoutMs }) {
  const children = [];
  const ask = async (child) => (child.send('report'), (await once(child, 'message'))[0]);
  const start = async (names, satellite) => {
    const child = fork(import.meta.filename, ['process', JSON.stringify({ names, satellite, failureTimeoutMs })]);
    children.push(child);
    await once(child, 'message');
    return child;
  };
  try {
    const voters = await Promise.all(Object.keys(nodes).map((name) => start([name], false)));
    const everyone = async (count) => {
      while (!(await Promise.all(voters.map(ask))).every(({ metrics }) => metrics.saclm_members === count))
        await sleep(20);
    };
    const names = Array.from({ length: members - 3 }, (_, at) => `s${at}`);
    const doomed = await start(names.splice(0, CRASHED), true);
    while (names.length > 0) await start(names.splice(0, CROWD), true);
    await everyone(members);

    await sleep(2 * failureTimeoutMs);
    const before = await ask(voters[0]);
    await sleep(IDLE_MS);
    const after = await ask(voters[0]);
    const views = after.metrics.saclm_view_number - before.metrics.saclm_view_number;
    const cpu = ((after.cpuMs - before.cpuMs) / IDLE_MS) * 100;
    console.log(`${members} members at L = ${failureTimeoutMs} ms; ${views} view changes in ${IDLE_MS} ms of idling`);
    console.log(`idle voter: ${cpu.toFixed(1)}% of a core, ${traffic(before.metrics, after.metrics, IDLE_MS / 1000)}`);
    if (views > 0) return void (process.exitCode = 1);

    const crashedAtMs = performance.now();
    doomed.kill('SIGKILL');
    await everyone(members - CRASHED);
    report(
      (await ask(voters[0])).metrics.saclm_view_number - after.metrics.saclm_view_number,
      performance.now() - crashedAtMs,
    );
  } finally {
    for (const child of children) child.kill('SIGKILL');
  }
}

function report(views, tookMs) {
  console.log(`${CRASHED} crashes: ${views} view change(s), known after ${Math.round(tookMs)} ms`);
  if (views !== 1) process.exitCode = 1;
}

async function serve({ names, satellite, failureTimeoutMs }) {
  let node;
  for (const name of names) node = await startNode({ name, nodes, satellite, failureTimeoutMs });
  process.on('message', () => {
    const { user, system } = process.cpuUsage();
    process.send({ cpuMs: (user + system) / 1000, metrics: node.metrics() });
  });
  process.on('disconnect', () => process.exit());
  process.send('started');
}
