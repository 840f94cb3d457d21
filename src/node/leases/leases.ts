import type { Session } from '../session.js';

/** @public */
export type Leases = object;

export function createLeases(session: Session): Leases {
  return session;
}
