// How the application's thread starts and ends the engine's. Envelopes go by the crossing.
import type { EngineConfig, ProcessId } from '../core/base/io.js';
import type { StoreResource } from './arbiter/store-driver.js';
import type { CrossingEnd } from './crossing.js';
import type { ClockHandle } from './system-clock.js';

/** What the worker opens before there is an engine. */
export interface Resources {
  readonly cluster: string;
  readonly name: string;
  readonly dataDir: string | undefined;
  readonly bind: readonly string[];
  readonly hasDefaultBind: boolean;
  readonly advertise: readonly string[];
  /** The route to these decides which local address a wildcard stands for. */
  readonly peers: readonly string[];
  readonly store?: StoreResource | undefined;
}

export interface WorkerData {
  readonly resources: Resources;
  readonly crossing: CrossingEnd;
  readonly clock: ClockHandle;
  /** Its one word is set once the worker has nothing left to send or to close. */
  readonly finished: Int32Array;
}

export interface Opened {
  /** The endpoint of each socket, with no wildcard. */
  readonly bound: readonly string[];
  /** What the first advertised address stands for, if that could be told. */
  readonly ip: string | undefined;
  readonly process?: ProcessId | undefined;
}

/** Cloning an error would drop its code. */
export interface Failure {
  readonly code: string;
  readonly message: string;
  readonly cause: unknown;
}

export type ToWorker =
  | { readonly type: 'start'; readonly config: EngineConfig }
  | { readonly type: 'abandon' }
  | { readonly type: 'time'; readonly monotonicMs: number };

export type FromWorker =
  | ({ readonly type: 'opened' } & Opened)
  | { readonly type: 'askTime' }
  | { readonly type: 'finished'; readonly failure: Failure | undefined };

export function engineFailure(cause: unknown): Failure {
  const detail = cause instanceof Error ? cause.message : String(cause);
  const message = `The node's engine thread failed: ${detail}. Start a new node with startNode().`;
  return { code: 'ENGINE_FAILED', message, cause };
}
