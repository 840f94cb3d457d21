export const LEASE_LIMITS = {
  nameBytes: 1024,
  minDurationMs: 1,
  /** Leases that one node holds or contends for. */
  claims: 4096,
  /** Names that a voter keeps a grant for. It refuses others until some run out. */
  names: 65_536,
  /** Contenders that a voter remembers, for one name and in all. Others rely on backoff alone. */
  queue: 1024,
  queued: 65_536,
} as const;
