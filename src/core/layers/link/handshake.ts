import { decode, encode } from '../../base/codec.js';
import { nameShape } from '../../base/field-shapes.js';
import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Peer } from './router.js';
import { between, natural, tuple } from '../../base/shape.js';
import type { PeerKeys, Sealer } from './sealer.js';
import { Session, type Path, type Route } from './session.js';
import type { Sessions } from './sessions.js';
import type { Transmitter } from './transmitter.js';
import { FRAME, HEADER, KIND, read48 } from './wire.js';

/** What a challenge has besides a name. */
const CHALLENGE_BYTES = 24;
/** Makes a hello as large as any challenge, so that a replayed one amplifies nothing. */
const PADDING = new Uint8Array(LIMITS.nodeNameBytes + CHALLENGE_BYTES);
const utf8 = new TextEncoder();
const ANY_BOOT = 0;
/** The reference in a hello that goes by relay, and so to no endpoint. */
const NO_REFERENCE = 0;

const sessionId = (value: unknown): value is number => natural(value) && between(1, 2 ** 32 - 1)(value);
/** [reference] */
const helloShape = tuple(natural);
/** [the hello's counter, its reference, the sender's session with the receiver or 0, the sender's name] */
const challengeShape = tuple(natural, natural, natural, nameShape);
/** [the challenge's counter, the sender's session, the sender's name] */
const confirmShape = tuple(natural, sessionId, nameShape);

/** Whoever says the hellos. */
export interface Caller {
  /** Gives the path that the hello took, or undefined if the answer is not to be believed. */
  onAnswer(reference: number, helloCounter: number, peer: Peer, from: Path): Path | undefined;
  onOwnHello(reference: number): void;
}

/**
 * Hello, challenge, confirm. Each side believes the other once it echoes the counter of a recent datagram of its own.
 * Nothing here is sent again: the dialer repeats the hello until the session works.
 */
export class Handshake {
  constructor(
    private readonly kernel: Kernel,
    private readonly sealer: Sealer,
    private readonly sessions: Sessions,
    private readonly transmitter: Transmitter,
    private readonly caller: Caller,
  ) {}

  hello(path: Path, reference: number): void {
    this.transmitter.send(path, this.#sealHello(reference));
  }

  /** For a path that drops a full hello. Only a node whose name is not much longer than `name` answers it. */
  shortHello(path: Path, reference: number, name: string): void {
    const padding = PADDING.subarray(0, utf8.encode(name).length + CHALLENGE_BYTES);
    this.transmitter.send(path, this.#sealHello(reference, padding));
  }

  /** Each `turn` goes to the next relay. */
  helloByRelay(name: string, turn: number): void {
    for (const relay of this.transmitter.pickRelays(1, turn)) {
      this.transmitter.wrap(relay, FRAME.forwardByName, encode([name, this.#sealHello(NO_REFERENCE)]));
    }
  }

  receive(datagram: Uint8Array, body: Uint8Array, keys: PeerKeys, route: Route): void {
    const kind = datagram[HEADER.kind];
    const boot = read48(datagram, HEADER.from);
    const counter = read48(datagram, HEADER.counter);
    const message = decode(body);
    if (boot === this.sealer.boot) {
      if (helloShape(message) && this.sessions.isFresh(boot, counter)) this.caller.onOwnHello(message[0]);
    } else if (kind === KIND.hello && helloShape(message)) {
      const known = this.sessions.get(boot)?.localId ?? 0;
      const challenge = this.#seal(KIND.challenge, boot, [counter, message[0], known, this.kernel.config.name]);
      if (challenge.length <= datagram.length) this.transmitter.send(route, challenge);
    } else if (kind === KIND.challenge && challengeShape(message)) {
      const [echo, reference, remoteId, name] = message;
      if (!this.sessions.isFresh(boot, echo)) return;
      const peer = { boot, name };
      const proven = route instanceof Session ? route : this.caller.onAnswer(reference, echo, peer, route);
      if (proven) this.#onChallenge(peer, keys, proven, counter, echo, remoteId);
    } else if (kind === KIND.confirm && confirmShape(message)) {
      const [echo, remoteId, name] = message;
      if (this.sessions.isFresh(boot, echo)) this.#onConfirm({ boot, name }, keys, route, remoteId);
    } else {
      this.kernel.count('datagrams_malformed');
    }
  }

  #onChallenge(peer: Peer, keys: PeerKeys, route: Route, counter: number, echo: number, remoteId: number): void {
    const existing = this.sessions.get(peer.boot);
    if (existing && existing.state !== 'pending') {
      if (remoteId === existing.remoteId) {
        this.#onProven(existing, route);
        return;
      }
      // A hello from before the session says nothing about it. A later one shows that the peer has ended it.
      if (echo <= existing.openedAtCounter) return;
      this.sessions.end(existing);
    }
    const session = this.sessions.get(peer.boot) ?? this.sessions.begin(peer, keys);
    if (!session) return;
    session.follow(route);
    const confirm = this.#seal(KIND.confirm, peer.boot, [counter, session.localId, this.kernel.config.name]);
    this.transmitter.send(route, confirm);
  }

  /** A route has just worked both ways. A session that is in doubt moves to it. */
  #onProven(session: Session, route: Route): void {
    if (session.isDirect) return;
    session.follow(route);
    if (!(route instanceof Session)) session.peerIsDeaf = false;
    session.outbox.resume();
    this.transmitter.ping(session);
  }

  #onConfirm(peer: Peer, keys: PeerKeys, route: Route, remoteId: number): void {
    const existing = this.sessions.get(peer.boot);
    if (existing && existing.state !== 'pending') {
      if (remoteId === existing.remoteId) this.transmitter.ping(existing);
      if (remoteId <= existing.remoteId) return;
      this.sessions.end(existing);
    }
    const session = this.sessions.get(peer.boot) ?? this.sessions.begin(peer, keys);
    if (!session) return;
    session.follow(route);
    this.transmitter.ping(session);
    this.sessions.open(session, remoteId);
  }

  #sealHello(reference: number, padding = PADDING): Uint8Array {
    return this.#seal(KIND.hello, ANY_BOOT, [reference, padding]);
  }

  #seal(kind: number, to: BootId, message: unknown): Uint8Array {
    return this.sealer.seal(kind, to, encode(message));
  }
}
