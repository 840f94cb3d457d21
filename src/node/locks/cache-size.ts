import { LIMITS, LOCK_LIMITS } from '../../core/base/limits.js';

/** A miss vouches for a few more names than itself, since the record of evictions overwrites some. */
const GROWTH_PER_MISS = 4;

/**
 * How many names the cache keeps. A name that is used once is only a burden there, to every table that has it and to a
 * new master, so the cache starts small and grows when a name that it gave up is asked for again.
 */
export class CacheSize {
  names: number = LOCK_LIMITS.firstCachedLocks;
  /** Hashes of evicted keys, each at a place that follows from it. */
  #evicted: Uint32Array | undefined;

  noteEviction(hash: number): void {
    (this.#evicted ??= new Uint32Array(LIMITS.cachedLocks))[hash % LIMITS.cachedLocks] = hash;
  }

  noteMiss(hash: number): void {
    if (this.#evicted?.[hash % LIMITS.cachedLocks] !== hash) return;
    this.#evicted[hash % LIMITS.cachedLocks] = 0;
    this.names = Math.min(this.names + GROWTH_PER_MISS, LIMITS.cachedLocks);
  }
}
