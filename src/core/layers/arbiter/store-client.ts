import {
  BEAT,
  changesKeys,
  STORE_NAMES,
  type Outcome,
  type StoreAnswer,
  type StoreCall,
  type StoreKind,
  type Transaction,
} from '../../base/arbiter-store.js';
import type { Kernel } from '../../base/kernel.js';

/** In L: how long a call may take unless it carries a part of the journal. */
const CALL_WAIT = 1 / 4;

interface Failure {
  readonly why: string;
  readonly sinceMs: number;
}

/** The core's end of the calls to the store. A call that fails may or may not have taken effect, even later. */
export class StoreClient {
  /** For sentences. */
  readonly name: string;
  /** The code of the warning that it cannot be used. */
  readonly unavailable: string;
  /** Whether any call has failed since this node started. */
  hasFailed = false;
  readonly #open = new Map<number, { readonly writes: boolean; done(outcome: Outcome | undefined): void }>();
  #calls: StoreCall[] = [];
  #lastId = 0;
  #witnessed: number | undefined;
  #failure: Failure | undefined = { why: 'it has not answered yet', sinceMs: Infinity };
  /** A store that is full, or a user who may only read, answers every other call. */
  #writeFailure: Failure | undefined;

  constructor(
    private readonly kernel: Kernel,
    kind: StoreKind,
  ) {
    this.name = STORE_NAMES[kind];
    this.unavailable = kind === 'etcd' ? 'ETCD_UNAVAILABLE' : 'ARBITER_UNAVAILABLE';
  }

  /** Why it cannot be used. */
  get trouble(): string | undefined {
    return (this.#failure ?? this.#writeFailure)?.why;
  }

  call(transaction: Transaction, done: (outcome: Outcome | undefined) => void, wait = CALL_WAIT): void {
    const id = ++this.#lastId;
    this.#open.set(id, { writes: changesKeys(transaction), done });
    this.#calls.push({ id, timeoutMs: wait * this.kernel.leaseMs, witnessed: this.#witnessed, ...transaction });
  }

  /** Has the driver show that this node knows of the store's progress up to that count. */
  witness(count: number): void {
    if (count === (this.#witnessed ?? 0)) return;
    this.#witnessed = count;
    // A member may not call again for as long as the host stays.
    this.call({ guards: [], operations: [{ type: 'get', from: BEAT }] }, () => undefined);
  }

  answered(answer: StoreAnswer): void {
    const { nowMs, leaseMs } = this.kernel;
    const call = this.#open.get(answer.id);
    this.#open.delete(answer.id);
    const failureAfter = (last: Failure | undefined): Failure | undefined =>
      'error' in answer ? { why: answer.error, sinceMs: Math.min(last?.sinceMs ?? Infinity, nowMs) } : undefined;
    this.#failure = failureAfter(this.#failure);
    if (call?.writes) this.#writeFailure = failureAfter(this.#writeFailure);
    if (!('error' in answer)) {
      if (answer.warning) this.kernel.warn(answer.warning.code, answer.warning.message);
      return call?.done(answer);
    }
    this.hasFailed = true;
    const sinceMs = Math.min(this.#failure?.sinceMs ?? nowMs, this.#writeFailure?.sinceMs ?? nowMs);
    if (nowMs - sinceMs > leaseMs / 2)
      this.kernel.warn(
        this.unavailable,
        `The arbiter's vote is missing, since ${this.name} cannot be used: ${answer.error}`,
      );
    call?.done(undefined);
  }

  /** What it has answered is of no use. */
  refuse(code: string, why: string): void {
    this.#failure = { why, sinceMs: Infinity };
    this.kernel.warn(code, `The arbiter cannot use ${this.name}: ${why}.`);
  }

  /** The arbiter runs, so this node's failed writes are not repeated, and no longer tell anything. */
  forgetWrites(): void {
    this.#writeFailure = undefined;
  }

  takeCalls(): readonly StoreCall[] {
    const calls = this.#calls;
    if (calls.length > 0) this.#calls = [];
    return calls;
  }
}
