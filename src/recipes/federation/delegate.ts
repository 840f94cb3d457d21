import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import type { Session } from '../../node/base/session.js';
import type { ClusterNode, NodeEvents } from '../../node/cluster-node.js';
import type { Lock } from '../../node/locks/types.js';
import { isClosed, sessionIn } from '../arguments.js';
import { pause, within } from '../background.js';
import { Wakeup } from '../waiting.js';
import type { Contact } from './contact.js';
import { Exchange, type Subtree } from './exchange.js';
import { startInParent } from './levels.js';
import { Publisher } from './listing.js';
import { loansOf } from './loans.js';
import { LockRelay } from './lock-relay.js';
import { failureOf, type Parcel, type ToDelegate, type ToMember } from './protocol.js';
import { openUplink, type JoinAbove, type Uplink } from './uplink.js';

/** In the parent's L: how long a delegate stays out of the parent before it warns, and lets another member try. */
const PATIENCE = 6;

/** One member's term as its cluster's delegate, under the election's `lock`. */
export class Delegate {
  readonly #wakeup = new Wakeup();
  #relay: LockRelay | undefined;
  #uplink: Uplink | undefined;
  #spell: { readonly id: number; readonly publisher: Publisher } | undefined;
  /** Why there is no uplink. */
  #reason = 'Its node in the parent is starting.';
  #isFinal = false;

  constructor(
    private readonly contact: Contact,
    private readonly lock: Pick<Lock, 'held' | 'token'>,
    private readonly below: Subtree,
    private readonly joinAbove: JoinAbove,
  ) {}

  /** Serves until `signal` aborts or another member should try. `graceOf` then says how long running functions may take. */
  async serve(signal: AbortSignal, graceOf: () => AbortSignal | undefined): Promise<void> {
    const { node, level, up } = this.contact;
    const lifetime = new AbortController();
    up.subscribe((message, from) => this.#receive(message, from), lifetime.signal);
    try {
      const parent = await startInParent(node, level, signal);
      try {
        await this.#represent(parent, signal, graceOf);
      } finally {
        await parent.leave();
      }
      if (this.#isFinal) await pause(node, Infinity, signal);
    } catch (error) {
      if (signal.aborted) return;
      this.#reportOut(`Its node in the parent did not start: ${(error as Error).message}`, error);
      await pause(node, level.settings.failureTimeoutMs, signal);
    } finally {
      lifetime.abort();
    }
  }

  async #represent(parent: ClusterNode, term: AbortSignal, graceOf: () => AbortSignal | undefined): Promise<void> {
    const { node, session, level, down } = this.contact;
    const open = new AbortController();
    const serving = within(term);
    parent.unref();
    parent.on('close', (cause) => {
      if (cause) this.#reportOut(`Its node in the parent has stopped: ${cause.message}`, cause);
      serving.abort();
    });
    parent.on('joined', () => {
      if (sessionIn(parent).generation !== session.generation) return;
      this.#isFinal = true;
      this.#reportOut(
        "The option parent leads to this cluster itself. Give the parent a name of its own, as in cluster: 'all'.",
      );
      serving.abort();
    });
    parent.on('warning', (warning) => {
      // The last delegate may have yet to go. A name that stays taken shows in the reason for being out.
      if (warning.code !== 'DUPLICATE_NODE') this.#warn(`${warning.code}: ${warning.message}`, warning);
    });
    const exchange = new Exchange(parent, { ...this.below, deliver: (parcel) => this.#deliver(parcel) }, open.signal);
    const uplink = openUplink(parent, exchange, level.above, this.joinAbove);
    const relay = new LockRelay(level.name, loansOf(session), down, uplink.take);
    this.#uplink = uplink;
    this.#relay = relay;
    uplink.follow(() => this.#update(), open.signal);
    let told: string | undefined;
    sessionIn(parent).signals.on('status', () => {
      if (serving.signal.aborted || parent.isMember || uplink.reason() === told) return;
      told = uplink.reason();
      this.#sayWhyOut();
    });
    const onView: (...args: NodeEvents['view']) => void = (_, { left }) => {
      if (left.length > 0) relay.abandon((member) => left.some(({ name }) => name === member));
    };
    node.on('view', onView);
    serving.signal.addEventListener('abort', this.#wakeup.notify);

    await this.#watch(parent, serving.signal);
    serving.abort();

    const grace = graceOf();
    if (grace) await this.#awaitFunctions(relay, grace);
    const lentUntilMs = relay.stopLending();
    this.#uplink = undefined;
    if (!this.#isFinal) this.#reason = 'It is handing over to another member.';
    this.#update();
    // A release frees a lock at once, so none may come while its holder's lease still runs.
    await expires(session, lentUntilMs - node.clock.nowMs(), relay.changed, () => !relay.hasHolders, true);
    relay.abandon(() => true);
    sessionIn(parent).incarnation?.deadline.endLoan();
    node.off('view', onView);
    await uplink.close(grace);
    open.abort();
  }

  /** Resolves when the term should end. A node that votes in the parent stays, since its successor may have no vote. */
  async #watch(parent: ClusterNode, signal: AbortSignal): Promise<void> {
    const session = sessionIn(parent);
    const isStandby = parent.name !== this.contact.level.settings.name;
    for (;;) {
      await this.#wakeup.until(() => signal.aborted || !this.#spell);
      const isOverdue = await expires(
        session,
        PATIENCE * session.leaseMs,
        this.#wakeup,
        () => signal.aborted || this.#spell,
      );
      if (signal.aborted) return;
      if (!isOverdue) continue;
      this.#reportOut(this.#uplink?.reason() ?? this.#reason);
      const hasOthers = (this.contact.node.view?.members.length ?? 0) > 1;
      if (!parent.isMember && (isStandby || (session.config.satellite && hasOthers))) return;
    }
  }

  async #awaitFunctions(relay: LockRelay, grace: AbortSignal): Promise<void> {
    const { node } = this.contact;
    const { notify } = relay.changed;
    relay.drain();
    grace.addEventListener('abort', notify);
    node.on('left', notify);
    await relay.changed.until(() => grace.aborted || !node.isMember || !relay.hasRunningFunctions);
    node.off('left', notify);
    grace.removeEventListener('abort', notify);
  }

  /** A delegate that has lost its membership stays in the parent for a while, where the next one may have come already. */
  #deliver(parcel: Parcel): Promise<void> {
    return this.lock.held ? this.below.deliver(parcel) : Promise.resolve();
  }

  #update(): void {
    const { session, down } = this.contact;
    const uplink = this.#uplink;
    const isIn = uplink?.isIn() === true && !this.#isFinal;
    if (this.#spell && isIn) return this.#spell.publisher.note();
    if (this.#spell) {
      this.#spell.publisher.stop();
      this.#spell = undefined;
      this.#relay?.dropRequests();
    } else if (isIn && uplink.lists(this.contact.level.name)) {
      const id = loansOf(session).drawId();
      const publisher = new Publisher(session, uplink.rows, (rows) =>
        down.announce({ type: 'changes', spell: id, rows }),
      );
      this.#spell = { id, publisher };
    } else {
      return;
    }
    down.announce(this.#state());
    this.#wakeup.notify();
  }

  #state(): ToMember {
    const term = this.lock.token;
    if (this.#spell) return { type: 'in', term, spell: this.#spell.id, rows: this.#spell.publisher.whole };
    const isFinal = this.#isFinal;
    return { type: 'out', term, reason: (!isFinal && this.#uplink?.reason()) || this.#reason, isFinal };
  }

  #receive(message: ToDelegate, from: string): void {
    const { down, level } = this.contact;
    if (message.type === 'hello') return down.send(from, this.#state());
    if (message.type !== 'acquire' && message.type !== 'publish') return this.#relay?.receive(message, from);
    if (message.spell !== this.#spell?.id) return;
    if (message.type === 'acquire') return this.#relay?.acquire(message, from);
    const { id, parcel } = message;
    this.#uplink?.broadcast({ ...parcel, path: [level.name, ...parcel.path] }).then(
      () => down.send(from, { type: 'published', id, failure: null }),
      (error: unknown) => down.send(from, { type: 'published', id, failure: failureOf(error) }),
    );
  }

  /** Tells the operator and the members why the cluster is out. */
  #reportOut(reason: string, cause?: unknown): void {
    this.#reason = reason;
    this.#warn(reason, cause);
    this.#sayWhyOut();
  }

  #sayWhyOut(): void {
    if (!this.#spell) this.contact.down.announce(this.#state());
  }

  #warn(what: string, cause: unknown): void {
    const { node, level } = this.contact;
    const message = `As the delegate of ${quote(level.name)} in ${quote(level.settings.cluster)}: ${what}`;
    if (!isClosed(node)) node.warn(new ClusterError('PARENT_UNAVAILABLE', message, { cause }));
  }
}

/** Whether the time runs out before the condition is met. Unlike a sleep, it outlasts the node. */
async function expires(
  { platform }: Session,
  durationMs: number,
  wakeup: Wakeup,
  isMet: () => unknown,
  keepsAlive = false,
): Promise<boolean> {
  let isOver = false;
  const onTime = (): void => {
    isOver = true;
    wakeup.notify();
  };
  const cancel = platform.setTimer(Math.max(durationMs, 0), onTime, keepsAlive);
  await wakeup.until(() => isOver || isMet());
  cancel();
  return !isMet();
}
