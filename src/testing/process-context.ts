import type { EventEmitter } from 'eventemitter3';
import type { Cipher } from '../core/base/io.js';
import type { Chance } from './chance.js';
import type { Dns } from './dns.js';
import type { SimulatedArbiterStore } from './arbiter-store.js';
import type { SimulatedNetwork } from './network.js';
import type { NodeProcess } from './node-process.js';
import type { ProcessTable } from './process-table.js';
import type { Timeline } from './timeline.js';
import type { Trace } from './trace.js';

export interface ProcessSignals {
  /** Neither of its threads has run yet. */
  started: [process: NodeProcess];
}

/** What all machines of one simulation share. */
export interface ProcessContext {
  readonly timeline: Timeline;
  readonly chance: Chance;
  readonly tracer: Trace;
  readonly network: SimulatedNetwork;
  readonly dns: Dns;
  readonly arbiter: SimulatedArbiterStore;
  readonly processes: ProcessTable;
  readonly cipher: Cipher;
  readonly signals: EventEmitter<ProcessSignals>;
  /** Carries a value from one thread of a process to the other. */
  readonly copy: <T>(value: T) => T;
}
