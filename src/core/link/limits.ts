/** The link's bounds and times. A time that is not in milliseconds is a multiple of L. */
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

  beat: 0.1,
  /** A path is in doubt after this much silence: one lost heartbeat is forgiven, two are not. */
  doubt: 0.225,
  sessionTimeout: 4,
  /** A handshake datagram may be answered for at least this long, and at most twice as long. */
  handshakeLife: 2,
  standbyProbe: 0.5,
  silentLookup: 0.5,
  seedLookup: 2,
  /** Heartbeats between two hellos by relay. */
  relayHelloBeats: 3,
  /** Heartbeats for which one network is silent while another works, before that is reported. */
  networkDownBeats: 8,
} as const;
