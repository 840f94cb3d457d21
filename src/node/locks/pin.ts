import { invalid, show } from './arguments.js';
import { HeldLock } from './held-lock.js';
import type { Ties } from './ties.js';

export interface Pin {
  /** The incarnation that holds the lock. If it is evicted, the lock moves on in spite of the pin. */
  readonly incarnation: number;
  /** May be repeated. */
  readonly unpin: () => void;
}

/**
 * Keeps a held lock and its parents from passing to any later holder, even once they are released, converted down or
 * stolen. Throws LOCK_LOST if the lock is not held.
 */
export function pinLock(lock: unknown): Pin {
  if (!(lock instanceof HeldLock)) throw invalid(`lock must come from this node's locks, and not be ${show(lock)}.`);
  if (!lock.held) throw lock.lostError();
  const pinned: Ties[] = [];
  for (let link: HeldLock | undefined = lock; link; link = link.request.parent) pinned.push(link.ties);
  for (const ties of pinned) ties.pin();
  return {
    incarnation: lock.incarnation,
    unpin: () => {
      for (const ties of pinned.splice(0)) ties.unpin();
    },
  };
}
