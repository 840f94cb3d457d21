import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Command, InvalidArgumentError } from 'commander';
import { bundleCampaign, ROOT } from './bundle.mjs';
import { runSeeds } from './seed-pool.mjs';
import { wholeNumber } from './whole-number.mjs';

const PROGRESS_MS = 10_000;
const FAILURES_SHOWN = 30;

const options = new Command('soak')
  .description('Runs random clusters under random faults, and checks the promises. Stop it at any time for a summary.')
  .option('--seeds <count>', 'how many seeds to run', wholeNumber(1), 1000)
  .option('--from <seed>', 'the first seed', wholeNumber(0), 1)
  .option('--jobs <count>', 'how many threads to use', wholeNumber(1), availableParallelism())
  .option('--workload <names...>', 'draw from these workloads only', [])
  .option('--deployment <kinds...>', 'skip the seeds of other kinds')
  .option('--hazard <kinds...>', 'skip the seeds of other hazards')
  .option('--masters', 'skip the seeds with one lock master')
  .option('--seed <seed>', 'replay one seed and print its trace', wholeNumber(0))
  .option('--messages <from-to>', 'with --seed, also trace each message between these times in ms', timeSpan)
  .parse()
  .opts();

const folder = mkdtempSync(join(tmpdir(), 'saclm-soak-'));
try {
  const bundle = join(folder, 'campaign.mjs');
  await bundleCampaign(ROOT, bundle, options.workload);
  const clean = options.seed === undefined ? await soak(bundle) : await replay(bundle);
  process.exitCode = clean ? 0 : 1;
} finally {
  rmSync(folder, { recursive: true });
}

async function replay(bundle) {
  process.setSourceMapsEnabled(true);
  const { runSeed, workloads, eavesdrop } = await import(pathToFileURL(bundle).href);
  const outcome = await runSeed(
    options.seed,
    workloads,
    (run) => options.messages && eavesdrop(run, ...options.messages),
  );
  console.log(outcome.report());
  return !outcome.failure;
}

async function soak(bundle) {
  const { DEPLOYMENT_KINDS, HAZARDS, drawScenario, workloads } = await import(pathToFileURL(bundle).href);
  const filters = Object.entries({ deployment: DEPLOYMENT_KINDS, hazard: HAZARDS }).filter(([what]) => options[what]);
  for (const [what, kinds] of filters) {
    const unknown = options[what].find((kind) => !Object.hasOwn(kinds, kind));
    if (unknown) throw new Error(`There is no ${what} ${unknown}. There are ${Object.keys(kinds).join(', ')}.`);
  }
  const suits = (seed) => {
    const scenario = drawScenario(seed, workloads);
    if (options.masters && scenario.lockMasters === 1) return false;
    return filters.every(([what]) => options[what].includes(scenario[what]));
  };
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
  const paths = new Map();
  const failed = [];
  let done = 0;
  let simulatedMs = 0;
  const progress = () => {
    const { user, system } = process.cpuUsage();
    const cpuMs = (user + system) / 1000 / Math.max(done, 1);
    const hours = (simulatedMs / 3_600_000).toFixed(1);
    return `${done} of ${options.seeds} seeds, ${failed.length} failed, ${hours} simulated hours, ${cpuMs.toFixed(0)} ms of CPU a seed`;
  };
  const ticker = setInterval(() => console.log(progress()), PROGRESS_MS);

  await runSeeds(
    { ...options, count: options.seeds, bundle, suits, signal: stop.signal },
    ({ seed, failure, counts, ...outcome }) => {
      done++;
      simulatedMs += outcome.simulatedMs;
      for (const [path, count] of counts) {
        const [seeds, times] = paths.get(path) ?? [0, 0];
        paths.set(path, [seeds + 1, times + count]);
      }
      if (failure && failed.push(seed) <= FAILURES_SHOWN)
        console.log(`Seed ${seed} breaks ${failure.promise}: ${failure.message.split('\n').slice(0, 3).join('\n')}`);
    },
  );
  clearInterval(ticker);

  console.log(`\n${'path'.padEnd(44)}${'seeds'.padStart(9)}${'times'.padStart(15)}`);
  for (const [path, [seeds, times]] of [...paths].sort(([one], [other]) => (one < other ? -1 : 1))) {
    console.log(`${path.padEnd(44)}${String(seeds).padStart(9)}${String(Math.round(times)).padStart(15)}`);
  }
  console.log(`\n${progress()}; from seed ${options.from}`);
  if (failed.length > 0) {
    const only = options.workload.length > 0 ? ` --workload ${options.workload.join(' ')}` : '';
    console.log(`Failed: ${failed.slice(0, 200).join(' ')}\nReplay with: npm run soak -- --seed ${failed[0]}${only}`);
  }
  return failed.length === 0;
}

function timeSpan(text) {
  if (/^\d+-\d+$/.test(text)) return text.split('-').map(Number);
  throw new InvalidArgumentError('Give two times in milliseconds, such as 4000-5500.');
}
