import { isEndpoint } from '../../base/address.js';
import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Peer } from './router.js';
import type { Handshake } from './handshake.js';
import { LINK } from '../../base/limits.js';
import type { Path } from './session.js';
import type { Sessions } from './sessions.js';

export interface DialTarget {
  /** Undefined for a seed, whose host name stands for every endpoint that it resolves to. */
  readonly name: string | undefined;
  readonly addresses: readonly string[];
}

const NONE: readonly string[] = [];

/** One endpoint that hellos go to. */
interface Destination extends Path {
  readonly address: Address;
  /** Travels in the hello and comes back in the challenge, which may come from another endpoint. */
  readonly reference: number;
  answer: { readonly boot: BootId; readonly name: string; readonly from: string } | undefined;
  answeredCounter: number;
  workedAtMs: number;
  /** When a hello that was sent there last came back to this node. */
  ledBackAtMs: number;
  trouble: { readonly clause: string; readonly atMs: number } | undefined;
}

interface Address {
  readonly text: string;
  readonly name: string | undefined;
  readonly socket: number;
  readonly isNumeric: boolean;
  destinations: readonly Destination[];
  lookingUp: boolean;
  lookedUpAtMs: number;
  unresolved: boolean;
  /** Heartbeats for which it has been silent while another address of the same node worked. */
  downBeats: number;
}

interface Target {
  readonly name: string | undefined;
  readonly addresses: readonly Address[];
  /** Heartbeats for which neither an address nor a relay has led to it. */
  silentBeats: number;
}

/** Says hello wherever no session works, looks up host names, and keeps what is known of why an address is silent. */
export class Dialer {
  #targets: readonly Target[] = [];
  #addresses: readonly Address[] = [];
  readonly #destinations = new Map<number, Destination>();
  readonly #destinationsAt = new Map<string, readonly Destination[]>();
  #lastReference = 0;
  #beats = 0;
  #lookups: string[] = [];

  constructor(
    private readonly kernel: Kernel,
    private readonly boot: BootId,
    private readonly sessions: Sessions,
    private readonly handshake: Handshake,
  ) {}

  dial(targets: readonly DialTarget[]): void {
    const known = new Map(this.#addresses.map((address) => [`${address.text} ${address.name ?? ''}`, address]));
    const silences = new Map(this.#targets.map(({ name, silentBeats }) => [name, silentBeats]));
    this.#targets = targets.map(({ name, addresses }) => ({
      name,
      silentBeats: silences.get(name) ?? 0,
      addresses: addresses.map((text, at) => known.get(`${text} ${name ?? ''}`) ?? this.#add(text, name, at)),
    }));
    this.#addresses = this.#targets.flatMap(({ addresses }) => addresses);
    this.#index();
  }

  /** An empty answer keeps the last one: the name server may be what has failed. */
  resolved(text: string, endpoints: readonly string[]): void {
    for (const address of this.#addresses) {
      if (address.text !== text) continue;
      address.lookingUp = false;
      address.lookedUpAtMs = this.kernel.nowMs;
      address.unresolved = endpoints.length === 0;
      if (!address.unresolved) this.#setEndpoints(address, endpoints);
    }
    this.#index();
  }

  takeLookups(): readonly string[] {
    const lookups = this.#lookups;
    if (lookups.length === 0) return NONE;
    this.#lookups = [];
    return lookups;
  }

  onPulse(): void {
    this.#beats++;
    for (const target of this.#targets) {
      const { name, addresses } = target;
      let working = 0;
      for (const address of addresses) if (this.#tend(address)) working++;
      if (name === undefined) continue;
      if (addresses.length > 1) for (const address of addresses) this.#watchNetwork(name, address, working > 0);
      const inTouch = working > 0 || this.sessions.named(name).some((session) => session.isRecent(session.heardAtMs));
      target.silentBeats = inTouch ? 0 : target.silentBeats + 1;
      if (!inTouch) this.kernel.noteActivity();
      // Most silent nodes are simply down, and each of these hellos is work for a relay too.
      const turn = (target.silentBeats + 1) / LINK.relayHelloBeats;
      if (Number.isInteger(turn)) this.handshake.helloByRelay(name, turn);
    }
  }

  onAnswer(reference: number, helloCounter: number, { boot, name }: Peer, from: Path): Path | undefined {
    const destination = this.#destinations.get(reference);
    if (!destination || helloCounter <= destination.answeredCounter) return undefined;
    const { address } = destination;
    // A hello that is replayed to another node is answered too, but from that node's own endpoint.
    if (address.name !== undefined && name !== address.name && from.endpoint !== destination.endpoint) return undefined;
    destination.answeredCounter = helloCounter;
    destination.ledBackAtMs = -Infinity;
    destination.answer = { boot, name, from: from.endpoint };
    destination.workedAtMs = this.kernel.nowMs;
    destination.trouble = undefined;
    if (isStranger(destination)) {
      this.kernel.warn(
        'CONFIG_MISMATCH',
        `${address.text} is listed as the address of ${address.name ?? ''}, but ${name} answers there. ` +
          'Correct the address in the list of nodes, or the name of that node.',
      );
    }
    return destination;
  }

  /** Anyone can send a hello back, so this never outweighs an answer, and the hellos only slow down. */
  onOwnHello(reference: number): void {
    const destination = this.#destinations.get(reference);
    if (destination) destination.ledBackAtMs = this.kernel.nowMs;
  }

  bootAt(text: string): BootId | undefined {
    const { nowMs, leaseMs } = this.kernel;
    const destinations =
      this.#destinationsAt.get(text) ?? this.#addresses.find((address) => address.text === text)?.destinations ?? [];
    const answered = destinations.find(({ answer }) => answer && this.sessions.get(answer.boot)?.state === 'open');
    if (answered) return answered.answer?.boot;
    return destinations.some((destination) => nowMs - destination.ledBackAtMs < LINK.sessionTimeout * leaseMs)
      ? this.boot
      : undefined;
  }

  /** Only an endpoint that is dialed has its trouble kept, so that strangers allocate nothing. */
  noteTrouble(endpoint: string, clause: string): void {
    for (const destination of this.#destinationsAt.get(endpoint) ?? [])
      destination.trouble = { clause, atMs: this.kernel.nowMs };
  }

  troubleAt(text: string): string | undefined {
    const { nowMs, leaseMs } = this.kernel;
    const address = this.#addresses.find((other) => other.text === text);
    if (!address) return undefined;
    for (const destination of address.destinations) {
      const silent = nowMs - destination.workedAtMs > leaseMs;
      if (!silent && isStranger(destination))
        return `the node that answers there is named ${destination.answer?.name ?? ''}`;
      if (silent && nowMs - destination.ledBackAtMs <= leaseMs) return 'it leads back to this node';
      if (silent && destination.trouble && nowMs - destination.trouble.atMs <= leaseMs)
        return destination.trouble.clause;
    }
    return address.unresolved ? 'the host name does not resolve' : undefined;
  }

  #add(text: string, name: string | undefined, position: number): Address {
    const address: Address = {
      text,
      name,
      // A node's addresses are listed network by network, in the same order everywhere.
      socket: name !== undefined && position < this.kernel.config.addresses.length ? position : 0,
      isNumeric: isEndpoint(text),
      destinations: [],
      lookingUp: false,
      lookedUpAtMs: -Infinity,
      unresolved: false,
      downBeats: 0,
    };
    if (address.isNumeric) this.#setEndpoints(address, [text]);
    else this.#lookUp(address);
    return address;
  }

  #setEndpoints(address: Address, endpoints: readonly string[]): void {
    const known = new Map(address.destinations.map((destination) => [destination.endpoint, destination]));
    address.destinations = [...new Set(endpoints)]
      .slice(0, LINK.endpointsPerAddress)
      .map((endpoint) => known.get(endpoint) ?? this.#addDestination(address, endpoint));
  }

  #addDestination(address: Address, endpoint: string): Destination {
    const destination: Destination = {
      address,
      endpoint,
      socket: address.socket,
      reference: ++this.#lastReference,
      answer: undefined,
      answeredCounter: 0,
      workedAtMs: -Infinity,
      ledBackAtMs: -Infinity,
      trouble: undefined,
    };
    this.handshake.hello(destination, destination.reference);
    return destination;
  }

  #index(): void {
    this.#destinations.clear();
    this.#destinationsAt.clear();
    for (const destination of this.#addresses.flatMap(({ destinations }) => destinations)) {
      this.#destinations.set(destination.reference, destination);
      this.#destinationsAt.set(destination.endpoint, [
        ...(this.#destinationsAt.get(destination.endpoint) ?? []),
        destination,
      ]);
    }
  }

  /** Says hello and looks the name up, as far as needed, and tells whether the address leads to its node. */
  #tend(address: Address): boolean {
    const { nowMs, leaseMs } = this.kernel;
    const isSeed = address.name === undefined;
    const works = this.#works(address);
    if (isSeed || !works) {
      for (const destination of address.destinations) {
        const isOwn = isSeed && nowMs - destination.ledBackAtMs < LINK.standbyProbe * leaseMs;
        if (isOwn || this.#isOpen(destination)) continue;
        this.handshake.hello(destination, destination.reference);
        // The names of one cluster are much alike, so this node's own stands in for a seed's.
        if (this.#beats % LINK.shortHelloBeats === 0)
          this.handshake.shortHello(destination, destination.reference, address.name ?? this.kernel.config.name);
      }
    }
    if (address.isNumeric || (works && !isSeed)) return works;
    if (nowMs - address.lookedUpAtMs >= (works ? LINK.seedLookup : LINK.silentLookup) * leaseMs) this.#lookUp(address);
    return works;
  }

  #works(address: Address): boolean {
    for (const destination of address.destinations)
      if (this.#isOpen(destination) && !isStranger(destination)) return true;
    return false;
  }

  /** The path that a session uses proves itself. Any other way to the same boot needs a hello now and then. */
  #isOpen(destination: Destination): boolean {
    const { nowMs, leaseMs } = this.kernel;
    const session = destination.answer && this.sessions.get(destination.answer.boot);
    if (!session?.isDirect) return false;
    const endpoint = session.path?.endpoint;
    if (endpoint === destination.endpoint || endpoint === destination.answer?.from) destination.workedAtMs = nowMs;
    return nowMs - destination.workedAtMs < LINK.standbyProbe * leaseMs;
  }

  #lookUp(address: Address): void {
    if (address.lookingUp) return;
    address.lookingUp = true;
    if (!this.#lookups.includes(address.text)) this.#lookups.push(address.text);
  }

  #watchNetwork(name: string, address: Address, anyWorks: boolean): void {
    address.downBeats = anyWorks && !this.#works(address) ? address.downBeats + 1 : 0;
    if (address.downBeats > 0 && address.downBeats < LINK.networkDownBeats) this.kernel.noteActivity();
    if (address.downBeats !== LINK.networkDownBeats) return;
    this.kernel.count('networks_down');
    this.kernel.warn(
      'NETWORK_DOWN',
      `${name} does not answer at ${address.text}, and is reached at another of its addresses. ` +
        'Repair that network before the other fails too.',
    );
  }
}

function isStranger({ address, answer }: Destination): boolean {
  return address.name !== undefined && answer !== undefined && answer.name !== address.name;
}
