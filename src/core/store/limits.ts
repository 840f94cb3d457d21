const KIB = 1024;
const MIB = 1024 * KIB;

/** The bounds of the store, messages and states. */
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
  watches: 4096,
  watchBufferBytes: 4 * MIB,

  // Messages
  /** From one sender, how much a receiver's application may have yet to take. */
  messageWindowBytes: 2 * MIB,
  /** What a node holds of its own messages before it refuses more. */
  unsentMessageBytes: 512 * MIB,
  relayBacklogBytes: 8 * MIB,

  // States
  stateValueBytes: 64 * KIB,
  providedBytes: 8 * MIB,
  stateBacklogBytes: 2 * MIB,
  observedNameBytes: MIB,
} as const;

/** What an item counts for in a bound on bytes: small ones cost more than they hold. */
export function weightOf(name: string, value?: Uint8Array | null): number {
  return 128 + name.length + (value?.length ?? 0);
}
