import type { EngineConfig, Envelope } from '../../core/base/io.js';
import type { ClusterError } from './errors.js';
import type { HeapBudget } from './heap-budget.js';
import type { Logger, Member } from './types.js';

/** What the application's side of a node needs from the world: a worker thread's, or the simulator's. */
export interface Platform {
  readonly simulated?: true;
  /** One for the process. */
  readonly heapBudget: HeapBudget;
  /** The engine's clock. */
  nowMs(): number;
  wallMs(): number;
  /** Gives the function that cancels it. It keeps the process alive only if `keepsAlive`. */
  setTimer(delayMs: number, run: () => void, keepsAlive?: boolean): () => void;
  /** Runs in a later turn of the event loop, after timers and I/O have had theirs. */
  nextTurn(run: () => void): void;
  /** In order. Commands of one turn may be batched. */
  send(command: Envelope): void;
  /** Called once. Nothing is delivered before the turn after the one in which `startNode` resolves. */
  listen(listener: PlatformListener): void;
  /** Shows a warning that nobody listens for. A simulation has its trace instead. */
  printWarning?(warning: ClusterError): void;
  /** Lets the process exit while the engine runs, or with `true` holds it again. */
  keepAlive(alive: boolean): void;
  /** For a real process that is about to exit: calls `exiting`, and sends all commands at once. */
  sayGoodbye?(): void;
  /** Blocks the thread until the engine has stopped. */
  blockUntilFinished?(timeoutMs: number): void;
}

export interface PlatformListener {
  event(event: Envelope): void;
  /** The process is about to exit. The commands sent in here get as many milliseconds to take effect as it returns. */
  exiting(): number;
  /** The last call, once the sockets, the disk and the thread are free. It has a cause if the engine broke down. */
  stopped(cause?: ClusterError): void;
}

/** Everything that a node is built from, besides its platform. */
export interface NodeSetup {
  readonly config: EngineConfig;
  readonly fence: ((member: Member) => Promise<void>) | undefined;
  readonly logger: Logger | undefined;
  readonly seeds: (() => unknown) | undefined;
  /** `startNode` for another node of the same process, which has the same clock, and is paused and ended with this one. */
  readonly startCompanion?: (options: object) => Promise<unknown>;
}
