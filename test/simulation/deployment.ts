import type { NodeOptions } from '../../src/index.js';
import type { SimulatedMachine } from '../../src/testing/machine.js';
import type { Strike } from './faults.js';
import type { Run } from './run.js';
import type { Workloads } from './workload.js';

/** One way to run a cluster, with the operator who goes with it. The files in deployments/ each make one. */
export interface Deployment {
  /** In L: how long it may take to form, and to be whole again after the healing. */
  readonly formationBound: number;
  readonly recoveryBound: number;
  /** Starts every machine, and waits for none. */
  start(optionsOf: (name: string) => NodeOptions): Promise<unknown>;
  /** A check of its own, between a formation in peace and the first fault. */
  whenFormed?(workloads: Workloads): Promise<void>;
  /** What is different when this machine starts again. */
  changesFor?(name: string): NodeOptions;
  /** What a process that starts now is given, if that changes. */
  secret?(): NodeOptions['secret'];
  /** Faults of its own, which take a share of all strikes. */
  readonly faults?: Record<string, (strike: Strike) => void>;
  /** Some machines that are promised progress without the rest. */
  drawSurvivors?(): SimulatedMachine[] | undefined;
  /** Called again and again once the faults have ended. */
  tend?(): void;
}

export type Deploy = (run: Run) => Deployment;

export const SECRET = 'the secret of the campaign';
