import { CALL_LIMITS, LOCK_LIMITS } from '../../core/base/limits.js';
import {
  BLOCKED,
  BLOCKING,
  CREDIT,
  FOLLOWED,
  GRANTED,
  LOCKS_PORT,
  REFUSED,
  RELEASED_ALL,
  UNCACHED,
  type EngineOp,
  type LockCommand,
  type LockEvent,
  type Op,
} from '../../core/services/locks/port.js';
import type { LeaveReason } from '../../core/layers/port.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import type { WaitOptions } from '../base/types.js';
import { waitFor, type Wait, type Waiter } from '../base/waits.js';
import { checkRoomForClaim, otherPermitsError } from './arguments.js';
import { isTry, needsMembership, permitsOf, type Claim, type Pending, type Request } from './claim.js';
import { areWaitsTraced, traceWait } from './diagnostics.js';
import { HeldLock, MEMBERSHIP_ENDED } from './held-lock.js';
import { Holdings } from './holdings.js';
import { Pacer } from './pacer.js';
import type { Dependent } from './attachments.js';
import { CommandBatcher } from './command-batcher.js';
import type { Queries } from './queries.js';
import { TimeoutCause } from './timeout-cause.js';

/** What a lock or a request takes of the heap, here or in the engine's thread. */
function heapBytesOf(keyLength: number): number {
  return 1000 + 4 * keyLength;
}

type Outcome = HeldLock | undefined;

/** Takes a node's requests for locks, and sees them through its incarnations. */
export class Broker {
  #holdings: Holdings | undefined;
  /** Requests that wait for an incarnation, and before the first also the queries that follow them. */
  readonly #unsent = new Set<Pending | (() => void)>();
  #hasJoined = false;
  /** Requests that a draining node will not make. They end when it closes. */
  readonly #heldBack = new Set<Pending>();
  readonly #pacer: Pacer;
  /** A running mean, by which the keys count toward the heap. */
  #keyLength = 0;

  constructor(
    readonly session: Session,
    queries: Queries,
  ) {
    const send = session.port<LockCommand>(LOCKS_PORT, ([incarnation, ops]: LockEvent) => {
      for (const op of ops) if (incarnation === this.#holdings?.incarnation) this.#onEvent(this.#holdings, op);
    });
    this.#pacer = new Pacer(session.platform);
    const { signals } = session;
    signals.on('entry', () => this.#holdings?.readTokenRange());
    signals.on('joined', () => {
      if (!session.incarnation) return;
      const { id, deadline } = session.incarnation;
      this.#holdings = new Holdings(session, id, deadline, new CommandBatcher((body) => send([id, body])), queries);
      this.#hasJoined = true;
      for (const call of this.#unsent) {
        if (typeof call === 'function') call();
        else this.#holdings.ask(call);
      }
      this.#unsent.clear();
    });
    signals.on('left', (reason) => this.#onLeft(reason));
    signals.once(
      'closing',
      session.account('lock').follow(() => this.#heapBytes),
    );
    signals.on('closing', () => {
      const error = session.closedError();
      for (const { waiter } of [...this.#unsentRequests(), ...this.#heldBack]) waiter.reject(error);
      this.#unsent.clear();
      this.#heldBack.clear();
    });
    session.windDown.on('drain', () => {
      const asked = [...(this.#holdings?.claims.values() ?? [])].flatMap(({ pending }) => pending ?? []);
      for (const pending of [...asked, ...this.#unsentRequests()]) {
        if (!session.windDown.admits(pending.caller)) this.#holdBack(pending);
      }
    });
  }

  get holdings(): Holdings | undefined {
    return this.#holdings;
  }

  /** Gives undefined only for a request that will not queue. `cause` is that of a wait around this one. May throw. */
  acquire(request: Request, options: WaitOptions | undefined, cause?: TimeoutCause): Promise<Outcome> {
    const { session } = this;
    const holdings = this.#holdings;
    options?.signal?.throwIfAborted();
    if (session.closing) throw session.closedError();
    if (request.parent?.held === false) throw request.parent.lostError();
    const nowMs = session.platform.nowMs();
    if (holdings?.deadline.holds(nowMs)) {
      const mayReuse = !holdings.batcher.congested && !session.windDown.isDraining;
      const claim = mayReuse ? holdings.reuse(request, nowMs) : undefined;
      const lock = claim && new HeldLock(claim, request);
      if (lock) return this.#pacer.isDue(nowMs) ? this.#afterTurn(lock, options) : Promise.resolve(lock);
    } else if (needsMembership(request)) {
      throw this.#notMemberError();
    }
    checkRoomForClaim((holdings?.claims ?? this.#unsent).size);
    this.admit();
    this.#keyLength += (request.key.length - this.#keyLength) / 1024;
    if (areWaitsTraced()) return traceWait(session.config.name, request, () => this.#wait(request, options, cause));
    return this.#wait(request, options, cause);
  }

  /**
   * Runs a query now, unless the node has yet to join and a request that it should show waits for that. Gives the function
   * that cancels it. A node that has lost its membership may be out for long, so its queries do not wait.
   */
  afterFirstRequests(shows: (key: string) => boolean, query: () => void): () => void {
    if (!this.#hasJoined && this.#unsentRequests().some(({ request }) => shows(request.key))) this.#unsent.add(query);
    else query();
    return () => this.#unsent.delete(query);
  }

  #unsentRequests(): Pending[] {
    return [...this.#unsent].filter((call) => typeof call !== 'function');
  }

  /** Throws LIMIT if the heap has no room for a request. An async function calls it first, so that a refusal keeps no frame. */
  admit(): void {
    this.session.account('lock').admit();
  }

  /** Throws LIMIT if the node could not hold a lock on each of these names even with nothing else to hold. */
  checkFits(names: ReadonlySet<string>): void {
    let bytes = 0;
    for (const name of names) bytes += heapBytesOf(name.length);
    const count = String(names.size);
    if (names.size > LOCK_LIMITS.claimsPerNode) {
      const most = String(LOCK_LIMITS.claimsPerNode);
      throw new ClusterError('LIMIT', `A node may hold ${most} locks at once, not ${count}. Lock fewer names.`);
    }
    if (bytes > CALL_LIMITS.assuredBytes && bytes > this.session.platform.heapBudget.capacityBytes) {
      const advice = 'Lock fewer names, or raise --max-old-space-size.';
      throw new ClusterError('LIMIT', `The heap can never have room for ${count} locks at once. ${advice}`);
    }
  }

  get #heapBytes(): number {
    const count = (this.#holdings?.uncachedCount ?? this.#unsent.size) + this.#heldBack.size;
    return count * heapBytesOf(this.#keyLength);
  }

  async #afterTurn(lock: HeldLock, options: WaitOptions | undefined): Promise<Outcome> {
    await new Promise<void>((resolve) => this.session.platform.nextTurn(resolve));
    if (lock.held && !options?.signal?.aborted) return lock;
    lock.discard();
    return this.acquire(lock.request, options);
  }

  #wait(request: Request, options: WaitOptions | undefined, outer: TimeoutCause | undefined): Promise<Outcome> {
    const { caller } = this.session.windDown;
    if (options?.timeoutMs === undefined && !options?.signal && !request.parent) {
      return new Promise((resolve, reject) =>
        this.#submit({ request, waiter: { resolve, reject }, caller, claim: undefined }),
      );
    }
    const begin = (waiter: Waiter<Outcome>): Wait => {
      const dependents = request.parent?.attachments.dependents;
      const cause = TimeoutCause.of(this.session, options);
      const detaching: Waiter<Outcome> = {
        resolve: (lock) => {
          cause?.stop();
          dependents?.delete(dependent);
          waiter.resolve(lock);
        },
        reject: (error) => {
          cause?.stop();
          dependents?.delete(dependent);
          waiter.reject(error);
        },
      };
      const pending: Pending = { request, waiter: detaching, caller, claim: undefined };
      const dependent: Dependent = {
        lose: () => {
          this.#withdraw(pending);
          detaching.reject(request.parent?.lostError());
        },
      };
      dependents?.add(dependent);
      this.#submit(pending);
      (cause ?? outer)?.follow(pending, request.mode);
      return {
        unmet: `${permitsOf(request) > 0 ? 'a permit of semaphore' : 'lock'} ${quote(request.name)} not granted`,
        abandon: (error) => {
          const explained = cause?.explain(error);
          dependents?.delete(dependent);
          this.#withdraw(pending);
          return explained;
        },
      };
    };
    return waitFor(this.session, options, begin, ['lock']);
  }

  #submit(pending: Pending): void {
    if (!this.session.windDown.admits(pending.caller)) this.#holdBack(pending);
    else if (this.#holdings) this.#holdings.ask(pending);
    else this.#unsent.add(pending);
  }

  #holdBack(pending: Pending): void {
    this.#withdraw(pending);
    if (isTry(pending.request)) pending.waiter.resolve(undefined);
    else this.#heldBack.add(pending);
  }

  #withdraw(pending: Pending): void {
    const { claim } = pending;
    this.#unsent.delete(pending);
    this.#heldBack.delete(pending);
    claim?.holdings.withdraw(claim);
  }

  #onEvent(holdings: Holdings, op: EngineOp): void {
    if (op[0] === CREDIT) return holdings.batcher.credit(op[1]);
    const claim = holdings.claims.get(op[1]);
    if (!claim) return;
    switch (op[0]) {
      case GRANTED:
        return claim.lock ? claim.lock.onConverted(op) : this.#onGranted(claim, op);
      case REFUSED:
        if (op[2] === 0 && !claim.lock) return this.#onRefused(claim, op[3]);
        return claim.lock?.onConverted(op);
      case BLOCKING:
        return this.#tellLater(claim.lock, op[2]);
      case FOLLOWED:
        claim.follower = op[2];
        return;
      case BLOCKED:
        claim.blocked = op;
        return;
      case UNCACHED:
        return holdings.forget(claim);
    }
  }

  #onGranted(claim: Claim, op: Op<typeof GRANTED>): void {
    // A grant that comes after the deadline is void. The wait goes on in the next incarnation.
    const pending = claim.holdings.live && claim.holdings.endWait(claim);
    if (!pending) return;
    claim.token = op[3];
    claim.version = op[3] - op[4];
    claim.value = op[5];
    claim.suspect = op[6];
    const lock = new HeldLock(claim, pending.request);
    pending.waiter.resolve(lock);
    this.#tellLater(lock, op[7]);
  }

  /** In a later turn, so that the caller has the lock in hand before it is asked to give it up. */
  #tellLater(lock: HeldLock | undefined, wanted: number): void {
    if (lock?.cares(wanted)) this.session.platform.nextTurn(() => lock.onBlocking(wanted));
  }

  #onRefused(claim: Claim, permits: number): void {
    const pending = claim.holdings.endWait(claim);
    claim.holdings.forget(claim);
    if (!pending) return;
    if (permits === 0) return pending.waiter.resolve(undefined);
    const { request, waiter } = pending;
    waiter.reject(otherPermitsError(request.name, permits, permitsOf(request)));
  }

  #onLeft(reason: LeaveReason): void {
    const holdings = this.#holdings;
    if (!holdings) return;
    this.#holdings = undefined;
    const leaving = this.session.closing && reason === 'left';
    const locks: HeldLock[] = [];
    for (const { lock, pending } of holdings.claims.values()) {
      if (lock) locks.push(lock);
      if (!pending) continue;
      pending.claim = undefined;
      if (needsMembership(pending.request) && !this.session.closing) pending.waiter.reject(this.#notMemberError());
      else this.#unsent.add(pending);
    }
    holdings.claims.clear();
    holdings.order.runAll();
    if (leaving) {
      if (locks.filter((lock) => !lock.finish()).length === 0) holdings.batcher.add([RELEASED_ALL]);
      holdings.batcher.credit(Infinity);
    } else {
      holdings.batcher.discard();
    }
    for (const lock of locks) lock.lose(leaving ? 'its node has left the cluster' : MEMBERSHIP_ENDED);
  }

  #notMemberError(): ClusterError {
    const { config, status } = this.session;
    const advice = 'Wait for ready(), or use acquire(), which waits by itself.';
    return new ClusterError('NOT_MEMBER', `Node ${config.name} is not a member. ${status.reason ?? ''} ${advice}`);
  }
}
