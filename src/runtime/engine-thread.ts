// The runtime is the real world around an engine: a worker thread, sockets, a clock and a disk. Start with this end of
// the thread; worker.ts is the other, and driver.ts is the loop that feeds the engine.
import { resolve } from 'node:path';
import { setImmediate } from 'node:timers';
import { Worker } from 'node:worker_threads';
import type { EngineConfig, Envelope } from '../core/base/io.js';
import { ClusterError } from '../node/base/errors.js';
import { HeapBudget } from '../node/base/heap-budget.js';
import type { Platform, PlatformListener } from '../node/base/platform.js';
import { Crossing, crossingEnds } from './crossing.js';
import { forgetGoodbye, sayGoodbyeOnExit, type Leaver } from './goodbye.js';
import { readHeap } from './heap.js';
import { sharedLookupTurn } from './lookup/system.js';
import { monotonicMs, systemClock } from './system-clock.js';
import {
  engineFailure,
  type Failure,
  type FromWorker,
  type Opened,
  type Resources,
  type ToWorker,
  type WorkerData,
} from './thread-messages.js';
import { runAt } from './timer.js';
import { WORKER_SOURCE } from './worker-source.js';

/** A thread cannot end before its DNS lookups have. Nobody is kept waiting for that longer than this. */
const THREAD_EXIT_MS = 500;
const SETTLED = Promise.resolve();
/** Given the source itself, a worker takes twice as long to compile it, and its stack traces name no file. */
const LOADER = `const { source } = require('node:worker_threads').workerData;
require('node:vm').compileFunction(source, ['require'], { filename: 'saclm-engine.js' })(require);`;

const heapBudget = new HeapBudget(readHeap);
let processClock: ReturnType<typeof systemClock> | undefined;

/** The application's end of the worker thread that runs one engine. */
export class EngineThread implements Platform, Leaver {
  readonly clock = (processClock ??= systemClock());
  readonly heapBudget = heapBudget;
  /** Rejects if the disk or a socket cannot be had. */
  readonly opened: Promise<Opened>;
  readonly #ended: Promise<void>;
  readonly #finished = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  readonly #worker: Worker;
  readonly #crossing: Crossing;
  #listener: PlatformListener | undefined;
  #commands: Envelope[] = [];
  #failure: Failure | undefined;

  constructor(resources: Resources) {
    // Resolved now, since the application may change its directory later.
    const dataDir = resources.dataDir === undefined ? undefined : resolve(resources.dataDir);
    const [near, far] = crossingEnds();
    this.#crossing = new Crossing(near);
    const worker = spawn({
      resources: { ...resources, dataDir },
      crossing: far,
      clock: this.clock.handle,
      finished: this.#finished,
    });
    this.#worker = worker;
    let end: () => void;
    this.#ended = new Promise((ended) => (end = ended));
    this.opened = new Promise((open, refuse) => {
      let finished = false;
      let cancelExitWait: (() => void) | undefined;
      const stop = (): void => {
        cancelExitWait?.();
        forgetGoodbye(this);
        worker.unref();
        refuse(errorOf(this.#failure ?? engineFailure('it ended before it had started')));
        end();
      };
      worker.on('message', (message: FromWorker) => {
        switch (message.type) {
          case 'opened':
            return open(message);
          case 'askTime':
            return this.#post({ type: 'time', monotonicMs: monotonicMs() });
          case 'finished':
            finished = true;
            this.#failure ??= message.failure;
            cancelExitWait = this.setTimer(THREAD_EXIT_MS, stop);
        }
      });
      worker.on('messageerror', (error) => this.#kill(error));
      worker.on('error', (error) => (this.#failure ??= engineFailure(error)));
      worker.on('exit', (code) => {
        if (!finished) this.#failure ??= engineFailure(`it was ended from outside, with the code ${code}`);
        stop();
      });
    });
  }

  start(config: EngineConfig): void {
    this.#post({ type: 'start', config });
    sayGoodbyeOnExit(this);
  }

  /** Frees all that was opened, with no goodbye. */
  abandon(): Promise<void> {
    this.#post({ type: 'abandon' });
    return this.#ended;
  }

  nowMs(): number {
    return this.clock.nowMs();
  }

  wallMs(): number {
    return this.clock.wallMs();
  }

  setTimer(delayMs: number, run: () => void, keepsAlive = false): () => void {
    return runAt(this.clock, this.clock.nowMs() + delayMs, run, keepsAlive);
  }

  nextTurn(run: () => void): void {
    setImmediate(run);
  }

  send(command: Envelope): void {
    // A microtask and no later, so that what was sent has left before a caller that awaited it can block the thread.
    if (this.#commands.push(command) === 1) void SETTLED.then(this.#flush);
  }

  listen(listener: PlatformListener): void {
    this.#listener = listener;
    setImmediate(() => {
      void this.#ended.then(() => {
        this.#crossing.close();
        this.#deliver();
        listener.stopped(this.#failure && errorOf(this.#failure));
      });
      this.#crossing.listen(() => this.#deliver());
    });
  }

  keepAlive(alive: boolean): void {
    if (alive) this.#worker.ref();
    else this.#worker.unref();
  }

  printWarning({ code, message }: ClusterError): void {
    process.emitWarning(message, { type: 'SaclmWarning', code });
  }

  sayGoodbye(): number {
    const boundMs = this.#listener?.exiting() ?? 0;
    this.#flush();
    return boundMs;
  }

  blockUntilFinished(timeoutMs: number): void {
    Atomics.wait(this.#finished, 0, 0, timeoutMs);
  }

  readonly #flush = (): void => {
    const commands = this.#commands;
    this.#commands = [];
    try {
      if (commands.length > 0) this.#crossing.send(commands);
    } catch (error) {
      this.#kill(error);
    }
  };

  #post(message: ToWorker): void {
    try {
      this.#worker.postMessage(message);
    } catch (error) {
      this.#kill(error);
    }
  }

  #deliver(): void {
    let events: readonly Envelope[] = [];
    try {
      events = this.#crossing.take();
    } catch (error) {
      this.#kill(error);
    }
    for (const event of events) this.#listener?.event(event);
  }

  /** Once a batch is lost, the two threads no longer agree on what is held. */
  #kill(cause: unknown): void {
    this.#failure ??= engineFailure(cause);
    this.#post({ type: 'abandon' });
  }
}

function spawn(data: WorkerData): Worker {
  sharedLookupTurn();
  const workerData = { ...data, source: WORKER_SOURCE };
  const transferList = [data.crossing.port];
  try {
    // Without the flags and NODE_OPTIONS, the application's loaders and agents stay out of the engine's thread.
    return new Worker(LOADER, { eval: true, execArgv: [], env: {}, name: 'saclm', workerData, transferList });
  } catch (error) {
    throw errorOf(engineFailure(error));
  }
}

function errorOf({ code, message, cause }: Failure): ClusterError {
  return new ClusterError(code, message, cause === undefined ? undefined : { cause });
}
