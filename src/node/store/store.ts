import type { Session } from '../session.js';
import type { Store } from './types.js';

export type { Store };

export function createStore(session: Session): Store {
  return session as never;
}
