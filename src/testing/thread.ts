import type { Chance } from './chance.js';
import type { Timeline } from './timeline.js';

/** How long a message takes from one thread to the other. */
const HOP_MS = [0.02, 0.3] as const;

/** One event loop. While it is held up its work waits, in order; once it has ended its work is dropped. */
export class Thread {
  ended = false;
  #held = false;
  #backlog: (() => void)[] = [];
  /** What the other thread has posted in its present turn. */
  #batch: (() => void)[] = [];
  #batchPostedAtMs = -Infinity;
  #batchDueAtMs = -Infinity;

  constructor(
    private readonly timeline: Timeline,
    private readonly chance: Chance,
    /** Called after each piece of work, or run of them. */
    private readonly afterWork: () => void,
  ) {}

  get backlogLength(): number {
    return this.#backlog.length;
  }

  get isBusy(): boolean {
    return this.#held || this.#backlog.length > 0;
  }

  run(work: () => void): void {
    if (this.ended) return;
    if (this.isBusy) return void this.#backlog.push(work);
    work();
    this.afterWork();
  }

  /** From the other thread. What is posted at one instant arrives together, and never overtakes. */
  post(work: () => void): void {
    const { nowMs } = this.timeline;
    if (nowMs === this.#batchPostedAtMs) return void this.#batch.push(work);
    const batch = (this.#batch = [work]);
    this.#batchPostedAtMs = nowMs;
    this.#batchDueAtMs = Math.max(this.#batchDueAtMs, nowMs + this.chance.duration(HOP_MS));
    this.timeline.at(this.#batchDueAtMs, () =>
      this.run(() => {
        for (const each of batch) if (!this.ended) each();
      }),
    );
  }

  hold(held: boolean): void {
    if (held === this.#held) return;
    this.#held = held;
    if (!held) this.timeline.after(this.chance.duration(HOP_MS), () => this.#catchUp());
  }

  end(): void {
    this.ended = true;
    this.#backlog = [];
  }

  /** A piece at a time, so that promises react between two. */
  #catchUp(): void {
    const work = this.#held ? undefined : this.#backlog.shift();
    if (!work) return;
    if (this.#backlog.length > 0) this.timeline.after(0, () => this.#catchUp());
    work();
    this.afterWork();
  }
}
