import type { Session } from '../session.js';

/** @public */
export type States = object;

export function createStates(session: Session): States {
  return session;
}
