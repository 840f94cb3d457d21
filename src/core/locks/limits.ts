/** The bounds of the lock service, besides those on names, values and the cache. */
export const LOCK_LIMITS = {
  /** A name together with those of its spaces and parents, in UTF-16 units. */
  keyLength: 4096,
  /** Held, awaited and cached. */
  claimsPerNode: 2 ** 21,
  /** The cache's size until names come back that it had no room for. */
  firstCachedLocks: 1024,
  permits: 1_000_000,
  /** Names that nobody claims, kept for their value or for their failed holder. */
  dormantNames: 65_536,
  queriesPerNode: 256,
  /** Also the rows of a query's page. With the longest keys, a batch still fits one stream message. */
  batchOps: 256,
  /** How far the application may run ahead of its engine. */
  uncreditedOps: 8192,
  /** No batch is added to a stream that holds more than this. */
  backlogBytes: 512 * 1024,
  /** How many claims one step of the engine reports, recovers or clears away. */
  sliceClaims: 4096,
} as const;
