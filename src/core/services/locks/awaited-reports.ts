/** Which incarnations have yet to tell a new master what they hold, and in which buckets. */
export class AwaitedReports {
  /** With the buckets that each has reported so far, once it has begun to report them one by one. */
  readonly #unreported = new Map<number, Set<number> | undefined>();
  readonly #incomplete: Set<number>;
  /** Incomplete buckets that somebody waits for. */
  readonly #wanted = new Set<number>();

  constructor(
    incarnations: Iterable<number>,
    buckets: readonly number[],
    /** Asks an incarnation to report a bucket next. */
    private readonly hurry: (incarnation: number, bucket: number) => void,
    private readonly onComplete: (buckets: readonly number[]) => void,
  ) {
    for (const incarnation of incarnations) this.#unreported.set(incarnation, undefined);
    this.#incomplete = new Set(buckets);
    this.#check(buckets);
  }

  /** Whether it may hold what the table does not know. */
  awaits(incarnation: number): boolean {
    return this.#unreported.has(incarnation);
  }

  want(bucket: number): void {
    if (!this.#incomplete.has(bucket) || this.#wanted.has(bucket)) return;
    this.#wanted.add(bucket);
    for (const [incarnation, reported] of this.#unreported) {
      if (reported?.has(bucket) === false) this.hurry(incarnation, bucket);
    }
  }

  notePart(incarnation: number, buckets: readonly number[]): void {
    if (!this.#unreported.has(incarnation)) return;
    const earlier = this.#unreported.get(incarnation);
    if (!earlier) for (const bucket of this.#wanted) this.hurry(incarnation, bucket);
    const reported = earlier ?? new Set();
    for (const bucket of buckets) reported.add(bucket);
    this.#unreported.set(incarnation, reported);
    this.#check(buckets);
  }

  /** It has reported everything, or its claims are void. */
  noteAll(incarnation: number): void {
    if (this.#unreported.delete(incarnation)) this.#check([...this.#wanted, ...this.#incomplete]);
  }

  #check(buckets: readonly number[]): void {
    const complete = buckets.filter((bucket) => this.#isReported(bucket) && this.#incomplete.delete(bucket));
    for (const bucket of complete) this.#wanted.delete(bucket);
    if (complete.length > 0) this.onComplete(complete);
  }

  #isReported(bucket: number): boolean {
    for (const reported of this.#unreported.values()) if (!reported?.has(bucket)) return false;
    return true;
  }
}
