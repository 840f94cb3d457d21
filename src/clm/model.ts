import type { Session } from '../node/session.js';

/** @public */
export type ClmModel = object;

export function readModel(session: Session): ClmModel {
  return session;
}
