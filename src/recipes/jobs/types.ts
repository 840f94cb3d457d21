import type { WaitOptions } from '../../node/base/types.js';

/** One run of a job. @public */
export interface Run {
  /** The tick that it stands for. */
  readonly scheduledAt: Date;
  /** A fencing token, which rises from run to run. */
  readonly token: number;
  /** Aborts if the node loses its membership. A drain or a shutdown lets the run finish. */
  readonly signal: AbortSignal;
  /** From 1. Higher when an interrupted run is tried again. */
  readonly attempt: number;
}

/** A schedule's time zone, and its rules for ticks that did not run as planned. @public */
export interface ScheduleOptions {
  /** An IANA name. Default UTC, so that every machine agrees. */
  timezone?: string;
  /** Ticks that passed while nobody could run them, or during a longer run. Default `'latest'`. */
  missed?: 'skip' | 'latest' | 'all';
  /** A run whose node failed. Default `'skip'`: at most once. `'retry'`: at least once. */
  interrupted?: 'skip' | 'retry';
}

/** The latest run of a schedule, on whichever node. @public */
export interface LastRun {
  scheduledAt: Date;
  node: string;
  outcome: 'running' | 'done' | 'failed' | 'interrupted';
}

/** This node's part in a schedule. @public */
export interface Schedule extends AsyncDisposable {
  /** The next tick, whichever node will run it. Undefined once stopped. */
  readonly nextAt: Date | undefined;
  /** The same on every node. It waits while this node is not a member. */
  lastRun(options?: WaitOptions): Promise<LastRun | undefined>;
  /** Takes this node out of the rota, once a run of its own has settled. The job must therefore not await it. */
  stop(): Promise<void>;
}
