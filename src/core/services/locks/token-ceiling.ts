import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';

export const TOKENS_PER_MS = 4096;
export const TOKEN_ORIGIN_MS = Date.UTC(2026, 0, 1);
/** A wall clock that is set absurdly far ahead still leaves half of the safe integers. */
const HIGHEST_BY_CLOCK = 2 ** 52;
/**
 * A new generation grants nothing for its founders' L, which outwaits this and a clock that is L/2 behind. Their L may be
 * any that can be configured, so the present one is no measure.
 */
export const LEAD_MS = LIMITS.minFailureTimeoutMs / 4;
/** A cluster of one forms at once, so only the time that a restart takes can be borrowed. */
const LEAD_ALONE_MS = 2;
/** In L of the clock's tokens: what a master keeps in hand, to go on granting while there is no coordinator. */
const SHARED_RESERVE = 1 / 8;

/** With no more tokens than this left under the ceiling, a master wants it raised. */
export function reserveOf(kernel: Kernel, shared: boolean): number {
  return Math.max(leadMsOf(kernel) / 2, shared ? SHARED_RESERVE * kernel.leaseMs : 0) * TOKENS_PER_MS;
}

function leadMsOf({ config }: Kernel): number {
  return config.mode === 'alone' ? LEAD_ALONE_MS : LEAD_MS;
}

/** How one epoch's coordinator raises the ceiling. Masters count under it side by side, as they have no name in common. */
export class TokenCeiling {
  /** The furthest that a master has got. */
  #reached: number;
  /** The least that the next ceiling must reach, whatever the wall clock says by then. */
  #start: number;
  #raisedAtMs: number;

  constructor(
    private readonly kernel: Kernel,
    private ceiling: number,
  ) {
    this.#start = this.#byClock(0);
    this.#reached = this.floor;
    this.#raisedAtMs = kernel.nowMs;
  }

  /** Where a term that begins now counts from. */
  get floor(): number {
    return Math.max(this.ceiling + 1, this.#start);
  }

  /** Whether a master holds its grants back. */
  get exhausted(): boolean {
    return this.#reached > this.ceiling;
  }

  /** A master has drawn the tokens up to this one. */
  reach(token: number): void {
    this.#reached = Math.max(this.#reached, Math.min(token, this.floor));
  }

  /** `floor` is how far another cluster has used the tokens. */
  committed(ceiling: number, floor = 0): void {
    this.#start = Math.max(this.#start, floor + 1);
    if (ceiling === this.ceiling) return;
    this.ceiling = ceiling;
    this.#raisedAtMs = this.kernel.nowMs;
  }

  /** The ceiling to write now, if the range runs low or is about to be skipped, and the clock allows a useful step. */
  next(shared: boolean, skipping = false): number | undefined {
    const { leaseMs, nowMs } = this.kernel;
    const remaining = skipping ? 0 : this.ceiling - this.#reached;
    if (remaining > reserveOf(this.kernel, shared)) return undefined;
    const floor = Math.max(this.ceiling, this.#start);
    let allowed = this.#byClock(leadMsOf(this.kernel));
    if (allowed < floor || allowed === 0 || allowed === HIGHEST_BY_CLOCK) {
      // The wall clock is no guide, so the monotonic one sets the pace.
      allowed = Math.max(allowed, floor + Math.floor(Math.min(nowMs - this.#raisedAtMs, leaseMs / 4) * TOKENS_PER_MS));
    }
    return allowed - this.ceiling > Math.max(remaining, 0) ? allowed : undefined;
  }

  #byClock(leadMs: number): number {
    const sinceOriginMs = Math.max(0, this.kernel.wallMs + leadMs - TOKEN_ORIGIN_MS);
    return Math.min(Math.floor(sinceOriginMs * TOKENS_PER_MS), HIGHEST_BY_CLOCK);
  }
}
