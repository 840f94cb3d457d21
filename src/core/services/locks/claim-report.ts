import { LOCK_LIMITS } from '../../base/limits.js';
import { bucketOf } from './buckets.js';
import type { ClaimTable } from './claim-table.js';
import type { OwnClaim } from './own-claim.js';

/** Sorting a claim into its bucket costs a small part of what reporting it does. */
const SORTED_PER_REPORTED = 8;

interface Bucket {
  readonly claims: OwnClaim[];
  reported: number;
}

/**
 * The order in which a member tells a new master its claims. Many claims take seconds, so they go bucket by bucket, and a
 * bucket that somebody waits for goes first. Within a bucket they keep the order in which they were made.
 */
export class ClaimReport {
  /** New claims join these at the end. */
  #unsorted: Iterator<OwnClaim> | undefined;
  /** Those that have yet to be reported in full. */
  readonly #buckets: Map<number, Bucket>;
  readonly #urgent = new Set<number>();
  #begun = false;

  constructor(
    private readonly claims: ClaimTable<OwnClaim>,
    buckets: readonly number[],
    /** Reports a claim, unless it has ended or has another master. */
    private readonly report: (claim: OwnClaim) => void,
  ) {
    this.#unsorted = claims.values();
    this.#buckets = new Map(buckets.map((bucket) => [bucket, { claims: [], reported: 0 }]));
  }

  get complete(): boolean {
    return this.#buckets.size === 0;
  }

  hasReported(bucket: number): boolean {
    return !this.#buckets.has(bucket);
  }

  hurry(bucket: number): void {
    if (this.#buckets.has(bucket)) this.#urgent.add(bucket);
  }

  /** Says whether a new claim has become part of the report. */
  takes(claim: OwnClaim): boolean {
    if (this.#unsorted) return true;
    return this.#sort(claim);
  }

  /** Does one step's work, and gives the buckets that it has finished. */
  advance(): number[] {
    const isShort = !this.#begun && this.claims.size <= LOCK_LIMITS.sliceClaims;
    this.#begun = true;
    if (!isShort) return this.#unsorted ? this.#sortSlice(this.#unsorted) : this.#reportSlice();
    for (const claim of this.claims.values()) this.report(claim);
    return this.#finish([...this.#buckets.keys()]);
  }

  #sortSlice(unsorted: Iterator<OwnClaim>): number[] {
    for (let count = 0; count < SORTED_PER_REPORTED * LOCK_LIMITS.sliceClaims; count++) {
      const next = unsorted.next();
      if (next.done) {
        this.#unsorted = undefined;
        return this.#finish([...this.#buckets].flatMap(([bucket, { claims }]) => (claims.length === 0 ? bucket : [])));
      }
      this.#sort(next.value);
    }
    return [];
  }

  #sort(claim: OwnClaim): boolean {
    const bucket = bucketOf(claim.key);
    // One that has a place in a queue waits for a holder in any case.
    if (claim.wanted !== undefined && claim.position === 0) this.hurry(bucket);
    return this.#buckets.get(bucket)?.claims.push(claim) !== undefined;
  }

  #reportSlice(): number[] {
    const finished: number[] = [];
    let budget: number = LOCK_LIMITS.sliceClaims;
    for (const number of new Set([...this.#urgent, ...this.#buckets.keys()])) {
      const bucket = this.#buckets.get(number);
      if (!bucket || budget === 0) break;
      const slice = bucket.claims.slice(bucket.reported, bucket.reported + budget);
      for (const claim of slice) this.report(claim);
      bucket.reported += slice.length;
      budget -= slice.length;
      if (bucket.reported === bucket.claims.length) finished.push(number);
      // A bucket that is very large takes turns with the other urgent ones.
      else if (slice.length === LOCK_LIMITS.sliceClaims && this.#urgent.delete(number)) this.#urgent.add(number);
    }
    return this.#finish(finished);
  }

  #finish(buckets: number[]): number[] {
    for (const bucket of buckets) {
      this.#buckets.delete(bucket);
      this.#urgent.delete(bucket);
    }
    return buckets;
  }
}
