import { decode } from '../../base/codec.js';
import { nameShape } from '../../base/field-shapes.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import { binary, tuple } from '../../base/shape.js';
import type { Dialer } from './dialer.js';
import { Fragments } from './fragments.js';
import type { Handshake } from './handshake.js';
import type { Sealer } from './sealer.js';
import { Session, type OnMessage, type Path, type Route } from './session.js';
import type { Sessions } from './sessions.js';
import type { Transmitter } from './transmitter.js';
import {
  ACK,
  DEAF,
  FRAME,
  FRAME_HEADER_BYTES,
  HANDSHAKE_HEADER_BYTES,
  HEADER,
  KIND,
  MAGIC,
  PACKET,
  PACKET_HEADER_BYTES,
  read16,
  read32,
  read48,
  RELAYABLE_BYTES,
  SEAL_BYTES,
  SEQUENCE_BYTES,
  TAG_BYTES,
  VERSION,
} from './wire.js';

/** Why a datagram was dropped, as the name of its counter. */
type Refusal = `datagrams_${'foreign' | 'malformed' | 'stray' | 'unauthentic' | 'repeated'}`;

const forwardByNameShape = tuple(nameShape, binary(RELAYABLE_BYTES));

/** Checks each datagram, the cheapest test first, and hands what it holds to the handshake, a session or a relay's target. */
export class Receiver {
  constructor(
    private readonly kernel: Kernel,
    private readonly sealer: Sealer,
    private readonly sessions: Sessions,
    private readonly transmitter: Transmitter,
    private readonly handshake: Handshake,
    private readonly dialer: Dialer,
    private readonly onMessage: OnMessage,
  ) {}

  receive(datagram: Uint8Array, route: Route): void {
    const refusal = this.#take(datagram, route);
    if (refusal) this.kernel.count(refusal);
  }

  #take(datagram: Uint8Array, route: Route): Refusal | undefined {
    const version = datagram[HEADER.version];
    if (version === undefined || read32(datagram, 0) !== MAGIC) return 'datagrams_foreign';
    if (version !== VERSION) return this.#onOtherVersion(version, route);
    const kind = datagram[HEADER.kind] ?? KIND.packet;
    const headerBytes = kind === KIND.packet ? PACKET_HEADER_BYTES : HANDSHAKE_HEADER_BYTES;
    if (kind > KIND.confirm || datagram.length < headerBytes + TAG_BYTES || datagram.length > LIMITS.datagramBytes) {
      return 'datagrams_malformed';
    }

    const { boot } = this.sealer;
    const from = read48(datagram, HEADER.from);
    const session = this.sessions.get(from);
    const isForUs = kind === KIND.hello || (read48(datagram, HEADER.to) === boot && from !== boot);
    if (!isForUs || (kind === KIND.packet && !session)) return 'datagrams_stray';
    const keys = session?.keys ?? this.sealer.keysOf(datagram);
    const body = this.sealer.open(keys, datagram, headerBytes);
    if (!body) return this.#onForgery(route);
    if (session && kind === KIND.packet) return this.#onPacket(session, body, route);
    if (kind === KIND.hello && from !== boot)
      this.#noteTrouble(route, 'its datagrams arrive here, but it does not seem to get ours');
    this.handshake.receive(datagram, body, keys, route);
    return undefined;
  }

  #onPacket(session: Session, body: Uint8Array, route: Route): Refusal | undefined {
    const senderId = read32(body, PACKET.senderId);
    if (body.length < PACKET.frames || senderId === 0) return 'datagrams_malformed';
    if (read32(body, PACKET.receiverId) !== session.localId || senderId < session.remoteId) {
      return 'datagrams_stray';
    }
    // Crossed handshakes have paired this session with two of the peer's. The next hello starts afresh.
    if (session.state !== 'pending' && senderId > session.remoteId) {
      this.sessions.end(session);
      return 'datagrams_stray';
    }

    const packet = read48(body, PACKET.number);
    // The relay's own packet was no replay, so even a second copy shows that this way works.
    if (route instanceof Session) session.follow(route);
    if (!session.admit(packet)) return 'datagrams_repeated';
    if (packet === session.newestPacket) {
      if (!session.isRecent(session.heardAtMs)) this.#resume(session);
      session.follow(route);
      session.peerIsDeaf = ((body[PACKET.flags] ?? 0) & DEAF) !== 0;
    }
    if (session.state === 'pending') this.sessions.open(session, senderId);

    for (let at: number = PACKET.frames; at < body.length && session.state === 'open';) {
      const start = at + FRAME_HEADER_BYTES;
      const end = start + read16(body, at + 1);
      if (end > body.length) return 'datagrams_malformed';
      this.#onFrame(session, body[at], body, start, end, route);
      at = end;
    }
    return undefined;
  }

  /** A frame that is too short, or of a type from a later release, is skipped. */
  #onFrame(session: Session, type: number | undefined, body: Uint8Array, at: number, end: number, route: Route): void {
    switch (type) {
      case FRAME.lossy:
        if (end > at) this.onMessage(session, body[at] ?? 0, body.subarray(at + 1, end));
        return;
      case FRAME.segment:
      case FRAME.urgentSegment: {
        if (end - at < SEQUENCE_BYTES) return;
        this.transmitter.list(session);
        const payload = body.subarray(at + SEQUENCE_BYTES, end);
        if (!session.inbox.onSegment(read48(body, at), payload, type === FRAME.urgentSegment))
          this.sessions.end(session);
        return;
      }
      case FRAME.ack:
        if (end - at < ACK.bitmap) return;
        this.transmitter.list(session);
        return session.outbox.onAck(body, at, end);
      case FRAME.close:
        return this.sessions.end(session);
      case FRAME.probe:
        session.probedBytes = Math.max(session.probedBytes, body.length + SEAL_BYTES);
        return this.transmitter.list(session);
      case FRAME.probeAnswer:
        if (end - at < 2) return;
        this.transmitter.monitor.watch(session);
        return session.mtu.onAnswer(read16(body, at));
      default:
        if (!(route instanceof Session)) this.#onCarried(session, type, body.subarray(at, end), route);
    }
  }

  /** The frames that carry other datagrams count only on a direct path. */
  #onCarried(session: Session, type: number | undefined, payload: Uint8Array, path: Path): void {
    if (type === FRAME.fragment) {
      const datagram = (session.fragments ??= new Fragments()).add(payload);
      if (datagram) this.receive(datagram, path);
    } else if (type === FRAME.forwarded) {
      this.receive(payload, session);
    } else if (type === FRAME.forward) {
      this.#forward(this.sessions.get(read48(payload, HEADER.to)), payload);
    } else if (type === FRAME.forwardByName) {
      const request = decode(payload);
      if (forwardByNameShape(request)) for (const to of this.sessions.named(request[0])) this.#forward(to, request[1]);
    }
  }

  /** Only along a path that works both ways, so that the answer can come back by this relay too. */
  #forward(to: Session | undefined, datagram: Uint8Array): void {
    if (!to?.isDirect) return;
    this.kernel.count('datagrams_relayed');
    this.transmitter.wrap(to, FRAME.forwarded, datagram);
  }

  #resume(session: Session): void {
    session.troubledAtMs = this.kernel.nowMs;
    session.outbox.resume();
    this.transmitter.list(session);
  }

  #onOtherVersion(version: number, route: Route): Refusal {
    const speaks = `speaks version ${String(version)} of the protocol, and this node version ${String(VERSION)}`;
    this.#noteTrouble(route, `it ${speaks}`);
    this.kernel.warn(
      'VERSION_MISMATCH',
      `${describe(route)} ${speaks}. Run releases of saclm that speak the same version on all nodes.`,
    );
    return 'datagrams_foreign';
  }

  #onForgery(route: Route): Refusal {
    this.#noteTrouble(route, 'its datagrams do not authenticate, so its secret or cluster name differs');
    this.kernel.warn(
      'WRONG_SECRET',
      `${describe(route)} sends datagrams that do not authenticate. If it belongs to this cluster, give it the same ` +
        'secret and cluster name as this node.',
    );
    return 'datagrams_unauthentic';
  }

  #noteTrouble(route: Route, clause: string): void {
    if (!(route instanceof Session)) this.dialer.noteTrouble(route.endpoint, clause);
  }
}

function describe(route: Route): string {
  return route instanceof Session ? `A node that talks through ${route.peer.name}` : `The node at ${route.endpoint}`;
}
