import { REPLICATED_LIMITS } from '../../core/base/limits.js';
import { ClusterError } from '../../node/base/errors.js';
import { Queue, type Place } from '../../node/base/queue.js';
import { quote } from '../../node/base/quote.js';
import type { Waiter } from '../../node/base/waits.js';

/** A `submit`, or with a null operation a `read`. */
export interface Call {
  readonly operation: Uint8Array | null;
  readonly waiter: Waiter<unknown>;
  /** Called when it leaves the queue. */
  readonly onEnd: (() => void) | undefined;
  /** Whether its operation is part of a write that may take effect. */
  isSent: boolean;
}

/** The calls on one object that have yet to be settled, oldest first. */
export class Calls {
  readonly #queue = new Queue<Call>();
  readonly #places = new Map<Call, Place<Call>>();
  #wanted = new AbortController();
  #submits = 0;

  constructor(private readonly name: string) {}

  get isEmpty(): boolean {
    return this.#places.size === 0;
  }

  get hasSubmit(): boolean {
    return this.#submits > 0;
  }

  /** Aborts when callers have given up, and none is left. */
  get signal(): AbortSignal {
    return this.#wanted.signal;
  }

  add(call: Call): void {
    this.#places.set(call, this.#queue.push(call));
    if (call.operation) this.#submits++;
  }

  has(call: Call): boolean {
    return this.#places.has(call);
  }

  oldest(count: number = REPLICATED_LIMITS.batchCalls): Call[] {
    const calls = [];
    for (let place = this.#queue.first; place && calls.length < count; place = place.after) calls.push(place.item);
    return calls;
  }

  remove(call: Call): void {
    const place = this.#places.get(call);
    if (!place) return;
    this.#places.delete(call);
    this.#queue.remove(place);
    if (call.operation) this.#submits--;
    call.onEnd?.();
  }

  /** Ends a call that will get no result. Gives the error that its caller must get in place of `cause`, if any. */
  abandon(call: Call, cause: unknown): ClusterError | undefined {
    this.remove(call);
    if (this.isEmpty) {
      this.#wanted.abort();
      this.#wanted = new AbortController();
    }
    if (!call.isSent) return undefined;
    const message =
      `An operation on ${quote(this.name)} had been sent, and may take effect or not. Read the object, which settles ` +
      'that, before you submit it again.';
    return new ClusterError('OUTCOME_UNKNOWN', message, { cause });
  }

  reject(calls: readonly Call[], cause: unknown): void {
    for (const call of calls) if (this.has(call)) call.waiter.reject(this.abandon(call, cause) ?? cause);
  }
}
