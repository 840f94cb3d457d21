import { conflict, PLAIN, type Mode } from '../../core/services/locks/port.js';
import { LOCK_LIMITS } from '../../core/base/limits.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import type { WaitOptions } from '../base/types.js';
import { permitsOf, type Claim, type Request } from './claim.js';
import type { HeldLock } from './held-lock.js';

/** In L: how long before a timeout the name's master is asked for the last time. */
const LEAD = 0.1;

/** A request or a conversion that waits. */
export interface Waiting {
  readonly request: Request;
  readonly claim: Claim | undefined;
  readonly converts?: HeldLock;
}

/**
 * Finds out who keeps a wait from its lock. It asks ahead of the timeout, which must not be late, and twice, since a busy
 * event loop may run the second question and the timeout in one turn.
 */
export class TimeoutCause {
  #waiting: Waiting | undefined;
  #mode: Mode | undefined;
  #isNear = false;
  #cancelTimer: (() => void) | undefined;

  /** Undefined for a wait without a timeout. */
  static of(session: Session, options: WaitOptions | undefined): TimeoutCause | undefined {
    const { timeoutMs = Infinity, signal } = options ?? {};
    return timeoutMs === Infinity ? undefined : new TimeoutCause(session, timeoutMs, signal);
  }

  private constructor(
    private readonly session: Session,
    timeoutMs: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    const halfMs = (timeoutMs - LEAD * session.leaseMs) / 2;
    this.#isNear = halfMs <= 0;
    if (this.#isNear) return;
    this.#cancelTimer = session.platform.setTimer(halfMs, () => {
      this.#ask();
      this.#cancelTimer = session.platform.setTimer(halfMs, () => {
        this.#isNear = true;
        this.#ask();
      });
    });
  }

  follow(waiting: Waiting, mode: Mode): void {
    this.#waiting = waiting;
    this.#mode = mode;
    if (waiting.claim) waiting.claim.blocked = undefined;
    if (this.#isNear) this.#ask();
  }

  stop(): void {
    this.#cancelTimer?.();
  }

  /** Gives a timeout's error with its cause added, if that is known. Call it before the wait is withdrawn. */
  explain(error: unknown): Error | undefined {
    this.stop();
    const { request, claim, converts } = this.#waiting ?? {};
    const mode = this.#mode;
    const isTimeout = error instanceof ClusterError && error.code === 'TIMEOUT' && !this.signal?.aborted;
    if (!isTimeout || !request || !claim || mode === undefined) return undefined;
    const self = this.session.config.name;
    const [, , named = [], ahead = null] = claim.blocked ?? [];
    const holders = named.includes(self) || !holdsItself(claim, request, mode, converts) ? named : [self, ...named];
    const cause = describe(request, self, holders, ahead);
    return cause === undefined ? undefined : new ClusterError('TIMEOUT', `${error.message} ${cause}`);
  }

  #ask(): void {
    const claim = this.#waiting?.claim;
    if (claim && this.#mode !== undefined) claim.holdings.explain(claim, this.#mode);
  }
}

/** What this thread can tell when no answer has come. */
function holdsItself(claim: Claim, { terms }: Request, mode: Mode, converts: HeldLock | undefined): boolean {
  const [, permits, start, end] = terms ?? PLAIN;
  return claim.holdings.locksNear(claim).some((lock) => {
    if (lock === converts) return false;
    const theirs = lock.terms;
    return lock.held && (permits > 0 || (conflict(lock.heldMode, mode) && theirs[2] < end && start < theirs[3]));
  });
}

function describe(
  request: Request,
  self: string,
  holders: readonly string[],
  ahead: string | null,
): string | undefined {
  const isSemaphore = permitsOf(request) > 0;
  const nameOf = (node: string): string => (node === self ? `this process itself (node ${node})` : `node ${node}`);
  const more = holders.length >= LOCK_LIMITS.namedHolders ? ', and maybe others' : '';
  const subject = isSemaphore ? 'Its permits are' : `Lock ${quote(request.name)} is`;
  const sentences = [
    holders.length > 0 && `${subject} held by ${holders.map(nameOf).join(', ')}${more}.`,
    !isSemaphore && holders.includes(self) && 'A caller that asks for a lock that it holds waits for itself.',
    ahead !== null && `An earlier request of ${nameOf(ahead)} waits ahead.`,
  ].filter((sentence) => sentence !== false);
  return sentences.length > 0 ? sentences.join(' ') : undefined;
}
