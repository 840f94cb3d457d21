import type { Session } from '../session.js';

/** @public */
export type Messages = object;

export function createMessages(session: Session): Messages {
  return session;
}
