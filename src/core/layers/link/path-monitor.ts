import type { Kernel } from '../../base/kernel.js';
import { LINK } from '../../base/limits.js';
import type { Session } from './session.js';

/** A large packet that follows another within this many heartbeats may be the repeat of a lost one. */
const REPEAT_BEATS = 3;

interface Watch {
  /** Bit n is set if something large that nobody acknowledges was sent n heartbeats ago. */
  largeBeats: number;
  ackedBytes: number;
  warned: boolean;
}

/** What the monitor has the transmitter do. */
interface Sender {
  probe(session: Session, sizeBytes: number): void;
  list(session: Session): void;
}

/**
 * Heartbeats prove a path for small datagrams only. Where others seem to get lost, this finds the size that passes, and
 * if a stream still stands, has it go through relays too. It looks only at sessions that have given it a reason.
 */
export class PathMonitor {
  readonly #watches = new Map<Session, Watch>();

  constructor(
    private readonly kernel: Kernel,
    private readonly sender: Sender,
  ) {}

  watch(session: Session): Watch {
    let watch = this.#watches.get(session);
    if (!watch) {
      watch = { largeBeats: 0, ackedBytes: session.outbox.ackedBytes, warned: false };
      this.#watches.set(session, watch);
    }
    return watch;
  }

  /** Lossy messages and relayed datagrams are lost without a sign here, but whoever needs them sends them again. */
  noteLarge(session: Session): void {
    this.watch(session).largeBeats |= 1;
  }

  onPulse(): void {
    if (this.#watches.size === 0) return;
    this.kernel.noteActivity();
    for (const [session, watch] of this.#watches) {
      if (session.state === 'open') {
        this.#followStream(session, watch);
        const probing = this.#followMtu(session, watch);
        watch.largeBeats = (watch.largeBeats << 1) & (2 ** (REPEAT_BEATS + 1) - 1);
        if (probing || watch.largeBeats > 0 || session.outbox.isResending) continue;
      }
      session.stalledBeats = 0;
      this.#watches.delete(session);
    }
  }

  #followStream(session: Session, watch: Watch): void {
    const { nowMs, leaseMs } = this.kernel;
    const { outbox } = session;
    const moved = outbox.ackedBytes > watch.ackedBytes || !outbox.isResending;
    watch.ackedBytes = outbox.ackedBytes;
    if (moved) session.stalledBeats = 0;
    // Where not even heartbeats pass both ways, relays are being tried already.
    if (moved || !(session.isDirect || session.isRecent(session.heardByRelayAtMs))) return;
    const stalledMs = ++session.stalledBeats * LINK.beat * leaseMs - 2 * outbox.roundTripMs;
    if (stalledMs > LINK.doubt * leaseMs) session.troubledAtMs = nowMs;
    if (stalledMs < LINK.detourAfter * leaseMs) return;
    if (nowMs >= session.detourUntilMs) {
      this.kernel.count('streams_detoured');
      this.kernel.warn(
        'PATH_DEGRADED',
        `Heartbeats pass between this node and ${session.peer.name}, but other data does not get there, so it is sent ` +
          'through other voters too. Check the network between the two for loss, and for a limit on the size of datagrams.',
      );
    }
    session.detourUntilMs = nowMs + LINK.detour * leaseMs;
  }

  /** Says whether there is more to find out. */
  #followMtu(session: Session, watch: Watch): boolean {
    const { mtu, outbox } = session;
    const beforeBytes = mtu.bytes;
    const repeatsLarge = (watch.largeBeats & 1) === 1 && watch.largeBeats > 1;
    const sizes = mtu.nextRound(repeatsLarge || session.stalledBeats > 0);
    for (const sizeBytes of sizes) this.sender.probe(session, sizeBytes);
    if (mtu.bytes < beforeBytes) {
      this.kernel.count('path_sizes_lowered');
      outbox.resume();
      this.sender.list(session);
    }
    if (mtu.isSurelyReduced && !watch.warned) {
      this.kernel.warn(
        'PATH_DEGRADED',
        `The path from this node to ${session.peer.name} drops large datagrams, so they are cut to ` +
          `${String(mtu.bytes)} bytes, which is slower. Raise the MTU of that network or tunnel to 1280 or more.`,
      );
    }
    watch.warned = mtu.isSurelyReduced;
    return sizes.length > 0 || mtu.isReduced;
  }
}
