// The arbiter layer lets an outside store stand for a voter. Start here; host-watch.ts decides which node runs that
// voter, and tenure.ts keeps proving that it still may.
import { firstEndpoint } from '../../base/address.js';
import { isSameBytes } from '../../base/bytes.js';
import { ARBITER, type ArbiterConfig, type Cipher, type Datagram, type EngineConfig } from '../../base/io.js';
import type { Envelope, Fenced, Output, ProcessId, Time } from '../../base/io.js';
import { EXIT, LIMITS } from '../../base/limits.js';
import { isSame } from '../../base/same.js';
import type { Timer } from '../../base/timers.js';
import type { Link } from '../link/link.js';
import { NODE_PORT, type NodeEvent } from '../membership/events.js';
import type { OwnAddresses } from '../membership/own-addresses.js';
import type { Hearing } from '../partition/hearing.js';
import { JournalError, readJournal } from '../record/journal.js';
import type { Stored } from '../record/stored.js';
import { HostWatch, type HostWatchLayers } from './host-watch.js';
import { markOutgoing, sortIncoming } from './multiplexing.js';
import { RollbackCheck, type Position } from './rollback.js';
import { StepAside } from './step-aside.js';
import { StoreClient } from './store-client.js';
import { StoredJournal } from './stored-journal.js';
import { Tenure, type Takeover } from './tenure.js';

/** In L: how long a node that could not run the arbiter leaves it to others. */
const ABSTENTION = 10;
const SECRET_BYTES = 32;
/** How long a host that stops lets an authority settle. A process that exits needs the rest of its time to let go. */
const SETTLING_MS = EXIT.goodbyeMs / 2;

/** The second engine, as its host drives it. */
export interface HostedEngine {
  receive(time: Time, datagram: Datagram): void;
  command(time: Time, command: Envelope): void;
  run(time: Time, action: () => void): void;
  written(time: Time, count: number): void;
  processEnded(time: Time, process: ProcessId): void;
  advance(time: Time): Output;
  position(): Position;
  countHeard(): number;
  isSettling(): boolean;
  hasMembers(): boolean;
  announceLeaving(): void;
  disownState(): void;
}

export type StartEngine = (
  config: EngineConfig,
  world: { readonly stored: Stored | undefined; readonly fenced: Fenced },
  time: Time,
) => HostedEngine;

type ArbiterLayers = HostWatchLayers & {
  readonly link: Pick<Link, 'receive' | 'setSecrets'>;
  readonly hearing: Pick<Hearing, 'changed'>;
  emit(event: NodeEvent): void;
  readonly ownAddresses: Pick<OwnAddresses, 'addresses' | 'ip'>;
};

/**
 * A voter whose disk is a set of keys in a store, and whose process is whichever node wrote last. While this node is that
 * host, it runs the voter as a second engine inside its own.
 */
export class Arbiter {
  readonly store: StoreClient;
  readonly rollback: RollbackCheck;
  readonly stepAside: StepAside;
  readonly hostWatch: HostWatch;
  secrets: readonly Uint8Array[];
  #hosting: { readonly tenure: Tenure; readonly journal: StoredJournal; engine?: HostedEngine } | undefined;
  #releasing = false;
  #settlesUntilMs: number | undefined;
  /** For an arbiter that is about to start here. Their senders would repeat them only at the next pulse. */
  readonly #early: Datagram[] = [];
  #health: readonly unknown[] = [];
  #outgoing: Datagram[] = [];
  /** By the hosted engine. */
  #watched: readonly ProcessId[] = [];
  readonly #local: Datagram[] = [];
  readonly #localTimer: Timer;
  readonly #tenureTimer: Timer;
  readonly #engineTimer: Timer;

  constructor(
    private readonly layers: ArbiterLayers,
    private readonly config: ArbiterConfig,
    cipher: Cipher,
    private readonly startEngine: StartEngine,
  ) {
    const { kernel } = layers;
    this.secrets = kernel.config.secrets;
    // It keeps strangers out until the store has answered, and is the cluster's if this node comes first.
    if (config.keepsSecret) this.adoptSecret(Uint8Array.from(kernel.random.bytes(SECRET_BYTES)));
    this.store = new StoreClient(kernel, config.kind);
    this.rollback = new RollbackCheck(kernel, this.store.name);
    this.stepAside = new StepAside(kernel, cipher, this.store, {
      boot: layers.router.self.boot,
      secrets: () => this.secrets,
    });
    this.hostWatch = new HostWatch(layers, this);
    kernel.signals.on('pulse', () => this.#watchTenure()).on('deaths', () => this.#passProofs());
    this.#tenureTimer = kernel.timer(() => {
      this.#hosting?.tenure.proceed();
      if (!this.#hosting?.tenure.over) return;
      this.#hosting = undefined;
      this.#watch([]);
    });
    this.#localTimer = kernel.timer(() => {
      for (const datagram of this.#local.splice(0)) this.receive(datagram);
    });
    this.#engineTimer = kernel.timer(() => this.#advance());
  }

  get isHosting(): boolean {
    return this.#hosting !== undefined;
  }

  get endpoints(): string[] {
    const { addresses, ip } = this.layers.ownAddresses;
    return [firstEndpoint(ip, addresses), ...addresses.slice(1)];
  }

  /** Why it may be silent, as a clause. */
  describe(): string {
    const { name, trouble } = this.store;
    const { hostName = '', hostEndpoints, isVacant, mismatch } = this.hostWatch;
    if (trouble !== undefined) return `${name}: ${trouble}`;
    if (isVacant) return 'no node runs it yet';
    return `it runs on ${hostName} at ${hostEndpoints.join(', ')}${mismatch ? `; ${mismatch}` : ''}`;
  }

  begin(takeover: Takeover): void {
    const { kernel } = this.layers;
    const tenure = new Tenure(kernel, this.store, this.#tenureTimer, takeover);
    const hosting = (this.#hosting = { tenure, journal: new StoredJournal(kernel, this.store, tenure, this.rollback) });
    const { config } = kernel;
    const isAuthority = this.config.role === 'authority';
    const own: EngineConfig = {
      ...{ ...config, name: ARBITER, addresses: [], satellite: false, joins: false, meta: [], hasFence: false },
      arbiter: undefined,
      ...takeover.clearance,
      // A tiebreaker's state is worth no more than that of the two nodes beside it.
      durable: isAuthority || config.durable,
      // If the store has been emptied, these are the leases to outwait.
      failureTimeoutMs: isAuthority ? kernel.leaseMs : config.failureTimeoutMs,
    };
    const fenced: Fenced = (action, isUrgent) =>
      tenure.whenProven(() => this.#feed((engine, time) => engine.run(time, action)), isUrgent);
    hosting.journal.load((bytes) => {
      try {
        const stored = bytes && readJournal(bytes, own);
        const engine = this.startEngine({ ...own, secrets: this.secrets }, { stored, fenced }, kernel);
        if (takeover.losses > takeover.progress.losses) engine.disownState();
        this.#hosting = { ...hosting, engine };
        for (const datagram of this.#early.splice(0)) engine.receive(kernel, datagram);
        this.#engineTimer.soon();
      } catch (error) {
        if (!(error instanceof JournalError)) throw error;
        this.#giveUp(
          error.code,
          `The cluster's keys in ${this.store.name} cannot be read, and are left as they are: ${error.message}`,
        );
      }
    });
  }

  adoptSecret(secret: Uint8Array): void {
    if (!this.config.keepsSecret || isSameBytes(secret, this.secrets[0])) return;
    this.setSecrets([secret]);
    this.layers.link.setSecrets([secret]);
  }

  setSecrets(secrets: readonly Uint8Array[]): void {
    this.secrets = secrets;
    this.#feed((engine, time) => engine.command(time, [NODE_PORT, { type: 'secrets', secrets }]));
  }

  receive(incoming: Datagram): void {
    const { datagram, toArbiter } = sortIncoming(incoming);
    if (!toArbiter) this.layers.link.receive(datagram);
    else if (!this.#isStarting) this.#feed((engine, time) => engine.receive(time, datagram));
    else if (this.#early.length < LIMITS.arbiterEarlyDatagrams) this.#early.push(datagram);
  }

  /** Takes the node's own datagrams, and gives all that go on the wire. */
  send(datagrams: readonly Datagram[]): readonly Datagram[] {
    const all = [...this.#outgoing, ...datagrams.map((datagram) => markOutgoing(datagram, false))];
    const [own] = this.endpoints;
    this.#publishHealth();
    this.#outgoing = [];
    // Between a host and its own arbiter, nothing depends on the network.
    for (const datagram of all) if (datagram.endpoint === own) this.#local.push(datagram);
    if (this.#local.length > 0) this.#localTimer.soon();
    return all.filter(({ endpoint }) => endpoint !== own);
  }

  /** Hands the arbiter back, and says whether that is done. */
  stop(): boolean {
    this.hostWatch.abstainsUntilMs = Infinity;
    const { nowMs } = this.layers.kernel;
    const { engine, tenure } = this.#hosting ?? {};
    const isSettling = this.config.role === 'authority' && !tenure?.over && engine?.isSettling() === true;
    this.#settlesUntilMs ??= nowMs + SETTLING_MS;
    if ((this.#isStarting || isSettling) && nowMs < this.#settlesUntilMs) {
      this.#tenureTimer.by(this.#settlesUntilMs);
      return false;
    }
    this.#release();
    return !this.#releasing;
  }

  get #isStarting(): boolean {
    const hosting = this.#hosting;
    return hosting ? !hosting.engine && !hosting.tenure.over : this.hostWatch.isClaiming;
  }

  /** The nodes are told afterwards, so that their first look finds the place vacant. */
  #release(): void {
    const { engine, tenure } = this.#hosting ?? {};
    if (!tenure || tenure.over) return;
    this.#releasing = true;
    tenure.release(engine?.hasMembers() === false, () => {
      this.#releasing = false;
      engine?.announceLeaving();
      this.#post(engine?.advance(this.layers.kernel).datagrams ?? []);
    });
  }

  #post(datagrams: readonly Datagram[]): void {
    for (const datagram of datagrams) this.#outgoing.push(markOutgoing(datagram, true));
  }

  #feed(input: (engine: HostedEngine, time: Time) => void): void {
    const { engine, tenure } = this.#hosting ?? {};
    if (!engine || tenure?.over) return;
    input(engine, this.layers.kernel);
    this.#engineTimer.soon();
  }

  #advance(): void {
    const { engine, tenure, journal } = this.#hosting ?? {};
    if (!engine || tenure?.over) return;
    const { datagrams, writes, events, watched, deadlineMs } = engine.advance(this.layers.kernel);
    this.#post(datagrams);
    for (const write of writes)
      journal?.write(write, engine.position(), () => this.#feed((same, time) => same.written(time, 1)));
    this.#engineTimer.by(deadlineMs);
    if (watched) this.#watch(watched);
    const failure = events.map(failureIn).find((cause) => cause !== undefined);
    if (failure) this.#giveUp(this.store.unavailable, `The arbiter has stopped on this node: ${failure}`);
  }

  #watch(processes: readonly ProcessId[]): void {
    this.layers.deaths.watch('arbiter', (this.#watched = processes));
    this.#passProofs();
  }

  #passProofs(): void {
    for (const process of this.#watched)
      if (this.layers.deaths.hasEnded(process)) this.#feed((engine, time) => engine.processEnded(time, process));
  }

  #watchTenure(): void {
    const { engine, tenure } = this.#hosting ?? {};
    if (!this.#isStarting) this.#early.length = 0;
    if (!engine || !tenure || tenure.over) return;
    // The others find the host by its claim, so one whose address has changed takes over from itself.
    if (!isSame(tenure.takeover.endpoints, this.endpoints)) return tenure.end();
    const served = (): number => Math.max(1, engine.countHeard());
    this.stepAside.count(tenure, served, (waiting) => {
      const { kernel } = this.layers;
      kernel.count('arbiter_steps_aside');
      kernel.warn(
        'ARBITER_UNREACHABLE',
        `${String(waiting)} nodes reach ${this.store.name} but not this node, which serves ${String(served())}, so it ` +
          `leaves the arbiter to them. Let UDP reach ${this.endpoints.join(' or ')}, or set bind or advertise.`,
      );
      // The nodes that it serves are not told, so those that wait come first.
      tenure.release();
    });
  }

  #publishHealth(): void {
    const { trouble } = this.store;
    const host = this.hostWatch.isVacant ? undefined : this.hostWatch.hostName;
    if (this.#health.length > 0 && this.#health[0] === host && this.#health[1] === trouble) return;
    this.#health = [host, trouble];
    const { kind, role } = this.config;
    const health = { kind, role, ...(host && { host }), answers: !trouble, ...(trouble && { trouble }) };
    this.layers.emit({ type: 'arbiter', health });
    // The reason why this node is out may name either.
    this.layers.hearing.changed();
  }

  #giveUp(code: string, message: string): void {
    const { kernel } = this.layers;
    kernel.warn(code, message);
    this.hostWatch.abstainsUntilMs = Math.max(
      this.hostWatch.abstainsUntilMs,
      kernel.nowMs + ABSTENTION * kernel.leaseMs,
    );
    this.#hosting?.tenure.end();
  }
}

function failureIn([port, body]: Envelope): string | undefined {
  const event = port === NODE_PORT ? (body as NodeEvent) : undefined;
  return event?.type === 'failed' ? event.cause.message : undefined;
}
