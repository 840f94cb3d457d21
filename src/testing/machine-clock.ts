import type { Timeline } from './timeline.js';

const START_WALL_MS = Date.UTC(2027, 0, 1);
/** `os.uptime()` counts hundredths of a second. */
const UPTIME_STEP_MS = 10;

/** The three clocks of one machine. The wall clock keeps true time but for its steps; the others may drift. */
export class MachineClock {
  rate = 1;
  wallOffsetMs = 0;
  /** The exact uptime would be this at virtual time zero, had the rate always been the present one. */
  #originMs: number;
  #sleptMs = 0;
  #asleepSinceMs: number | undefined;

  constructor(
    private readonly timeline: Timeline,
    originMs: number,
  ) {
    this.#originMs = originMs;
  }

  /** Since the machine was switched on, sleep included. */
  get elapsedMs(): number {
    return this.#originMs + this.rate * this.timeline.nowMs;
  }

  get asleep(): boolean {
    return this.#asleepSinceMs !== undefined;
  }

  set asleep(asleep: boolean) {
    if (this.#asleepSinceMs !== undefined) this.#sleptMs += this.elapsedMs - this.#asleepSinceMs;
    this.#asleepSinceMs = asleep ? this.elapsedMs : undefined;
  }

  setRate(rate: number): void {
    this.#originMs += (this.rate - rate) * this.timeline.nowMs;
    this.rate = rate;
  }

  monotonicMs(): number {
    return (this.#asleepSinceMs ?? this.elapsedMs) - this.#sleptMs;
  }

  uptimeMs(): number {
    return Math.floor(this.elapsedMs / UPTIME_STEP_MS) * UPTIME_STEP_MS;
  }

  wallMs(): number {
    return Math.floor(START_WALL_MS + this.wallOffsetMs + this.timeline.nowMs);
  }
}
