import {
  CONCURRENT_READ,
  keyOf,
  PLAIN,
  SEMAPHORE_SCOPE,
  weightOf,
  type Row,
  type Terms,
} from '../core/services/locks/port.js';
import { LOCK_LIMITS } from '../core/base/limits.js';
import type { ClusterNode } from './cluster-node.js';
import { invalid } from './base/arguments.js';
import { ClusterError } from './base/errors.js';
import { quote } from './base/quote.js';
import type { WaitOptions } from './base/types.js';
import { checkWaitOptions } from './base/waits.js';
import { checkName, otherPermitsError, show, splitWork } from './locks/arguments.js';
import type { HeldLock } from './locks/held-lock.js';
import { runHolding } from './locks/run-holding.js';
import { lockServiceOf } from './locks/service.js';
import type { Lock } from './locks/types.js';

/** As many of a semaphore's permits as its weight. It is lost in the same ways as a lock. @public */
export type Permit = Pick<Lock, 'held' | 'signal' | 'token' | 'release'> & AsyncDisposable;

/** How much of a semaphore to take, and how long to wait for it. @public */
export interface PermitOptions extends WaitOptions {
  /** A whole number from 1 to the semaphore's permits. Default 1. */
  weight?: number;
}

/** One holder or waiter of a semaphore. @public */
export interface PermitInfo {
  node: string;
  weight: number;
}

/** The answer to a semaphore's query. @public */
export interface SemaphoreSnapshot {
  /** The permits that nobody holds. While anyone waits, they are kept for the first waiter. */
  available: number;
  held: PermitInfo[];
  /** In the order in which they will be served. */
  waiting: PermitInfo[];
}

/**
 * Admits holders across the cluster while their weights add up to no more than its permits. Each call rejects with
 * INVALID_ARGUMENT while the name is in use with another number of permits.
 * @public
 */
export interface Semaphore {
  /** Waits in arrival order, so lighter callers never overtake a heavy one. */
  acquire(options?: PermitOptions): Promise<Permit>;
  /** Gives undefined if there is no room, or anyone waits. Rejects with NOT_MEMBER unless this node is one. */
  tryAcquire(options?: PermitOptions): Promise<Permit | undefined>;
  /** Holds the permit while `work` runs. If it was lost meanwhile, the result is dropped for a LOCK_LOST error. */
  withPermit<T>(work: (permit: Permit) => T): Promise<Awaited<T>>;
  withPermit<T>(options: PermitOptions, work: (permit: Permit) => T): Promise<Awaited<T>>;
  /** Who holds and who awaits its permits, on all nodes. */
  query(options?: WaitOptions): Promise<SemaphoreSnapshot>;
}

type Work<T> = (permit: Permit) => T;

/** The semaphore of this name, which is apart from the lock of the same name. @public */
export function semaphore(node: ClusterNode, name: string, permits: number): Semaphore {
  const { broker, snapshots } = lockServiceOf(node, 'semaphore');
  checkName(name, "A semaphore's name");
  if (!Number.isInteger(permits) || permits < 1) {
    throw invalid(`A semaphore's permits are a whole number, 1 or more, not ${show(permits)}.`);
  }
  if (permits > LOCK_LIMITS.permits) {
    throw new ClusterError('LIMIT', `A semaphore may have ${String(LOCK_LIMITS.permits)} permits at most.`);
  }
  const scope = SEMAPHORE_SCOPE;
  const key = keyOf(scope, name);

  async function take(options: PermitOptions | undefined, tries: boolean): Promise<HeldLock | undefined> {
    checkWaitOptions(options);
    const { weight = 1 }: PermitOptions = options ?? {};
    if (!Number.isInteger(weight) || weight < 1 || weight > permits) {
      throw invalid(
        `A weight on semaphore ${quote(name)} is a whole number from 1 to ${String(permits)}, not ${show(weight)}.`,
      );
    }
    const terms: Terms = [tries, permits, PLAIN[2], PLAIN[3], weight];
    // A mode that neither writes nor is cached.
    const mode = CONCURRENT_READ;
    return broker.acquire({ name, scope, key, mode, terms, parent: undefined, onBlocking: undefined }, options);
  }

  const acquire = (options?: PermitOptions): Promise<HeldLock> => take(options, false) as Promise<HeldLock>;
  return {
    acquire,
    tryAcquire: (options) => take(options, true),
    async withPermit<T>(first: PermitOptions | Work<T> | undefined, second?: Work<T>): Promise<Awaited<T>> {
      const [options, work] = splitWork<PermitOptions, Work<T>>('withPermit', first, second);
      broker.admit();
      return runHolding(await acquire(options), work);
    },
    async query(options) {
      const { held, waiting } = await snapshots.take({ scope, prefix: keyOf('', name), exact: true }, options);
      const inUse = (held[0] ?? waiting[0])?.[3]?.[1] ?? permits;
      if (inUse !== permits) throw otherPermitsError(name, inUse, permits);
      const used = held.reduce((sum, row) => sum + weightOf(row[3]), 0);
      return { available: permits - used, held: held.map(infoOf), waiting: waiting.map(infoOf) };
    },
  };
}

function infoOf([, , node, terms]: Row): PermitInfo {
  return { node, weight: weightOf(terms) };
}
