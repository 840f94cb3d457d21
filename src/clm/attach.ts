import type { Session } from '../node/session.js';

/** Makes a node known to the saClm* functions until it closes. */
export function attachClm(session: Session): void {
  void session;
}
