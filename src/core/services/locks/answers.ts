import type { Kernel } from '../../base/kernel.js';
import type { ANSWER, Op } from './wire.js';

/** In L. An application that blocks before it has sent its operations must not make its engine look stalled. */
const PATIENCE = 0.1;

export type Answer = Op<typeof ANSWER>;

interface Asker {
  send(answer: Answer): void;
}

interface Question {
  readonly asker: Asker;
  readonly answer: () => Answer;
  /** The count of operations that it waits for, if any. */
  readonly issued: number | undefined;
  readonly untilMs: number;
}

/**
 * A member's answers to its masters, in the order of the questions. The application counts its operations in shared
 * memory, so an answer can wait for those that are still between the threads. That makes a release known to every later
 * try or query without a wait in `release()`.
 */
export class Answers {
  #issued: Int32Array | undefined;
  #obeyed = 0;
  /** A count that was waited for in vain. */
  #overdue: number | undefined;
  #questions: Question[] = [];

  constructor(private readonly kernel: Kernel) {}

  get dueMs(): number {
    return this.#questions[0]?.untilMs ?? Infinity;
  }

  countIn(buffer: SharedArrayBuffer): void {
    this.#issued = new Int32Array(buffer);
  }

  obeyed(ops: number): void {
    this.#obeyed = (this.#obeyed + ops) | 0;
  }

  add(asker: Asker, answer: Answer): void {
    if (this.#questions.length === 0) asker.send(answer);
    else this.#questions.push({ asker, answer: () => answer, issued: undefined, untilMs: 0 });
  }

  /** Works the answer out once the engine has what the application has done until now. */
  addWhenCurrent(asker: Asker, answer: () => Answer): void {
    const issued = this.#issued && Atomics.load(this.#issued, 0);
    if (this.#questions.length === 0 && !this.#lacks(issued)) return asker.send(answer());
    this.#questions.push({ asker, answer, issued, untilMs: this.kernel.nowMs + PATIENCE * this.kernel.leaseMs });
  }

  flush(): void {
    let count = 0;
    for (const { asker, answer, issued, untilMs } of this.#questions) {
      if (this.#lacks(issued)) {
        if (this.kernel.nowMs < untilMs) break;
        this.#overdue = issued;
      }
      asker.send(answer());
      count++;
    }
    if (count > 0) this.#questions = this.#questions.slice(count);
  }

  /** Its questions belong to a term that is over. */
  forget(asker: Asker): void {
    this.#questions = this.#questions.filter((question) => question.asker !== asker);
  }

  #lacks(issued: number | undefined): boolean {
    return issued !== undefined && issued !== this.#overdue && ((issued - this.#obeyed) | 0) > 0;
  }
}
