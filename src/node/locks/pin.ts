import type { Session } from '../session.js';
import { invalid } from './arguments.js';
import { HeldLock } from './held-lock.js';
import type { Ties } from './ties.js';

/**
 * Keeps a held lock and its parents from passing to any later holder, even once they are released, converted down or
 * stolen, until the returned function is called or the session's present incarnation is evicted. Throws LOCK_LOST if
 * the lock is not held.
 */
export function pinLock(session: Session, lock: unknown): () => void {
  if (!(lock instanceof HeldLock) || lock.session !== session) {
    throw invalid('lock must be a lock that this node has acquired.');
  }
  if (!lock.held) throw lock.lostError();
  const pinned: Ties[] = [];
  for (let link: HeldLock | undefined = lock; link; link = link.request.parent) pinned.push(link.ties);
  for (const ties of pinned) ties.pin();
  return () => {
    for (const ties of pinned.splice(0)) ties.unpin();
  };
}
