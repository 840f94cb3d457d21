// `node.locks`. Start here; broker.ts sees a request through, holdings.ts keeps the claims and the cache,
// held-lock.ts is what the caller gets, and conversion.ts changes its mode or range.
import { childScope, EXCLUSIVE, keyOf, ROOT_SCOPE, spaceScope, TRYING } from '../../core/services/locks/port.js';
import { invalid } from '../base/arguments.js';
import { sharedIfRepeated } from '../base/repeated-errors.js';
import type { Session } from '../base/session.js';
import type { WaitOptions } from '../base/types.js';
import { checkWaitOptions, waitFor, type Waiter } from '../base/waits.js';
import { checkKey, checkName, parseMode, parseRange, show, splitWork } from './arguments.js';
import type { Broker } from './broker.js';
import type { Request } from './claim.js';
import { HeldLock } from './held-lock.js';
import { runHolding } from './run-holding.js';
import { installLockService, type LockService } from './service.js';
import { infoOf } from './snapshots.js';
import { TimeoutCause } from './timeout-cause.js';
import type { Lock, LockFilter, LockOptions, Locks, LockSnapshot } from './types.js';

export type { Locks } from './types.js';

type Work<T> = (lock: Lock) => T | Promise<T>;

export function createLocks(session: Session): Locks {
  return new LockSpace(installLockService(session), ROOT_SCOPE);
}

class LockSpace implements Locks {
  readonly #service: LockService;
  readonly #broker: Broker;
  readonly #scope: string;

  constructor(service: LockService, scope: string) {
    this.#service = service;
    this.#broker = service.broker;
    this.#scope = scope;
  }

  acquire(name: string, options?: LockOptions): Promise<HeldLock> {
    return this.#acquire(name, options, false) as Promise<HeldLock>;
  }

  tryAcquire(name: string, options?: LockOptions): Promise<Lock | undefined> {
    return this.#acquire(name, options, true);
  }

  async withLock<T>(name: string, second: LockOptions | Work<T> | undefined, third?: Work<T>): Promise<T> {
    const [options, work] = splitWork<LockOptions, Work<T>>('withLock', second, third);
    this.#broker.admit();
    return runHolding(await this.acquire(name, options), work);
  }

  acquireAll(names: readonly string[], options?: LockOptions): Promise<Lock[]> {
    return waitFor(this.#broker.session, options, (waiter: Waiter<Lock[]>) => {
      const given: unknown = names;
      if (!Array.isArray(given)) throw invalid(`acquireAll takes an array of names, not ${show(names)}.`);
      const wanted = [...names];
      const distinct = new Set(wanted);
      for (const name of distinct) checkName(name, "A lock's name");
      this.#broker.checkFits(distinct);
      // One order for every caller is what rules out a deadlock.
      const requests = [...distinct].map((name) => this.#requestOf(name, options, false));
      requests.sort((one, other) => (one.key < other.key ? -1 : 1));
      const controller = new AbortController();
      const deliver = (locks: Map<string, Lock>): void =>
        waiter.resolve(wanted.flatMap((name) => locks.get(name) ?? []));
      const cause = TimeoutCause.of(this.#broker.session, options);
      this.#acquireInOrder(requests, controller.signal, cause, deliver)
        .catch((error: unknown) => waiter.reject(error))
        .finally(() => cause?.stop());
      return {
        unmet: `not all of ${String(requests.length)} locks granted`,
        abandon: (error) => {
          const explained = cause?.explain(error);
          controller.abort(error);
          return explained;
        },
      };
    });
  }

  async query(filter?: LockFilter & WaitOptions, options?: WaitOptions): Promise<LockSnapshot> {
    const given: unknown = filter;
    if (given !== undefined && (typeof given !== 'object' || given === null)) {
      throw invalid(`A query's filter is an object such as { prefix: 'jobs/' }, not ${show(filter)}.`);
    }
    const { prefix = '' } = filter ?? {};
    if (prefix !== '') checkName(prefix, "A query's prefix");
    const scope = this.#scope;
    const selection = { scope, prefix: checkKey(keyOf('', prefix)), exact: false };
    const { held, waiting } = await this.#service.snapshots.take(selection, options ?? filter);
    return { held: held.map((row) => infoOf(scope, row)), waiting: waiting.map((row) => infoOf(scope, row)) };
  }

  space(name: string): Locks {
    checkName(name, "A space's name");
    return new LockSpace(this.#service, checkKey(spaceScope(this.#scope, name)));
  }

  /** Not an async function, which would cost every cached grant a second promise. */
  #acquire(name: string, options: LockOptions | undefined, tries: boolean): Promise<HeldLock | undefined> {
    try {
      return this.#broker.acquire(this.#requestOf(name, options, tries), options);
    } catch (error) {
      return Promise.reject(sharedIfRepeated(error as Error));
    }
  }

  /** Starts again if the node loses its membership, and with it the first locks, before it has the last. */
  async #acquireInOrder(
    requests: readonly Request[],
    signal: AbortSignal,
    cause: TimeoutCause | undefined,
    deliver: (locks: Map<string, Lock>) => void,
  ): Promise<void> {
    const locks = new Map<string, HeldLock>();
    try {
      while (locks.size < requests.length) {
        for (const request of requests) {
          const lock = await this.#broker.acquire(request, { signal }, cause);
          if (lock) locks.set(request.name, lock);
          const [first] = locks.values();
          signal.throwIfAborted();
          if (first?.held) continue;
          discardAll(locks);
          break;
        }
      }
    } catch (error) {
      discardAll(locks);
      throw error;
    }
    deliver(locks);
  }

  #requestOf(name: string, options: LockOptions | undefined, tries: boolean): Request {
    checkName(name, "A lock's name");
    checkWaitOptions(options);
    const scope = this.#scope;
    const parent = options?.parent === undefined ? undefined : this.#checkParent(options.parent);
    const onBlocking = options?.onBlocking;
    if (onBlocking !== undefined && typeof onBlocking !== 'function') throw invalid('onBlocking must be a function.');
    const key = checkKey(keyOf(parent ? childScope(parent.request.key) : scope, name));
    const mode = options?.mode === undefined ? EXCLUSIVE : parseMode(options.mode);
    let terms = tries ? TRYING : null;
    if (options?.range !== undefined) terms = [tries, 0, ...parseRange(options.range)];
    return { name, scope, key, mode, terms, parent, onBlocking };
  }

  #checkParent(parent: unknown): HeldLock {
    const isOurs = parent instanceof HeldLock && parent.session === this.#broker.session;
    if (isOurs && parent.request.scope === this.#scope) return parent;
    throw invalid('parent must be a lock that this node has acquired in the same space.');
  }
}

function discardAll(locks: Map<string, HeldLock>): void {
  for (const lock of locks.values()) lock.discard();
  locks.clear();
}
