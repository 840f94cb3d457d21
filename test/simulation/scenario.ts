import { Chance } from '../../src/testing/chance.js';
import { DEPLOYMENT_KINDS } from './deployment-kinds.js';
import { FAULTS } from './faults.js';
import { LASTING_FAULTS } from './half-working-paths.js';
import { HAZARDS } from './hazard-kinds.js';
import type { Workloads } from './workload.js';

/** What a seed decides before anything runs. */
export interface Scenario {
  readonly deployment: string;
  /** Where the cluster chooses its own voters, all the nodes. */
  readonly voters: readonly string[];
  readonly satellites: readonly string[];
  readonly leaseMs: number;
  /** Whether some nodes are configured with a shorter L. */
  readonly mixedLeases: boolean;
  readonly maxStallMs: number;
  readonly disks: boolean;
  readonly hazard: string;
  /** Whether nodes that are added, or that have lost their disks, start with `joinOnly`. */
  readonly joinOnly: boolean;
  /** Whether the seed may do what the manual says makes two clusters. */
  readonly mayFork: boolean;
  /** What befalls the healed cluster and stays, if anything. */
  readonly lastingFault: string | undefined;
  readonly addressing: 'plain' | 'host names' | 'two networks';
  /** Whether clock rates stay within 5% of each other. If not, only what rests on quorums alone is checked. */
  readonly clocksHold: boolean;
  /** Whether all wall clocks stay within L/2 of each other, which token order across generations rests on. */
  readonly wallClocksAgree: boolean;
  /** A majority that no fault touches, if any. */
  readonly sheltered: readonly string[];
  /** Whether faults begin before the cluster has formed. */
  readonly roughStart: boolean;
  /** With the real cipher, and with copies between threads. */
  readonly faithful: boolean;
  readonly workloads: readonly string[];
  readonly lockMasters: number;
  /** Whether the lock service works in slices so small that a few locks take the paths of a million. */
  readonly smallSlices: boolean;
  /** A few kinds only, so that each gets to go deep. */
  readonly faults: readonly string[];
  /** The mean time from one fault to the next. */
  readonly faultGapMs: number;
}

const NAMES = [...'abcdefg'];

export function drawScenario(seed: number, workloads: Workloads): Scenario {
  const chance = new Chance(seed).fork().fork();
  const offered = Object.values(workloads);
  const deployment = weighted(chance, weightsOf(Object.entries(DEPLOYMENT_KINDS)), String);
  const kind = DEPLOYMENT_KINDS[deployment];
  const voters = NAMES.slice(0, weighted(chance, kind.sizes, Number));
  const satellites = ['s', 't'].slice(0, kind.satellites ? weighted(chance, { 0: 82, 1: 15, 2: 3 }, Number) : 0);
  // A seed costs in proportion to the square of the voters, and to the heartbeats in its 30 s.
  const leases = voters.length > 3 ? { 1500: 8, 2500: 92 } : { 400: 0.3, 1000: 2.7, 1500: 17, 2000: 50, 2500: 30 };
  const leaseMs = weighted(chance, leases, Number);
  const disks = chance.happens(kind.disks);
  const joinOnly = chance.happens(0.5);
  const isGrown = deployment === 'grown';
  const setting = { deployment, voters, satellites, disks, joinOnly, roughStart: isGrown || chance.happens(0.2) };
  const hazards = Object.entries(HAZARDS).filter(
    ([name, { suits }]) => name === 'none' || (!isGrown && suits(setting)),
  );
  const hazard = weighted(chance, weightsOf(hazards), String);
  const mayFork = isGrown ? !joinOnly : HAZARDS[hazard].mayFork(setting);
  const isPlain = deployment === 'fixed' && hazard === 'none';
  const majority = chance.shuffled(voters).slice(0, Math.floor(voters.length / 2) + 1);
  const sheltered =
    isPlain && !setting.roughStart && chance.happens(0.27)
      ? [...majority, ...satellites.filter(() => chance.happens(0.5))].sort()
      : [];
  const clocksHold =
    !isPlain || sheltered.length > 0 || chance.happens(0.92) || !offered.some((each) => each.clockless);
  const eligible = Object.entries(workloads).filter(
    ([, { evicts, clockless, forkable }]) =>
      (!evicts || (sheltered.length === 0 && !HAZARDS[hazard].before)) &&
      (clocksHold || clockless) &&
      (!(mayFork || hazard === 'twins') || forkable),
  );
  const weights = weightsOf(eligible);
  const draws = eligible.length === 0 ? 0 : chance.happens(0.3) ? 2 : 1;
  return {
    ...setting,
    hazard,
    mayFork,
    leaseMs,
    mixedLeases: leaseMs >= 1500 && chance.happens(0.08),
    maxStallMs: chance.pick([2 * leaseMs, 30_000]),
    addressing: !isPlain
      ? 'plain'
      : weighted(chance, { plain: 88, 'host names': 6, 'two networks': 6 }, (key) => key as 'plain'),
    clocksHold,
    wallClocksAgree: chance.happens(0.75),
    sheltered,
    lastingFault: chance.happens(0.12) ? chance.pick(Object.keys(LASTING_FAULTS)) : undefined,
    faithful: chance.happens(0.003),
    faults: chance.shuffled(Object.keys(FAULTS)).slice(0, Math.round(chance.spread(2, 12))),
    faultGapMs: Math.round(leaseMs * chance.spread(0.4, 2)),
    workloads: [...new Set(Array.from({ length: draws }, () => weighted(chance, weights, String)))],
    lockMasters: !kind.authority && chance.happens(0.3) ? Math.min(voters.length, chance.pick([2, 3, 3, 5])) : 1,
    smallSlices: chance.happens(0.25),
  };
}

function weightsOf(entries: [name: string, { weight?: number }][]): Record<string, number> {
  return Object.fromEntries(entries.map(([name, { weight = 1 }]) => [name, weight]));
}

function weighted<T>(chance: Chance, weights: Record<string, number>, convert: (key: string) => T): T {
  const entries = Object.entries(weights);
  let left = chance.fraction() * entries.reduce((sum, [, weight]) => sum + weight, 0);
  return convert((entries.find(([, weight]) => (left -= weight) < 0) ?? entries[0])[0]);
}
