import type { Session } from '../session.js';
import type { States } from './types.js';

export type { States };

export function createStates(session: Session): States {
  return session as never;
}
