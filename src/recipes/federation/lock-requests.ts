import { MEMBERS } from '../../core/layers/port.js';
import type { Deadline } from '../../core/base/deadline.js';
import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import type { WaitOptions } from '../../node/base/types.js';
import type { Waiter } from '../../node/base/waits.js';
import type { Work } from '../../node/base/wind-down.js';
import type { Dependent } from '../../node/locks/attachments.js';
import { MEMBERSHIP_ENDED } from '../../node/locks/held-lock.js';
import { listen } from '../background.js';
import type { Contact } from './contact.js';
import { FederatedLock, LEASE_ENDED } from './federated-lock.js';
import type { HoldOptions } from './hold.js';
import { loansOf } from './loans.js';
import type { LockRequest, ToDelegate, ToMember } from './protocol.js';

type Outcome = FederatedLock | undefined;
type AboutLock = Exclude<ToMember, { type: 'in' | 'out' | 'changes' | 'parcel' | 'published' }>;

export interface RequestOptions extends Pick<HoldOptions, 'parent' | 'onBlocking'> {
  readonly wait: WaitOptions | undefined;
}

/** A request until it is granted. It outlasts delegates, with a new attempt for each spell. */
interface Pending extends Dependent {
  readonly request: LockRequest;
  readonly parent: FederatedLock | undefined;
  readonly onBlocking: HoldOptions['onBlocking'];
  readonly caller: Work | undefined;
  readonly waiter: Waiter<Outcome>;
  attempt: Attempt | undefined;
}

/** What one delegate has been asked for, and then the lock. */
interface Attempt {
  readonly id: string;
  readonly delegate: string;
  readonly pending: Pending;
  /** What came between the grant and the first lease. */
  readonly early: Parameters<FederatedLock['receive']>[0][];
  letGo: (() => void) | undefined;
  lock: FederatedLock | undefined;
}

/** A member's side of federated locks. */
export class LockRequests {
  readonly #pending = new Set<Pending>();
  readonly #attempts = new Map<string, Attempt>();
  /** Those who wait for the delegate's word that it has released a lock. */
  readonly #releases = new Map<string, () => void>();

  /** `needsDelegate` is told of running work that asks for a lock while this node drains. */
  constructor(
    private readonly contact: Contact,
    private readonly needsDelegate: (caller: Work) => void,
  ) {
    const { node, session, lifetime } = contact;
    contact.on('message', (message, from) => {
      if (message.type !== 'parcel' && message.type !== 'published') this.#receive(message, from);
    });
    contact.on('spell', () => this.#onSpell());
    listen(node, ['left'], () => this.loseAll(MEMBERSHIP_ENDED), lifetime);
    const onDrain = (): void => {
      for (const pending of this.#pending) {
        if (session.windDown.admits(pending.caller)) this.#noteNeed(pending);
        else this.#restart(pending);
      }
    };
    session.windDown.on('drain', onDrain);
    lifetime.addEventListener('abort', () => session.windDown.off('drain', onDrain));
  }

  /** Whether this is a lock of this member's that may have children. */
  owns(lock: unknown): lock is FederatedLock {
    return lock instanceof FederatedLock && (!lock.held || this.#attempts.get(lock.id)?.lock === lock);
  }

  request(request: LockRequest, options: RequestOptions): Promise<Outcome> {
    const { onBlocking, wait } = options;
    const parent = options.parent as FederatedLock | undefined;
    const { caller } = this.contact.session.windDown;
    const begin = (waiter: Waiter<Outcome>) => {
      const lose = (): void => this.#fail(pending, parent?.lostError());
      const pending: Pending = { request, parent, onBlocking, caller, waiter, attempt: undefined, lose };
      this.#pending.add(pending);
      parent?.dependents.add(pending);
      if (parent?.held === false) lose();
      else this.#send(pending);
      this.#noteNeed(pending);
      return { unmet: `federated lock ${quote(request.name)} not granted`, abandon: () => this.#withdraw(pending) };
    };
    return this.contact.waitFor(wait, begin, ['lock', 2 * request.name.length]);
  }

  loseAll(because: string): void {
    for (const { lock } of [...this.#attempts.values()]) lock?.lose(because);
  }

  #send(pending: Pending): void {
    const { contact } = this;
    const { spell, session } = contact;
    const { request, parent, caller } = pending;
    if (!session.windDown.admits(caller)) {
      if (request.tries) this.#settle(pending, undefined);
    } else if (spell && session.isMember) {
      const id = contact.drawId();
      const { delegate } = spell;
      pending.attempt = { id, delegate, pending, early: [], letGo: undefined, lock: undefined };
      this.#attempts.set(id, pending.attempt);
      contact.up.send(delegate, { type: 'acquire', spell: spell.id, id, request, parent: parent?.id ?? null });
    } else if (request.tries) {
      this.#fail(pending, contact.outError());
    }
  }

  #noteNeed({ caller }: Pending): void {
    const { windDown } = this.contact.session;
    if (caller && windDown.isDraining && windDown.isRunning(caller)) this.needsDelegate(caller);
  }

  #onSpell(): void {
    for (const resolve of this.#releases.values()) resolve();
    this.#releases.clear();
    if (!this.contact.lifetime.aborted) for (const pending of [...this.#pending]) this.#restart(pending);
  }

  #receive(message: AboutLock, from: string): void {
    if (message.type === 'released') {
      this.#releases.get(message.id)?.();
      return void this.#releases.delete(message.id);
    }
    const attempt = this.#attempts.get(message.id);
    if (!attempt) {
      if (message.type === 'granted') this.contact.up.send(from, { type: 'withdraw', id: message.id });
      return;
    }
    switch (message.type) {
      case 'granted':
        return this.#onGranted(attempt, message);
      case 'refused':
        if (message.failure)
          return this.#fail(attempt.pending, new ClusterError(message.failure.code, message.failure.message));
        this.#forget(attempt);
        return this.#settle(attempt.pending, undefined);
      case 'lost':
        return this.#onLost(attempt);
      case 'raised':
      case 'notRaised':
      case 'blocking':
        return attempt.lock ? attempt.lock.receive(message) : void attempt.early.push(message);
    }
  }

  #onGranted(attempt: Attempt, { loan, grant }: Extract<ToMember, { type: 'granted' }>): void {
    const { session, up } = this.contact;
    const { id, delegate, pending } = attempt;
    const own = session.incarnation?.deadline;
    // A message comes before the view in which its sender has left, so this is the sender's boot.
    const lender = session.tables.get(MEMBERS, delegate)?.boot;
    if (!own || lender === undefined) return;
    const onLease = (lease: Deadline): void => {
      const { request, parent, onBlocking } = pending;
      const deadlines = [own, lease];
      if (!deadlines.every((each) => each.holds(session.platform.nowMs()))) return this.#restart(pending);
      const send = (message: ToDelegate): void => up.send(delegate, message);
      const close = (last: ToDelegate): Promise<void> => {
        parent?.dependents.delete(lock);
        return this.#close(attempt, last);
      };
      const lock = new FederatedLock({ session, id, deadlines, onBlocking, send, close }, request, grant);
      attempt.lock = lock;
      parent?.dependents.add(lock);
      this.#settle(pending, lock);
      for (const message of attempt.early.splice(0)) lock.receive(message);
    };
    const [lease, letGo] = loansOf(session).borrow(lender, loan, {
      onLease,
      onLeaseEnded: () => this.#onLost(attempt),
    });
    attempt.letGo = letGo;
    if (lease) onLease(lease);
  }

  #onLost({ lock, pending }: Attempt): void {
    if (lock) lock.lose(LEASE_ENDED);
    else this.#restart(pending);
  }

  #close(attempt: Attempt, last: ToDelegate): Promise<void> {
    const { id, delegate } = attempt;
    this.#forget(attempt);
    this.contact.up.send(delegate, last);
    if (last.type !== 'release' || this.contact.spell?.delegate !== delegate) return Promise.resolve();
    return new Promise((resolve) => this.#releases.set(id, resolve));
  }

  #restart(pending: Pending): void {
    this.#callOff(pending);
    this.#send(pending);
  }

  #settle(pending: Pending, outcome: Outcome): void {
    pending.attempt = undefined;
    this.#withdraw(pending);
    pending.waiter.resolve(outcome);
  }

  #fail(pending: Pending, error: unknown): void {
    this.#withdraw(pending);
    pending.waiter.reject(error);
  }

  #withdraw(pending: Pending): undefined {
    this.#callOff(pending);
    this.#pending.delete(pending);
    pending.parent?.dependents.delete(pending);
  }

  #callOff(pending: Pending): void {
    const { attempt } = pending;
    pending.attempt = undefined;
    if (attempt) void this.#close(attempt, { type: 'withdraw', id: attempt.id });
  }

  #forget({ id, letGo }: Attempt): void {
    this.#attempts.delete(id);
    letGo?.();
  }
}
