import type { Timeline } from './timeline.js';

type Line = readonly [atMs: number, who: string, text: string];

/** The latest things that happened, for a person who has to find out why. */
export class Trace {
  capacity = 2000;
  #lines: Line[] = [];

  constructor(private readonly timeline: Timeline) {}

  add(who: string, text: string): void {
    if (this.#lines.length >= 2 * this.capacity) this.#lines = this.#lines.slice(-this.capacity);
    this.#lines.push([this.timeline.nowMs, who, text]);
  }

  format(count = this.capacity): string {
    return this.#lines
      .slice(-count)
      .map(([atMs, who, text]) => `${atMs.toFixed(1).padStart(10)}  ${who.padEnd(7)} ${text}`)
      .join('\n');
  }
}
