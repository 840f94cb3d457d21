import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Peer } from './router.js';
import type { Fragments } from './fragments.js';
import { Inbox } from './inbox.js';
import { LINK } from '../../base/limits.js';
import { Outbox } from './outbox.js';
import { PathMtu } from './path-mtu.js';
import type { PeerKeys } from './sealer.js';

export interface Path {
  readonly endpoint: string;
  readonly socket: number;
}

/** The way that a datagram came or goes: directly, or inside a packet of the session with a relay. */
export type Route = Path | Session;

export type OnMessage = (session: Session, channel: number, message: Uint8Array) => void;

/**
 * What this node keeps about one boot. Each end numbers its sessions, and a packet counts only if it names both
 * numbers, so nothing passes from one session into another.
 */
export class Session {
  /** Pending until the peer's number is known. One that has overflowed takes nothing more, and ends in this step. */
  state: 'pending' | 'open' | 'overflowed' | 'ended' = 'pending';
  remoteId = 0;
  /** The sealer's counter when the session opened. */
  openedAtCounter = 0;
  readonly boot: BootId;

  path: Path | undefined;
  /** The relay that the peer was last heard through. */
  relay: Session | undefined;
  heardAtMs: number;
  heardDirectlyAtMs = -Infinity;
  heardByRelayAtMs = -Infinity;
  triedDirectlyAtMs = -Infinity;
  peerIsDeaf = false;

  readonly mtu: PathMtu;
  /** The largest probe that has come in this step, and is owed an answer. */
  probedBytes = 0;
  fragmentedDatagrams = 0;
  fragments: Fragments | undefined;
  /** Heartbeats for which the stream has made no progress although the peer was heard. */
  stalledBeats = 0;
  /** Until then the stream goes through relays as well. */
  detourUntilMs = -Infinity;
  /** When the stream last stalled, or a silence ended. */
  troubledAtMs = -Infinity;

  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly lossy: [channel: number, message: Uint8Array][] = [];
  /** A packet goes out in this step even if it is empty. */
  owesPacket = false;
  /** It is on the transmitter's list for this step. */
  listed = false;
  nextPacket = 1;
  newestPacket = 0;
  readonly #seenPackets = new Float64Array(LINK.replayWindow);

  constructor(
    private readonly kernel: Kernel,
    readonly peer: Peer,
    readonly keys: PeerKeys,
    readonly localId: number,
    onMessage: OnMessage,
  ) {
    this.boot = peer.boot;
    this.heardAtMs = kernel.nowMs;
    this.inbox = new Inbox(kernel, (channel, message) => onMessage(this, channel, message));
    this.outbox = new Outbox(kernel);
    this.mtu = new PathMtu(kernel);
  }

  get dueMs(): number {
    return Math.min(this.inbox.dueMs, this.outbox.dueMs);
  }

  /** Whether the direct path has lately worked both ways. */
  get isDirect(): boolean {
    return this.state === 'open' && !this.peerIsDeaf && this.isRecent(this.heardDirectlyAtMs);
  }

  isRecent(atMs: number): boolean {
    const { nowMs, leaseMs, skipsBeats } = this.kernel;
    return nowMs - atMs <= (skipsBeats ? LINK.doubt + LINK.beat : LINK.doubt) * leaseMs;
  }

  /** False for a packet that has been seen, or is too old to tell. */
  admit(packet: number): boolean {
    const slot = packet % LINK.replayWindow;
    if (packet <= this.newestPacket - LINK.replayWindow || packet <= (this.#seenPackets[slot] ?? 0)) return false;
    this.#seenPackets[slot] = packet;
    if (packet > this.newestPacket) this.newestPacket = packet;
    return true;
  }

  /** Answers go the way of the newest evidence. Never call it for a datagram that may be a replay. */
  follow(route: Route): void {
    const { nowMs } = this.kernel;
    this.heardAtMs = nowMs;
    if (route instanceof Session) {
      this.relay = route;
      this.heardByRelayAtMs = nowMs;
      return;
    }
    this.heardDirectlyAtMs = nowMs;
    const { endpoint, socket } = route;
    if (endpoint !== this.path?.endpoint || socket !== this.path.socket) this.path = { endpoint, socket };
  }
}
