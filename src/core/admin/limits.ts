export const ADMIN_LIMITS = {
  /** Names that have an administrative state or settings of their own. */
  configuredNames: 8192,
  environmentBytes: 256,
  /** So that it fits a SaTimeT. */
  maxLockTimeoutMs: 9e12,
  /** Past this nobody joins, so that each member can add only one more. */
  pendingFences: 1024,
  callsPerNode: 1024,
  /** Fewer than `receipts`, so that a request is still recognised for a while after its entry. */
  requestsPerEntry: 64,
  receipts: 512,
} as const;
