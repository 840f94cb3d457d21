import type { Session } from '../session.js';

/** @public */
export type Locks = object;

export function createLocks(session: Session): Locks {
  return session;
}
