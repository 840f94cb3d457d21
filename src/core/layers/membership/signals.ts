import type { Draft } from '../record/draft.js';
import type { LeaveReason, ViewChange } from './members.js';

declare module '../../base/signals.js' {
  interface Signals {
    /** This node has its first lease as a new incarnation. Entries since its admission may have been applied already. */
    joined: [];
    /** The incarnation's deadline is zero, and the coordinator is told next: what is sent to it now arrives before that. */
    left: [reason: LeaveReason];
    /** There is a new epoch, or a new session with its coordinator: send again whatever is unanswered. */
    contact: [];
    /** Some of the watched processes are proven to have ended; `Deaths` tells which. */
    deaths: [];
    /** The draft has got a view change: what must commit together with it is written now. */
    viewDrafted: [draft: Draft, change: ViewChange];
  }
}
