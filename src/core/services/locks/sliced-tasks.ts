import type { Kernel } from '../../base/kernel.js';
import type { Timer } from '../../base/timers.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import { RESUME_MS } from './batch-sender.js';

/** Long work, done in order and a slice at a time, so that heartbeats go out in between. A task yields after each claim. */
export class SlicedTasks {
  #tasks: { readonly owner: object; readonly steps: Iterator<void> }[] = [];
  readonly #timer: Timer;

  constructor(private readonly kernel: Kernel) {
    this.#timer = kernel.timer(() => this.#runSlice());
  }

  add(owner: object, steps: Iterator<void>): void {
    if (this.#tasks.push({ owner, steps }) === 1) this.#timer.soon();
  }

  cancel(owner: object): void {
    this.#tasks = this.#tasks.filter((task) => task.owner !== owner);
  }

  #runSlice(): void {
    for (let steps = 0; steps < LOCK_LIMITS.sliceClaims; steps++) {
      const task = this.#tasks[0];
      if (!task) return;
      if (task.steps.next().done) this.#tasks.shift();
    }
    this.#timer.at(this.kernel.nowMs + RESUME_MS);
  }
}
