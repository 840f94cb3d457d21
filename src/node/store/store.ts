import type { Session } from '../session.js';

/** @public */
export type Store = object;

export function createStore(session: Session): Store {
  return session;
}
