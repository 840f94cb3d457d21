import type { Guard, Operation } from '../../base/arbiter-store.js';
import type { Kernel } from '../../base/kernel.js';
import type { Timer } from '../../base/timers.js';
import { BEATS_PER_LEASE } from '../partition/pulse.js';
import { DESERTED, HOST, PROGRESS, progressOf, put, type Progress } from './keys.js';
import type { Clearance } from './quarantine.js';
import type { StoreClient } from './store-client.js';

/** In L: routine heartbeats share one check in this time. */
const CHECK_GAP = 1 / 50;
const CHECK: readonly Operation[] = [{ type: 'get', from: PROGRESS }];
const CHECK_AND_BEAT: readonly Operation[] = [...CHECK, { type: 'beat' }];

/** What a node has written to become the host. */
export interface Takeover {
  readonly claim: Uint8Array;
  readonly endpoints: readonly string[];
  readonly progress: Progress;
  /** As the store counted them then. */
  readonly losses: number;
  readonly clearance: Clearance;
}

/** One node's time as the arbiter's host: it writes the beat, and proves again and again that nobody has taken over. */
export class Tenure {
  over = false;
  readonly id: number;
  readonly guard: Guard;
  /** As last acknowledged. */
  progress: Progress;
  #waiting: (() => void)[] = [];
  #isUrgent = false;
  #calling = false;
  #calledAtMs: number;
  #beatAtMs: number;
  #provenAtMs: number;

  constructor(
    private readonly kernel: Kernel,
    private readonly store: StoreClient,
    /** Runs `proceed`. */
    private readonly timer: Timer,
    readonly takeover: Takeover,
  ) {
    this.id = takeover.progress.tenure;
    this.guard = { key: HOST, value: takeover.claim };
    this.progress = takeover.progress;
    this.#calledAtMs = this.#beatAtMs = this.#provenAtMs = kernel.nowMs;
    timer.soon();
  }

  /** Runs the action once a call that began after now has found this node still the host. */
  whenProven(action: () => void, isUrgent = false): void {
    this.#waiting.push(action);
    this.#isUrgent ||= isUrgent;
    this.timer.soon();
  }

  proceed(): void {
    const { nowMs, leaseMs } = this.kernel;
    if (nowMs - this.#provenAtMs > leaseMs) this.end();
    if (this.over || this.#calling) return;
    const beatAtMs = this.#beatAtMs + leaseMs / BEATS_PER_LEASE;
    const callAtMs = Math.max(this.#waiting.length > 0 ? 0 : beatAtMs, this.#calledAtMs + CHECK_GAP * leaseMs);
    if (nowMs < callAtMs && !this.#isUrgent) return this.timer.by(callAtMs);

    const beats = nowMs >= beatAtMs;
    const waiting = this.#waiting;
    const { count } = this.progress;
    this.#waiting = [];
    this.#isUrgent = false;
    this.#calling = true;
    this.#calledAtMs = nowMs;
    this.store.call({ guards: [this.guard], operations: beats ? CHECK_AND_BEAT : CHECK }, (outcome) => {
      this.#calling = false;
      this.timer.soon();
      if (!outcome) this.#waiting = [...waiting, ...this.#waiting];
      // A store that has gone back in time may still name this node as the host.
      else if (!outcome.succeeded || (progressOf(outcome.keys)?.count ?? 0) < count) this.end();
      if (!outcome || this.over) return;
      this.#provenAtMs = nowMs;
      if (beats) this.#beatAtMs = nowMs;
      for (const action of waiting) action();
    });
  }

  end(): void {
    this.over = true;
    this.timer.soon();
  }

  /** Lets another node take over without waiting for the beat to stop. */
  release(isDeserted = false, released: () => void = () => undefined): void {
    this.end();
    const mark = isDeserted ? [put(DESERTED, { tenure: this.id })] : [];
    this.store.call({ guards: [this.guard], operations: [{ type: 'delete', from: HOST }, ...mark] }, released);
  }
}
