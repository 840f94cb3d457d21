import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Link } from './link.js';
import type { Shape } from '../../base/shape.js';
import type {} from './signals.js';

/** A boot that has proved that it holds the secret. */
export interface Peer {
  readonly boot: BootId;
  readonly name: string;
}

/** The number that a message carries on the wire to say whose it is. */
export const CHANNELS = {
  heartbeat: 0,
  record: 1,
  catchUp: 2,
  membership: 3,
  locks: 4,
  leases: 5,
  admin: 6,
  store: 7,
  messages: 8,
  states: 9,
  voters: 10,
  discovery: 11,
  inspect: 12,
  formation: 13,
  clocks: 14,
  listings: 15,
  handOver: 16,
  replicated: 17,
  masters: 18,
  federation: 21,
} as const;

/** A message to this node itself is handed over as it is, later in the same step, so messages are never changed. */
export interface Channel<Message> {
  /** Reliable and ordered with all other channels while the session lasts. False, and dropped, if there is none. */
  send(to: BootId, message: Message): boolean;
  /** At most once and in no order, ahead of the streams. One that does not fit a datagram goes by the stream. */
  sendLossy(to: BootId, message: Message): void;
}

/** Routes messages between the parts of the core and the link, and validates each that comes from outside. */
export class Router {
  readonly self: Peer;
  readonly #receivers: ((from: Peer, body: unknown, trusted: boolean) => void)[] = [];
  #local: [channel: number, message: unknown][] = [];

  constructor(
    private readonly kernel: Kernel,
    private readonly link: Link,
  ) {
    this.self = { boot: link.boot, name: kernel.config.name };
  }

  channel<Message>(
    name: keyof typeof CHANNELS,
    shape: Shape<Message>,
    receive: (from: Peer, message: Message) => void,
  ): Channel<Message> {
    const channel = CHANNELS[name];
    this.#receivers[channel] = (from, body, trusted) => {
      if (channel !== CHANNELS.heartbeat) this.kernel.noteActivity();
      if (trusted || shape(body)) receive(from, body as Message);
      else this.kernel.count('messages_invalid');
    };
    return {
      send: (to, message) => this.#keptLocal(to, channel, message) || this.link.send(to, channel, message),
      sendLossy: (to, message) => {
        if (!this.#keptLocal(to, channel, message)) this.link.sendLossy(to, channel, message);
      },
    };
  }

  isOpen(boot: BootId): boolean {
    return boot === this.self.boot || this.link.isOpen(boot);
  }

  /** Ends the session, and drops what it has not delivered. */
  close(boot: BootId): void {
    this.link.close(boot);
  }

  /** What the stream to a peer has not had acknowledged. A bulk sender waits while this is high. */
  backlogBytes(to: BootId): number {
    return this.link.backlogBytes(to);
  }

  /** On a slow path one message can take longer than L. This tells it from one that is not coming. */
  partArrivedAtMs(from: BootId): number {
    return this.link.partArrivedAtMs(from);
  }

  deliver(from: Peer, channel: number, body: unknown): void {
    this.#receivers[channel]?.(from, body, false);
  }

  /** Hands over the messages that this node sent itself, and says whether there was any. */
  deliverLocal(): boolean {
    const local = this.#local;
    if (local.length === 0) return false;
    this.#local = [];
    for (const [channel, message] of local) this.#receivers[channel]?.(this.self, message, true);
    return true;
  }

  #keptLocal(to: BootId, channel: number, message: unknown): boolean {
    if (channel !== CHANNELS.heartbeat) this.kernel.noteActivity();
    if (to !== this.self.boot) return false;
    this.#local.push([channel, message]);
    return true;
  }
}
