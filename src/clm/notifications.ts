import type { Session } from '../node/session.js';

/** @public */
export type ClmNotification = object;

export function followNotifications(session: Session, emit: (notification: ClmNotification) => void): void {
  void session;
  void emit;
}
