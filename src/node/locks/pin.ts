import { invalid } from '../base/arguments.js';
import type { Session } from '../base/session.js';
import { HeldLock } from './held-lock.js';
import type { Attachments } from './attachments.js';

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
  const pinned: Attachments[] = [];
  for (let link: HeldLock | undefined = lock; link; link = link.request.parent) pinned.push(link.attachments);
  for (const attachments of pinned) attachments.pin();
  return () => {
    for (const attachments of pinned.splice(0)) attachments.unpin();
  };
}
