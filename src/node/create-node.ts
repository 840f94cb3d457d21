// `node/` is the public API in the application's thread. It reaches the world only through a `Platform`, so the
// simulator runs it too. cluster-node.ts is the interface, and this file builds it from the services in the subfolders.
import { sharesIn } from '../core/services/masters/port.js';
import { EventEmitter } from 'eventemitter3';
import { readModel, type ClmModel } from './standard/model.js';
import { followNotifications } from './standard/notifications.js';
import { joinAddress, splitAddress } from '../core/base/address.js';
import { ARBITER } from '../core/base/io.js';
import { MEMBERS, noticesOf, SOLE, VIEW_CHANGE, VOTERS, type Entry } from '../core/layers/port.js';
import { createAdmin, type Admin } from './admin/admin.js';
import { validateLeave } from './admin/validated-leave.js';
import { createClock } from './clock.js';
import type { ClusterNode, LeaveOptions, NodeEvents, NodeStatus } from './cluster-node.js';
import { finishWork } from './drain.js';
import { checkFlag } from './base/arguments.js';
import { ClusterError } from './base/errors.js';
import { createLeases, type Leases } from './leases/leases.js';
import { emitEach } from './base/listeners.js';
import { createLocks, type Locks } from './locks/locks.js';
import { createMessages, type Messages } from './messages/messages.js';
import { observe, printUnheardWarnings, readMetrics } from './observability.js';
import { parseWith } from './options/parse-with.js';
import { advertised, secrets } from './options/schema.js';
import type { Secret } from './options/types.js';
import type { NodeSetup, Platform } from './base/platform.js';
import { answerSeeds } from './seeds.js';
import { attachSession, Session } from './base/session.js';
import { createStates, type States } from './states/states.js';
import { createStore, type Store } from './store/store.js';
import type { Address, NodeClock, Partition, View, WaitOptions } from './base/types.js';
import { memberOf, viewOf } from './base/views.js';
import { checkWaitOptions, waitUntil } from './base/waits.js';

type Attach = (session: Session) => void;

/** The public face of an engine that `platform` runs. `attach` adds a service that stands on the node, as CLM does. */
export function createNode(setup: NodeSetup, platform: Platform, attach: Attach): ClusterNode {
  return new Node(new Session(setup, platform), attach);
}

class Node extends EventEmitter<NodeEvents> implements ClusterNode {
  readonly name: string;
  address: Address | undefined;
  readonly locks: Locks;
  readonly leases: Leases;
  readonly admin: Admin;
  readonly store: Store;
  readonly states: States;
  readonly messages: Messages;
  readonly clock: NodeClock;
  partition: Partition;
  readonly #session: Session;
  readonly #closed: Promise<void>;
  /** Built when first read. */
  #view: View | undefined;
  #rekeyings = 0;
  #isAdvertiseSet = false;

  constructor(session: Session, attach: Attach) {
    super();
    this.#session = session;
    this.name = session.config.name;
    this.address = session.config.addresses[0];
    this.partition = { nodes: [this.name], stable: false, leader: this.name, timeReference: undefined };
    attachSession(this, session);

    // The services come first, so that locks are lost and callbacks are queued before the user hears of it.
    const { signals } = session;
    const forgetView = (): void => (this.#view = undefined);
    signals.on('snapshot', forgetView).on('joined', forgetView);
    signals.on('entry', (entry) => noticesOf(entry, VIEW_CHANGE).length > 0 && forgetView());
    this.locks = createLocks(session);
    this.leases = createLeases(session);
    this.admin = createAdmin(session);
    this.store = createStore(session);
    this.states = createStates(session);
    this.messages = createMessages(session);
    this.clock = createClock(session);
    answerSeeds(session);
    attach(session);
    observe(session);
    printUnheardWarnings(session, () => this.listenerCount('warning') > 0);

    signals.on('joined', () => this.#publish('joined'));
    signals.on('entry', (entry) => this.#publishView(entry));
    signals.on('left', (reason) => this.#publish('left', reason));
    signals.on('partition', (partition) => this.#publish('partition', (this.partition = partition)));
    signals.on('relocated', ([address]) => this.#isAdvertiseSet || (this.address = address));
    signals.on('warning', (warning) => this.#publish('warning', warning));
    followNotifications(session, (notification) => this.#publish('notification', notification));
    this.#closed = new Promise((resolve) => {
      signals.once('closed', (cause) => {
        this.#publish('close', ...(cause ? [cause] : []));
        resolve();
      });
    });
  }

  get isMember(): boolean {
    return this.#session.isMember;
  }

  get view(): View | undefined {
    return this.isMember ? (this.#view ??= viewOf(this.#session)) : undefined;
  }

  ready(options?: WaitOptions): Promise<void> {
    const session = this.#session;
    const unmet = (): string => (session.isMember ? 'not counted toward quorum' : 'not a member');
    return waitUntil(session, options, () => session.isMember && session.status.counts, unmet);
  }

  async setSecret(secret: Secret): Promise<void> {
    const session = this.#session;
    if (session.config.arbiter?.keepsSecret) {
      throw new ClusterError(
        'INVALID_ARGUMENT',
        "The arbiter's store keeps this cluster's secret. To rotate one, start every node with the option secret.",
      );
    }
    session.tell({ type: 'secrets', secrets: parseWith(secrets, secret, 'INVALID_ARGUMENT', 'The secret') });
    const turn = ++this.#rekeyings;
    await waitUntil(
      session,
      undefined,
      () => session.rekeyings >= turn,
      () => 'secret not replaced',
    );
  }

  async setAdvertise(advertise: Address | readonly Address[], options?: WaitOptions): Promise<void> {
    const session = this.#session;
    checkWaitOptions(options);
    if (this.address === undefined)
      throw new ClusterError('INVALID_ARGUMENT', 'A node with no socket has no address to advertise.');
    const ownPort = splitAddress(this.address).port;
    const addresses = parseWith(advertised, advertise, 'INVALID_ARGUMENT', 'The address')
      .map(splitAddress)
      .map(({ host, port }) => joinAddress(host, port || ownPort));
    session.tell({ type: 'advertise', addresses });
    this.address = addresses[0];
    this.#isAdvertiseSet = true;
    // A later call may have overtaken this one.
    const isShown = (): boolean =>
      session.isMember && session.tables.get(MEMBERS, this.name)?.addresses[0] === this.address;
    await waitUntil(session, options, isShown, () => 'new address not in the view');
  }

  warn(warning: ClusterError): void {
    if (typeof (warning as Partial<ClusterError> | undefined)?.code !== 'string') {
      throw new ClusterError('INVALID_ARGUMENT', 'warn takes a ClusterError.');
    }
    this.#session.warn(warning);
  }

  status(): NodeStatus {
    const session = this.#session;
    const listed = session.tables.get(VOTERS, SOLE)?.voters ?? session.config.voters;
    const voters = listed.map(({ name }) => name).filter((name) => name !== ARBITER);
    if (session.closing) return { state: 'closed', reason: session.closedError().message, voters };
    const lockMasters = sharesIn(session.tables).map(({ name }) => name);
    const { coordinator, reason = `The lease of ${this.name} has run out.` } = session.status;
    const warnings = session.warnings.current;
    const known = {
      ...(coordinator !== undefined && { coordinator }),
      ...(lockMasters.length > 1 && { lockMasters }),
      voters,
      ...(session.arbiter && { arbiter: { ...session.arbiter } }),
      ...(warnings.length > 0 && { warnings }),
    };
    return session.isMember ? { state: 'member', ...known } : { state: 'joining', reason, ...known };
  }

  metrics(): Record<string, number> {
    return readMetrics(this.#session);
  }

  model(): ClmModel {
    return readModel(this.#session);
  }

  async leave(options?: LeaveOptions): Promise<void> {
    checkWaitOptions(options);
    const { validate = false, ...wait }: LeaveOptions = options ?? {};
    checkFlag('validate', validate);
    if (validate && !this.#session.closing) await validateLeave(this.#session, wait);
    this.#session.leave();
    await this.#closed;
  }

  async drain(options?: WaitOptions): Promise<void> {
    checkWaitOptions(options);
    options?.signal?.throwIfAborted();
    await finishWork(this.#session, options);
    await this.leave();
    options?.signal?.throwIfAborted();
  }

  unref(): void {
    if (!this.#session.closing) this.#session.platform.keepAlive(false);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.leave();
  }

  #publishView(entry: Entry): void {
    const session = this.#session;
    const [change] = noticesOf(entry, VIEW_CHANGE);
    if (!change || !session.incarnation || this.listenerCount('view') === 0) return;
    const joined = change.joined.flatMap((name) => session.tables.get(MEMBERS, name) ?? []).map(memberOf);
    const left = change.left.map(({ member, reason }) => ({ ...memberOf(member), reason }));
    this.#publish('view', (this.#view ??= viewOf(session)), { joined, left });
  }

  #publish<Name extends keyof NodeEvents>(name: Name, ...args: NodeEvents[Name]): void {
    emitEach<NodeEvents>(this, name, args, (what, call) => this.#session.guard(what, call));
  }
}
