const KIB = 1024;
const MIB = 1024 * KIB;

/** Every bound on what a node accepts or keeps. */
export const LIMITS = {
  // Options
  /** So that the DN `safNode=<name>,safCluster=<cluster>` fits a SaNameT. */
  nodeNameBytes: 128,
  clusterNameBytes: 100,
  addressBytes: 262,
  addressesPerNode: 4,
  voters: 15,
  votesPerVoter: 100,
  metaBytes: KIB,
  minSecretBytes: 16,
  secrets: 4,
  minFailureTimeoutMs: 50,
  maxFailureTimeoutMs: 600_000,
  warningIntervalMs: 5000,

  // Link
  datagramBytes: 1232,
  peers: 8192,
  streamMessageBytes: 4 * MIB,
  streamBacklogBytes: 64 * MIB,

  // Record
  /** A draft takes no more requests past this; the last one may overshoot it. */
  entryBytes: 256 * KIB,
  tailEntries: 4096,
  tailBytes: 16 * MIB,
  snapshotSliceBytes: 128 * KIB,
  /** A peer whose stream holds more than this is sent no new entries; it fetches them later. */
  recordBacklogBytes: 8 * MIB,
  /** The log is compacted when it has outgrown both this and its snapshot. */
  journalBytes: MIB,
  /** A voter whose disk write takes longer, and longer than 4 L, stops. */
  diskWriteMs: 60_000,

  /** etcd takes requests of 1.5 MiB by default. */
  etcdValueBytes: 512 * KIB,

  // Membership
  /** Operators' changes to the voters that wait at the coordinator. */
  voterOrders: 64,
  seeds: 4096,
  members: 4096,
  /** Former members that the record remembers. Every joining node is sent them. */
  departedNames: 256,

  // CLM
  pendingCallbacks: 10_000,

  // Locks
  lockNameBytes: 1024,
  lockValueBytes: 64,
  cachedLocks: 65_536,

  // Shared state and messages
  storeKeyBytes: 1024,
  storeValueBytes: 64 * KIB,
  storeBytes: 64 * MIB,
  messageBytes: MIB,
} as const;
