const MICROSECONDS_PER_MS = 1000;
/** The second word: until when other processes count on this lease. */
const LENT = 1;

/**
 * The end of one incarnation's lease, in a word that the engine and the application share. Whichever of them first
 * sees it passed swaps in a zero that nothing overwrites, so a late grant cannot revive what was seen to be over.
 */
export class Deadline {
  readonly #word: BigInt64Array;

  constructor(readonly buffer: SharedArrayBuffer) {
    this.#word = new BigInt64Array(buffer);
  }

  static startingWith(untilMs: number): Deadline {
    const deadline = new Deadline(new SharedArrayBuffer(2 * BigInt64Array.BYTES_PER_ELEMENT));
    Atomics.store(deadline.#word, 0, toWord(untilMs));
    return deadline;
  }

  /** Zero once it is over. */
  get untilMs(): number {
    return Number(Atomics.load(this.#word, 0)) / MICROSECONDS_PER_MS;
  }

  holds(nowMs: number): boolean {
    for (;;) {
      const word = Atomics.load(this.#word, 0);
      if (nowMs * MICROSECONDS_PER_MS < Number(word)) return true;
      if (Atomics.compareExchange(this.#word, 0, word, 0n) === word) return false;
    }
  }

  /** Only the engine extends. False if it is over. */
  extend(nowMs: number, untilMs: number): boolean {
    const word = Atomics.load(this.#word, 0);
    if (nowMs * MICROSECONDS_PER_MS >= Number(word)) return this.holds(nowMs);
    const next = toWord(untilMs);
    return next <= word || Atomics.compareExchange(this.#word, 0, word, next) === word;
  }

  end(): void {
    Atomics.store(this.#word, 0, 0n);
  }

  /** Gives `untilMs`, for another process to count on. Whoever ends the lease and then reads `lentUntilMs` learns of it. */
  lend(): number {
    const word = Atomics.load(this.#word, 0);
    if (word !== 0n) Atomics.store(this.#word, LENT, word);
    return Math.min(Number(word) / MICROSECONDS_PER_MS, this.untilMs);
  }

  get lentUntilMs(): number {
    return Number(Atomics.load(this.#word, LENT)) / MICROSECONDS_PER_MS;
  }

  /** Those to whom it was lent have all said that they no longer count on it. */
  endLoan(): void {
    Atomics.store(this.#word, LENT, 0n);
  }
}

function toWord(timeMs: number): bigint {
  return BigInt(Math.floor(timeMs * MICROSECONDS_PER_MS));
}
