// Checks every model with spin, and then again with each of its rules removed. Usage: node spec/check.mjs [model…]

import { execFile } from 'node:child_process';
import { cp, mkdtemp, rm } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** `bounds` must hold exhaustively. Each of `flaws` must lead to a violation; WITNESS asserts that the model is idle. */
const SUITES = [
  { model: 'eviction', bounds: ['L=3'], flaws: [] },
  {
    model: 'eviction',
    bounds: ['L=2'],
    flaws: [
      'WITNESS',
      'NO_REMAINDER_WAIT',
      'NO_DRIFT_MARGIN',
      'COUNTS_FROM_THE_ANSWER',
      'LATE_GRANT_REVIVES',
      'REPORTS_BEFORE_REVOKE',
      'REPORTS_BEFORE_SYNC',
      'RESTART_FORGETS_GRANTS',
      'SUCCESSOR_TRUSTS_THE_REVOKE',
      'A_CLOSED_SOCKET_IS_DEATH',
    ],
  },
  {
    model: 'record',
    bounds: ['VOTERS=4', 'RANKS=2', 'ENTRIES=3', 'BLANK_RESTARTS'],
    flaws: [
      'WITNESS',
      'BREAKS_PROMISES',
      'IGNORES_UNFINISHED',
      'ANSWERS_BEFORE_SYNC',
      'ACCEPTS_AHEAD',
      'COUNTS_NAMES_ONLY',
      'GETS_FROM_THE_FOUNDERS',
      'OLD_SET_ONLY',
      'NEW_SET_ONLY',
      'OUTLIVES_A_WAIVER',
    ],
  },
  { model: 'record', bounds: ['VOTERS=3', 'RANKS=3', 'ENTRIES=2'], flaws: ['WITNESS'] },
  { model: 'record', bounds: ['VOTERS=4', 'RANKS=2', 'ENTRIES=3'], flaws: ['WITNESS', 'ACCEPTS_AHEAD'] },
  { model: 'generations', bounds: ['GENERATIONS=3'], flaws: ['WITNESS', 'KEEPS_ITS_STATE_ID', 'COUNTS_NAMES_ONLY'] },
  {
    model: 'generations',
    bounds: ['GENERATIONS=2', 'LEASES'],
    flaws: ['WITNESS', 'NO_WAIT_BETWEEN_GENERATIONS', 'RESTART_FORGETS_GRANTS'],
  },
  {
    model: 'recovery',
    bounds: ['CALLERS=1', 'ATTEMPTS=2'],
    flaws: [
      'WITNESS',
      'FOUNDS_UNPLEDGED',
      'ANSWERS_BEFORE_SYNC',
      'PLEDGER_VOTES_ON',
      'PLEDGE_TIMES_OUT',
      'FOUNDS_FROM_ANY_STATE',
      'COPY_COUNTS_AS_NEWER',
      'FORGETS_THE_SILENT',
      'GIVES_UP_UNWRITTEN',
    ],
  },
  { model: 'recovery', bounds: ['CALLERS=2', 'ATTEMPTS=2'], flaws: ['WITNESS', 'IGNORES_OTHER_CALLS'] },
  {
    model: 'voter-changes',
    bounds: ['VOTERS=5', 'CHANGES=2', 'BLANK_RESTARTS'],
    flaws: ['WITNESS', 'EVICTS_UNSETTLED', 'SETTLES_AT_ONCE', 'SUCCESSOR_SKIPS_THE_WAIT', 'COUNTS_THE_REPLACED'],
  },
  {
    model: 'voter-changes',
    bounds: ['VOTERS=5', 'CHANGES=2'],
    flaws: ['WITNESS', 'EVICTS_UNSETTLED', 'COUNTS_ACROSS_SETS'],
  },
  { model: 'voter-changes', bounds: ['VOTERS=4', 'CHANGES=1'], flaws: ['WITNESS', 'HEAVY_NEWCOMER'] },
  {
    model: 'succession',
    bounds: ['MEMBERS=3', 'EPOCHS=2', 'FAILURES=2'],
    flaws: [
      'WITNESS',
      'TAKES_A_STALE_PASS',
      'KEEPS_ITS_SUCCESSOR',
      'IGNORES_THE_PASS',
      'WAITS_FOR_EACH_RELEASE',
      'FORGETS_PASSED_TOKENS',
      'DROPS_A_REVOKED_WAITER',
      'DROPS_AN_EVICTED_WAITER',
      'EVICTION_FREES_THE_NAME',
      'NAMES_PAST_THE_REVOKED',
    ],
  },
];

const run = promisify(execFile);

async function verify(model, defines, optimization) {
  const cwd = await mkdtemp(join(tmpdir(), 'saclm-spec-'));
  try {
    await cp(import.meta.dirname, cwd, { recursive: true });
    await run('spin', [...defines.map((name) => `-D${name}`), '-a', `${model}.pml`], { cwd });
    await run('cc', [optimization, '-DSAFETY', '-DNOREDUCE', '-DMEMLIM=2048', '-w', '-o', 'pan', 'pan.c'], { cwd });
    const { stdout } = await run('./pan', ['-E', '-n', '-m100000', '-w22'], { cwd });
    const states = Number(/(\S+) states, stored/.exec(stdout)?.[1]);
    if (/assertion violated (?!- invalid array index)/.test(stdout)) return { verdict: 'violated', states };
    const exhausted = /errors: 0/.test(stdout) && !/Search not completed|depth too small/.test(stdout);
    return { verdict: exhausted ? 'holds' : `inconclusive\n${stdout}`, states };
  } finally {
    await rm(cwd, { recursive: true });
  }
}

async function work(checks) {
  for (const { model, bounds, flaw } of checks) {
    const startMs = performance.now();
    const { verdict, states } = await (flaw ? verify(model, [...bounds, flaw], '-O0') : verify(model, bounds, '-O1'));
    const expected = verdict === (flaw ? 'violated' : 'holds');
    if (!expected) process.exitCode = 1;
    const seconds = Math.round((performance.now() - startMs) / 1000);
    const title = [model, ...bounds, ...(flaw ? [`+ ${flaw}`] : [])].join(' ');
    console.log(
      `${expected ? 'ok  ' : 'FAIL'} ${title}: ${verdict} (${states.toLocaleString('en')} states, ${seconds} s)`,
    );
  }
}

function stop(message) {
  console.error(message);
  process.exit(2);
}

await Promise.all([run('spin', ['-V']), run('cc', ['--version'])]).catch(() =>
  stop('The models need spin and a C compiler: `apt-get install spin gcc`, or `brew install spin`.'),
);
const models = [...new Set(SUITES.map(({ model }) => model))];
const wanted = process.argv.length > 2 ? process.argv.slice(2) : models;
if (!wanted.every((model) => models.includes(model))) stop(`The models are: ${models.join(', ')}.`);

const checks = SUITES.filter(({ model }) => wanted.includes(model))
  .flatMap((suite) => [undefined, ...suite.flaws].map((flaw) => ({ ...suite, flaw })))
  .values();
await Promise.all(Array.from({ length: Math.min(availableParallelism(), 4) }, () => work(checks)));
