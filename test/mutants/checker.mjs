// The process that runs checks in the mutated copy, which is its working directory. A mutant may hang it or crash it.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { BaseSequencer, createVitest } from 'vitest/node';
import { viteWorkerSource } from '../../scripts/worker-source.mjs';
import { switchTo } from './switch.mjs';

/** The tests that run the core in the simulator. */
const TEST_FOLDERS = ['test/core/', 'test/node/', 'test/clm/'];
/** In CPU time, so that a busy machine catches no mutant. */
const LONGEST_SEED_MS = 8000;

const deadlineMs = new Float64Array(new SharedArrayBuffer(8)).fill(Infinity);
new Worker(new URL('watchdog.mjs', import.meta.url), { workerData: deadlineMs });
const allow = (cpuMs) => deadlineMs.fill(process.cpuUsage().user / 1000 + cpuMs);

const { runSeed, workloads } = await import(pathToFileURL(resolve('campaign.mjs')).href);
let unhandled;
process.on('unhandledRejection', (error) => (unhandled = { promise: 'no exception', message: String(error) }));

async function failureOf(seed) {
  unhandled = undefined;
  const { failure } = await runSeed(seed, workloads);
  await new Promise(setImmediate);
  return failure ?? unhandled;
}

class GivenOrder extends BaseSequencer {
  sort = (files) => files;
}
const vitest = await createVitest(
  'test',
  {
    // The projects of the usual configuration would not take these settings.
    config: false,
    watch: false,
    pool: 'threads',
    isolate: false,
    maxWorkers: 1,
    reporters: [{}],
    setupFiles: ['test/mutants/test-setup.mjs'],
    sequence: { sequencer: GivenOrder },
    testTimeout: 600_000,
  },
  { plugins: [viteWorkerSource] },
);
await vitest.standalone();

async function runTests(number, specifications) {
  vitest.provide('mutant', { number });
  vitest.config.bail = vitest.getRootProject().config.bail = number === undefined ? 0 : 1;
  vitest.state.clearErrors();
  const { testModules, unhandledErrors } = await vitest.runTestSpecifications(specifications);
  const modules = testModules.filter(({ moduleId }) => specifications.some((one) => one.moduleId === moduleId));
  return { tests: modules.flatMap(({ children }) => [...children.allTests()]), unhandledErrors };
}

const ERRANDS = {
  /** Which mutants each seed and each test reaches, of those that pass without any. */
  async survey({ seedCount }) {
    const seeds = [];
    const failures = [];
    for (let seed = 1; seed <= seedCount; seed++) {
      const reached = switchTo(undefined);
      if (await failureOf(seed)) failures.push(`seed ${seed}`);
      else seeds.push({ seed, reached: [...reached] });
    }
    const { tests } = await runTests(undefined, await vitest.globTestSpecifications(TEST_FOLDERS));
    const passed = tests.filter((test) => test.result().state === 'passed');
    return {
      seeds,
      tests: passed.map((test) => ({ id: test.id, file: test.module.moduleId, ...test.meta() })),
      failures: [...failures, ...tests.filter((test) => !test.ok()).map(({ name }) => name)],
    };
  },

  async campaign({ number, seeds }) {
    switchTo(number);
    for (const seed of seeds) {
      allow(LONGEST_SEED_MS);
      const failure = await failureOf(seed);
      if (failure) return `seed ${seed} breaks ${failure.promise}`;
    }
    return null;
  },

  async tests({ number, tests }) {
    allow(10_000 + 3 * tests.reduce((sum, { costMs }) => sum + costMs, 0));
    const specifications = [...new Set(tests.map(({ file }) => file))].map((file) =>
      vitest.getRootProject().createSpecification(file, {
        testIds: tests.filter((test) => test.file === file).map(({ id }) => id),
      }),
    );
    const result = await runTests(number, specifications);
    const failed = result.tests.find((test) => !test.ok() && tests.some(({ id }) => id === test.id));
    return failed?.name ?? result.unhandledErrors[0]?.message ?? null;
  },
};

process.on('disconnect', () => process.exit());
process.on('message', async ({ errand, ...details }) => {
  const answer = await ERRANDS[errand](details).catch((error) => ({ error: error.stack }));
  allow(Infinity);
  process.send({ answer });
});
process.send({});
