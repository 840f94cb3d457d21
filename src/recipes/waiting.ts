import type { ClusterNode } from '../node/cluster-node.js';
import { invalid } from '../node/base/arguments.js';
import type { WaitOptions } from '../node/base/types.js';
import { waitFor, type Cost, type Wait, type Waiter } from '../node/base/waits.js';
import { sessionIn } from './arguments.js';

/** Wakes those that wait for a condition, to look at it again. */
export class Wakeup {
  readonly #sleepers = new Set<() => void>();

  readonly notify = (): void => {
    for (const check of [...this.#sleepers]) check();
  };

  until(condition: () => unknown): Promise<void> {
    return new Promise((resolve) => {
      const check = (): void => {
        if (!condition()) return;
        this.#sleepers.delete(check);
        resolve();
      };
      this.#sleepers.add(check);
      check();
    });
  }
}

/** Throws if the options are wrong, or their signal has aborted already. */
export function checkWait(options: unknown): asserts options is WaitOptions | undefined {
  const { timeoutMs = 0, signal } = (options ?? {}) as Record<string, unknown>;
  const isSignal = signal === undefined || signal instanceof AbortSignal;
  if (typeof (options ?? {}) !== 'object' || typeof timeoutMs !== 'number' || !(timeoutMs >= 0) || !isSignal) {
    throw invalid('A wait takes { timeoutMs, signal }: milliseconds, 0 or more, and an AbortSignal.');
  }
  signal?.throwIfAborted();
}

/**
 * Settles as `work` does, unless the timeout, the signal or the node's closing comes first. A wait that a caller asked for
 * has a `cost`, and is refused if the heap has no room for it.
 */
export function bounded<T>(
  node: ClusterNode,
  work: Promise<T>,
  options: WaitOptions | undefined,
  unmet: () => string,
  cost: Cost | null = null,
): Promise<T> {
  work.catch(() => undefined); // The wait may end before it has begun.
  const begin = (waiter: Waiter<T>): Wait => {
    work.then(
      (value) => waiter.resolve(value),
      (error: unknown) => waiter.reject(error),
    );
    return {
      get unmet() {
        return unmet();
      },
      abandon: () => undefined,
    };
  };
  return waitFor(sessionIn(node), options ?? undefined, begin, cost);
}
