import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import { BUGS, withBug } from './bugs.mjs';
import { bundleCampaign, ROOT } from './bundle.mjs';
import { runSeeds } from './seed-pool.mjs';
import { wholeNumber } from './whole-number.mjs';

const command = new Command('planted-bugs')
  .description('Plants protocol bugs in a temporary copy, one at a time, and shows that the simulator catches each.')
  .argument('[words...]', 'plant only the bugs whose names hold one of these')
  .option('--seeds <count>', 'how many seeds a bug may survive', wholeNumber(1), 2000)
  .option('--jobs <count>', 'how many threads to use', wholeNumber(1), availableParallelism())
  .parse();
const { seeds, jobs } = command.opts();
const names = Object.keys(BUGS).filter(
  (name) => command.args.length === 0 || command.args.some((word) => name.includes(word)),
);
if (names.length === 0) command.error(`No bug has such a name. They are:\n${Object.keys(BUGS).join('\n')}`);
for (const name of names) withBug(ROOT, name);

const stop = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
const copy = mkdtempSync(join(tmpdir(), 'saclm-bugs-'));
try {
  for (const folder of ['src', 'test/simulation']) cpSync(join(ROOT, folder), join(copy, folder), { recursive: true });
  const sound = {};
  for (const workload of new Set(names.map((name) => BUGS[name].workload))) {
    await bundleCampaign(copy, join(copy, `${workload}.mjs`), [workload]);
    sound[workload] = await import(pathToFileURL(join(copy, `${workload}.mjs`)).href);
  }

  let caught = 0;
  for (const name of names) {
    const found = await hunt(await plant(name), BUGS[name].showsIn, sound[BUGS[name].workload]);
    if (stop.signal.aborted) break;
    if (found) caught++;
    const verdict = found
      ? `after ${String(found.tried).padStart(4)}, seed ${found.seed} breaks ${found.failure.promise}: ${found.failure.message.split('\n')[0].slice(0, 110)}`
      : `NOT CAUGHT in ${seeds} seeds`;
    console.log(`${name.padEnd(52)}${verdict}`);
  }
  console.log(`\n${caught} of ${names.length} bugs caught`);
  process.exitCode = caught === names.length ? 0 : 1;
} finally {
  rmSync(copy, { recursive: true });
}

async function plant(name) {
  const bundle = join(copy, 'buggy.mjs');
  const changed = [...withBug(copy, name)].map(([path, text]) => ({ path, text, original: readFileSync(path) }));
  for (const { path, text } of changed) writeFileSync(path, text);
  await bundleCampaign(copy, bundle, [BUGS[name].workload]);
  for (const { path, original } of changed) writeFileSync(path, original);
  return bundle;
}

/** A failure counts only if it names a promise, and if the same seed passes without the bug. */
async function hunt(bundle, showsIn, sound) {
  const suits = (seed) => showsIn(sound.drawScenario(seed, sound.workloads));
  let found;
  let tried = 0;
  await runSeeds({ bundle, from: 1, count: seeds, jobs, signal: stop.signal, suits }, async (outcome) => {
    tried++;
    if (!outcome.failure || outcome.failure.promise === 'no exception') return false;
    if ((await sound.runSeed(outcome.seed, sound.workloads)).failure) return false;
    if (!found || outcome.seed < found.seed) found = { ...outcome, tried };
    return true;
  });
  return found;
}
