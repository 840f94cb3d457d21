import type { Session } from '../session.js';

/** @public */
export type Admin = object;

export function createAdmin(session: Session): Admin {
  return session;
}
