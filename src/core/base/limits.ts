// Every bound on what a node accepts or keeps. scripts/limits-page.mjs lists in the manual those that a user can meet.
const KIB = 1024;
const MIB = 1024 * KIB;

/** General. */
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
  /** How often trouble that lasts is warned of again. */
  warningReminderMs: 30_000,
  /** How long a warning that does not recur stays in `status()`. */
  warningLifeMs: 60_000,
  currentWarnings: 16,
  /** Of the nodes or seeds that a founding or a recovery waits for. */
  namesPerSentence: 10,

  /** The engine takes this much of the application's commands in one turn, so that heartbeats go out between. */
  crossingPieceBytes: 256 * KIB,
  /** Work that is still left after this many rounds of one step waits for the next, for the same reason. */
  roundsPerStep: 200,

  // Link
  datagramBytes: 1232,
  peers: 8192,
  /** Satellites that one satellite dials at a time, to pass locks to. */
  shortcuts: 64,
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

  /** A piece of an arbiter's journal. etcd takes requests of 1.5 MiB by default. */
  arbiterValueBytes: 512 * KIB,
  /** The addresses of its machine that an arbiter's host offers besides its own. */
  arbiterAlternatives: 8,
  /** The latest epochs that an arbiter's store lists, to show a copy that has branched off. */
  arbiterEpochs: 16,
  /** The datagrams that a new host keeps for its arbiter while that is being loaded. */
  arbiterEarlyDatagrams: 256,
  /** Journals that a `dataDir` keeps of generations that it has given up. */
  journalsSetAside: 4,

  // Formation
  /** That a generation remembers: the oldest, and the latest. */
  ancestors: 32,
  /** Recoveries of unknown outcome that one node has pledged to. */
  recoveryPledges: 8,
  /** Endpoints that founders pool. Beyond them, all must get the same answer from the name server. */
  sharedSeeds: 512,

  // Membership
  /** Operators' changes to the voters that wait at the coordinator. */
  voterOrders: 64,
  seeds: 4096,
  members: 4096,
  /** Former members that the record remembers. Every joining node is sent them. */
  departedNames: 256,
  /** In a voter's report of the unheard or the revoked, so that it fits a datagram. */
  membersPerReport: 48,
  processIdBytes: 96,
  /** Connections of those that wait for this process to end. Further ones learn of that by silence. */
  processWatchers: 256,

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

  // Reports to observers
  reportedSentenceLength: 4096,
  /** A large report goes by the stream, and a peer that is this far behind gets no more of them. */
  reportBacklogBytes: 64 * KIB,
} as const;

/** The link, with its times as multiples of L. */
export const LINK = {
  /** Segments in flight. A default Linux socket buffer holds about 90 full datagrams. */
  minWindow: 16,
  maxWindow: 48,
  /** How far behind the newest packet of a session another is still accepted. */
  replayWindow: 128,
  endpointsPerAddress: 256,
  /** Relays that are tried together while none is known to reach a peer. */
  relaysAtOnce: 3,
  /** An empty send buffer that has grown past this is given back. */
  idleBufferBytes: 16 * 1024,
  maxAckDelayMs: 10,
  fragmentsPerDatagram: 32,
  /** Of one session: datagrams of which some fragments have come. */
  incompleteDatagrams: 32,

  beat: 0.1,
  /** A path is in doubt after this much silence: one lost heartbeat is forgiven, two are not. */
  doubt: 0.225,
  sessionTimeout: 4,
  /** A handshake datagram may be answered for at least this long, and at most twice as long. */
  handshakeLife: 2,
  standbyProbe: 0.5,
  silentLookup: 0.5,
  seedLookup: 2,
  /** Between two searches for a larger size on a path that drops large datagrams. */
  mtuSearch: 1,
  /** A stream that stands for this long and two round trips, while its peer is heard, goes through relays too. */
  detourAfter: 0.55,
  /** How long it then does so. */
  detour: 4,
  /** Heartbeats between two hellos by relay. */
  relayHelloBeats: 3,
  /** Heartbeats between two hellos that are short enough for any path that heartbeats pass. */
  shortHelloBeats: 5,
  /** Heartbeats for which one network is silent while another works, before that is reported. */
  networkDownBeats: 8,
} as const;

/** Named leases. */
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

/** Administration. */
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

/** Locks. */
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
  /** How many nodes the message of a timeout names, and among how many holders it looks for them. */
  namedHolders: 4,
  searchedHolders: 256,
  /** Also the rows of a query's page. With the longest keys, a batch still fits one stream message. */
  batchOps: 256,
  /** How many of the waiters for one name are named in advance as each other's successors. */
  successors: 64,
  /** How far the application may run ahead of its engine. */
  uncreditedOps: 8192,
  /** No batch is added to a stream that holds more than this. */
  backlogBytes: 512 * 1024,
  /** The same for the next slice of a report. It is about what a stream has in flight. */
  reportBacklogBytes: 64 * 1024,
  /** The same for a member's goodbye, which does not wait for room, short of breaking the stream. */
  partingBacklogBytes: 8 * MIB,
  /** Of each kind of trouble that a master reports, so that the report fits a datagram. */
  troubledMembers: 32,
  /** Messages of one peer that wait for this node's record to catch up. With more, the session ends. */
  earlyMessages: 4096,
  /** How many claims one step of the engine reports, recovers or clears away. */
  sliceClaims: 4096,
} as const;

/** The store, messages and states. */
export const SERVICE_LIMITS = {
  /** What the encoding may add to a value that is just within its limit. */
  valueHeaderBytes: 8,
  valueDepth: 100,
  /** Of a topic, or the name of a state. */
  topicBytes: KIB,
  /** A bulk sender waits while the stream to its peer holds more than this. */
  bulkBacklogBytes: 256 * KIB,

  // Store
  storeKeys: 250_000,
  /** Of one node. Further calls wait their turn in the application. */
  writesInFlight: 1024,
  writeBytesInFlight: MIB,
  readsInFlight: 256,
  listingsInFlight: 8,
  pageBytes: 256 * KIB,
  /** How much one step of the engine may scan and send for readers, before heartbeats get their turn. */
  readStepBytes: 2 * MIB,
  watches: 4096,
  watchBufferBytes: 4 * MIB,

  // Messages
  /** From one sender, how much a receiver's application may have yet to take. */
  messageWindowBytes: 2 * MIB,
  /** What a node holds of its own messages before it refuses more. */
  unsentMessageBytes: 512 * MIB,
  relayBacklogBytes: 8 * MIB,
  /** How many messages one step of the engine starts or reports on. */
  sliceMessages: 4096,

  // States
  stateValueBytes: 64 * KIB,
  providedBytes: 8 * MIB,
  /** How far providers and observers may run ahead of their engine. Past it, only the last change of each is kept. */
  stateCommandBytes: MIB,
  stateBacklogBytes: 2 * MIB,
  observedNameBytes: MIB,
} as const;

/** Calls that wait, of all nodes in a process. */
export const CALL_LIMITS = {
  /** How much of the heap they may take together. */
  heapPercent: 50,
  /** No more are taken while this much of the heap is in use, by whatever. */
  fullHeapPercent: 85,
  /** What a node's calls of one kind may take even then. */
  assuredBytes: 2 * MIB,
} as const;

/** Jobs and the other recipes. */
export const JOB_LIMITS = {
  /** Leaves room for a recipe's prefix within a key, a lock's name and a state's name. */
  nameBytes: 512,
  /** Of one name. Their owners fill half of a value in the store. A greater count is INVALID_ARGUMENT. */
  shards: 16_384,
  /** The oldest members, whose wall clocks make up the cluster's time. */
  polledClocks: 7,
  /** Of a cron pattern, in characters. */
  patternLength: 512,
  /** A hundred years, so that a tick is a valid Date. */
  longestIntervalMs: 100 * 365 * 86_400_000,
  /** Different patterns that one schedule remembers. */
  timetables: 4,
  /** Spans of time in which a schedule has run. Beyond this the closest are joined. */
  spentSpans: 8,
} as const;

/** Replicated objects. */
export const REPLICATED_LIMITS = {
  /** Leaves room for the receipts within a value in the store. */
  stateBytes: 60 * KIB,
  operationBytes: MIB,
  /** The latest writers, whose last writes an object remembers. */
  receipts: 64,
  /** A batch takes no more calls past either, so that it does not hold the event loop for long. */
  batchCalls: 1024,
  batchBytes: MIB,
  /** Objects whose next state a voter helps to agree on at one time. Past it, the voter forgets the oldest. */
  instances: 256,
} as const;

/** Clusters of clusters. */
export const FEDERATION_LIMITS = {
  nameBytes: 100,
  /** Above a member's own cluster. Each one shortens the lease that is left for a member. */
  parents: 4,
  /** Leaves room in a message for the topic and the sender's names. */
  broadcastBytes: MIB - 4 * KIB,
} as const;

/** What an item counts for in a bound on bytes: small ones cost more than they hold. */
export function weightOf(name: string, value?: Uint8Array | null): number {
  return 128 + name.length + (value?.length ?? 0);
}

/** How long a process that exits without `leave()` is held up. */
export const EXIT = {
  /** Enough for a few round trips and a sync. After it, the others find out by silence. */
  goodbyeMs: 300,
  /** In L, for an elastic voter. Five that exit together need about six steps of one L each. */
  handOver: 10,
  longestHandOverMs: 60_000,
} as const;
