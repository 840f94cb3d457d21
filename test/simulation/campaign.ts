import { LOCK_LIMITS } from '../../src/core/base/limits.js';
import { ClusterError } from '../../src/index.js';
import type { NodeProcess } from '../../src/testing/node-process.js';
import { checkJournalsKept } from './checks/journals-kept.js';
import { checkKnowsFirst } from './checks/knows-first.js';
import { checkMismatchWarned } from './checks/mismatch-warned.js';
import { checkNothingLost } from './checks/nothing-lost.js';
import { checkOneHistory } from './checks/one-history.js';
import { checkPartitions } from './checks/partitions.js';
import { checkShelter } from './checks/shelter.js';
import { checkTerms } from './checks/terms.js';
import { DEPLOYMENT_KINDS } from './deployment-kinds.js';
import { CLOCK_RATES } from './faults.js';
import { checkHalfWorkingPaths } from './half-working-paths.js';
import { HAZARDS } from './hazard-kinds.js';
import { demand, heal } from './healing.js';
import { shareLockTable } from './lock-masters.js';
import { Nemesis } from './nemesis.js';
import { watchForTwoClusters } from './one-cluster.js';
import { Run, Violation } from './run.js';
import { drawScenario } from './scenario.js';
import type { Activity, Actor, Workloads } from './workload.js';

const RESTING_ON_QUORUMS = [checkOneHistory, checkNothingLost, checkJournalsKept, checkMismatchWarned, checkTerms];
const RESTING_ON_CLOCKS = [checkKnowsFirst, checkPartitions, checkShelter];
const FAULTS_UNTIL_MS = 24_000;
/** In L: what is left for faults after a hazard that took long. */
const LEAST_FAULTS = 5;
const LEAST_MS = 30_000;

export interface Outcome {
  readonly seed: number;
  readonly simulatedMs: number;
  /** How often each path was reached. */
  readonly counts: Map<string, number>;
  readonly failure: { readonly promise: string; readonly message: string } | undefined;
  /** The scenario, the trace and the failure, for a person. */
  report(): string;
}

/** Runs one seed. `prepare` may attach to the run before any node starts. */
export async function runSeed(seed: number, workloads: Workloads, prepare?: (run: Run) => void): Promise<Outcome> {
  const scenario = drawScenario(seed, workloads);
  const run = new Run(seed, scenario, DEPLOYMENT_KINDS[scenario.deployment].deploy);
  const { sim } = run;
  const counters: ReadonlyMap<string, number>[] = [];
  run.onStart(({ engine }) => counters.push(engine.cluster.kernel.metrics));
  prepare?.(run);
  for (const check of [...RESTING_ON_QUORUMS, ...(scenario.clocksHold ? RESTING_ON_CLOCKS : [])]) check(run);

  const { sliceClaims } = LOCK_LIMITS;
  if (scenario.smallSlices) Object.assign(LOCK_LIMITS, { sliceClaims: 1 });
  let failure: Outcome['failure'];
  try {
    const activities = scenario.workloads.map((name) => workloads[name].begin(run));
    const needsWrites = scenario.hazard !== 'none' || run.mayStall || scenario.faults.includes('size limit on a path');
    if (needsWrites) activities.push(run.lineage.activity);
    await sim.run(() => play(run, activities, workloads), { limitMs: 1_000_000 });
  } catch (error) {
    const promise = error instanceof Violation ? error.promise : 'no exception';
    failure = {
      promise,
      message: error instanceof Violation ? error.message : String((error as Error).stack ?? error),
    };
  }
  sim.timeline.abandonWaits();
  Object.assign(LOCK_LIMITS, { sliceClaims });
  for (const [what, count] of counters.flatMap((metrics) => [...metrics])) run.count(what, count);
  run.count(`deployment: ${scenario.deployment}`);
  run.count(`hazard: ${scenario.hazard}`);
  for (const name of scenario.workloads) run.count(`workload: ${name}`);
  const verdict = failure ? `breaks ${failure.promise} at ${sim.nowMs.toFixed(1)} ms: ${failure.message}` : 'passes';
  const report = () => `${JSON.stringify(scenario)}\n${sim.trace()}\nSeed ${seed} ${verdict}`;
  return { seed, simulatedMs: sim.nowMs, counts: run.counts, failure, report };
}

async function play(run: Run, activities: readonly Activity[], workloads: Workloads): Promise<void> {
  const { sim, scenario } = run;
  const { leaseMs, maxStallMs } = scenario;
  const actorOf = driveEveryBoot(run, activities);
  const nemesis = new Nemesis(run);
  const hazard = HAZARDS[scenario.hazard];
  const reunite = watchForTwoClusters(run);
  const sharing = shareLockTable(run);
  const options = (name: string) => {
    const failureTimeoutMs = leaseMs * (scenario.mixedLeases ? run.chance.pick([0.5, 0.75, 1]) : 1);
    return Object.assign({ failureTimeoutMs, maxStallMs }, sharing, ...activities.map((each) => each.options?.(name)));
  };
  await run.deployment.start(options);

  if (!scenario.roughStart) {
    let ready = 0;
    for (const { node } of run.machines) void node.ready().then(() => ready++);
    await demand(
      run,
      'form a cluster',
      run.deployment.formationBound,
      run.machines,
      () => ready === run.machines.length,
    );
    run.sheltering = true;
    await run.deployment.whenFormed?.(workloads);
  }
  await hazard.before?.(run);
  nemesis.unleash();
  await sim.sleep(Math.max(FAULTS_UNTIL_MS - sim.nowMs, LEAST_FAULTS * leaseMs));

  await heal(run, reunite, async (healed) => {
    const actors = healed.map(({ process }) => actorOf(process));
    await Promise.all(activities.map(async (activity) => activity.settle?.(actors)));
  });
  await hazard.after?.(run);
  if (scenario.lastingFault && !hazard.after) await checkHalfWorkingPaths(run, scenario.lastingFault);
  await sim.sleep(Math.max(0, LEAST_MS - sim.nowMs));
  for (const activity of activities) activity.finish?.();
  run.events.emit('finished');
}

/** Gives the function that finds a boot's actor. */
function driveEveryBoot(run: Run, activities: readonly Activity[]): (process: NodeProcess) => Actor {
  const actorOf = (process: NodeProcess): Actor => ({
    name: process.node.name,
    node: process.node,
    get running() {
      return process.running;
    },
    get sheltered() {
      return run.sheltering && run.scenario.sheltered.includes(process.node.name);
    },
    sleep(durationMs) {
      // A timer keeps the pace of the clock as it was when set, so one set on a broken clock would outlast the fault.
      const { rate } = process.machine.clock;
      const delayMs = rate < Math.min(...CLOCK_RATES) ? durationMs * rate : durationMs;
      return new Promise((resolve) => process.running && process.setTimer(delayMs, resolve));
    },
  });
  const actors = new Map<NodeProcess, Actor>();
  run.onStart((process) => {
    const actor = actorOf(process);
    actors.set(process, actor);
    for (const activity of activities) {
      (async () => activity.drive(actor))().catch((error) => {
        if (!(error instanceof ClusterError && error.code === 'CLOSED')) run.sim.timeline.fail(error);
      });
    }
    run.sim.timeline.touch();
  });
  return (process) => actors.get(process)!;
}
