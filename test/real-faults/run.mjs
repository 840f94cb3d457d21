// Runs the built package in network namespaces of its own under real faults, and checks what the processes saw.
// Usage: npm run build && npm run real-faults -- --minutes 20

import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { checkHistory, holdsOf } from './history.mjs';
import { DIES_WITH_PARENT, Host, makeBridge } from './host.mjs';
import { runRound } from './round.mjs';

const LONGEST_ROUND_MS = 150_000;
const SHOWN_BREACHES = 10;
const UNSHARE = ['unshare', '--map-root-user', '--net'];

function stop(message) {
  console.error(message);
  process.exit(2);
}

/** Everything that follows happens in a namespace that has no way out, and vanishes with the run. */
function runInNamespace() {
  if (!existsSync(new URL(import.meta.resolve('saclm')))) stop('Build the package first: `npm run build`.');
  const trial = [...DIES_WITH_PARENT, ...UNSHARE, 'sh', '-c', 'ip link && nft list ruleset'];
  const { status, stderr, error } = spawnSync('setpriv', trial);
  if (status !== 0) {
    stop(`This needs Linux, util-linux, iproute2, nftables and the right to make user namespaces.\n${error ?? stderr}`);
  }
  const again = [...DIES_WITH_PARENT, ...UNSHARE, ...process.argv];
  const env = { ...process.env, SACLM_IN_NAMESPACE: String(process.pid) };
  process.exit(spawnSync('setpriv', again, { stdio: 'inherit', env }).status ?? 1);
}

function summarize(events) {
  const all = (type) => events.filter((event) => event.type === type);
  const distinct = (keyOf) => new Set(all('view').map(keyOf)).size;
  const slowestMs = Math.max(...all('calm').map(({ sinceMs, atMs }) => atMs - sinceMs));
  return (
    `${all('fault').length} faults, ${distinct(({ generation }) => generation)} generations, ` +
    `${distinct(({ generation, number }) => `${generation} ${number}`)} views, ${holdsOf(all('held')).length} holds, ` +
    `${all('wrote').length} writes, slowest recovery ${Math.round(slowestMs)} ms`
  );
}

const { values } = parseArgs({ options: { minutes: { type: 'string', default: '2' } } });
const totalMs = Number(values.minutes) * 60_000;
if (!(totalMs > 0 && totalMs < Infinity)) stop('--minutes takes a number greater than zero.');
if (process.env.SACLM_IN_NAMESPACE !== String(process.ppid)) runInNamespace();

makeBridge();
const hosts = await Promise.all([...'sabcde'].map((name, at) => Host.create(name, `10.0.0.${at + 1}`)));
const rounds = 2 * Math.ceil(totalMs / LONGEST_ROUND_MS / 2);
let failures = 0;
for (let round = 0; round < rounds; round++) {
  const durable = round % 2 === 1;
  const voters = [3, 5, 5, 3][round % 4];
  const directory = mkdtempSync(join(tmpdir(), 'saclm-real-faults-'));
  const dataRoot = durable ? directory : undefined;
  const events = await runRound({ hosts: hosts.slice(0, 1 + voters), dataRoot, durationMs: totalMs / rounds });
  const breaches = checkHistory(events, { durable });
  console.log(`${voters} voters ${durable ? 'with' : 'without'} disks and a satellite: ${summarize(events)}`);
  if (breaches.length === 0) {
    rmSync(directory, { recursive: true });
    continue;
  }
  failures++;
  writeFileSync(join(directory, 'history.jsonl'), events.map((event) => `${JSON.stringify(event)}\n`).join(''));
  for (const breach of breaches.slice(0, SHOWN_BREACHES)) console.log(`  ${breach}`);
  console.log(`  ${breaches.length} breaches. The history and the data directories are in ${directory}.`);
}
console.log(failures === 0 ? `All ${rounds} rounds kept the promises.` : `${failures} of ${rounds} rounds failed.`);
process.exit(failures === 0 ? 0 : 1);
