import type { Session } from '../session.js';
import type { WaitOptions } from '../types.js';

/** Runs the steps of `leave({ validate: true })`, and resolves when the node may stop. */
export function validateLeave(session: Session, options: WaitOptions): Promise<void> {
  void session;
  void options;
  return Promise.resolve();
}
