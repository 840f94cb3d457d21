import type { Session } from '../session.js';
import type { Messages } from './types.js';

export type { Messages };

export function createMessages(session: Session): Messages {
  return session as never;
}
