import type { Kernel } from '../kernel.js';
import type { Timer } from '../timers.js';
import { LOCK_LIMITS } from '../limits.js';
import { RESUME_MS } from './line.js';

/** Long work, done in order and a slice at a time, so that heartbeats go out in between. A chore yields after each claim. */
export class Chores {
  #chores: Iterator<void>[] = [];
  readonly #timer: Timer;

  constructor(private readonly kernel: Kernel) {
    this.#timer = kernel.timer(() => this.#runSlice());
  }

  add(chore: Iterator<void>): void {
    if (this.#chores.push(chore) === 1) this.#timer.soon();
  }

  clear(): void {
    this.#chores = [];
  }

  #runSlice(): void {
    for (let steps = 0; steps < LOCK_LIMITS.sliceClaims; steps++) {
      const chore = this.#chores[0];
      if (!chore) return;
      if (chore.next().done) this.#chores.shift();
    }
    this.#timer.at(this.kernel.nowMs + RESUME_MS);
  }
}
