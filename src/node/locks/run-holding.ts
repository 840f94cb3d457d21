import type { HeldLock } from './held-lock.js';

type Holding = Pick<HeldLock, 'session' | 'name' | 'held' | 'wasLost' | 'lostError' | 'release'>;

/** Runs `work` where `drain()` waits for it, and releases. If the lock was lost meanwhile, it rejects with LOCK_LOST. */
export function runHolding<T, Held extends Holding>(lock: Held, work: (lock: Held) => T): Promise<Awaited<T>> {
  return lock.session.windDown.run(lock.name, 'function', async (): Promise<Awaited<T>> => {
    let result: Awaited<T>;
    try {
      if (!lock.held) throw lock.lostError();
      result = await work(lock);
    } finally {
      await lock.release();
    }
    if (lock.wasLost) throw lock.lostError();
    return result;
  });
}
