import type { WaitOptions } from '../../node/base/types.js';

/** Defines a replicated object. Every node gives the same. @public */
export interface ReplicatedOptions<State, Operation, Result> {
  /** The state of an object that does not exist yet. It may hold what a value in the store may. */
  initial: State;
  /** Synchronous and deterministic, and changes nothing: it may be called more than once for one operation. */
  apply: (state: State, operation: Operation) => { state: State; result: Result };
  /** How many voters may lie about the object. It takes more than six times as many voters. The default is 0. */
  maskFaults?: number;
}

/** One node's way to an object that the cluster keeps. Disposing of it leaves the object as it is. @public */
export interface Replicated<State, Operation, Result> extends AsyncDisposable {
  /**
   * Linearizable, and applied at most once. After OUTCOME_UNKNOWN the operation may or may not take effect; after any other
   * rejection it has not, and never will.
   */
  submit(operation: Operation, options?: WaitOptions): Promise<Result>;
  /** A copy of the state, with every operation that had finished on any node when the call began. */
  read(options?: WaitOptions): Promise<State>;
}
