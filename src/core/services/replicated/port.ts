// What the application's thread and its engine say about replicated objects that mask faults.

export { maskingQuorum } from './masking.js';

export const REPLICATED_PORT = 'replicated';

export interface Question {
  /** The object's key in the store. */
  readonly key: string;
  /** The version of that key which the question is about, or zero if it is absent. */
  readonly base: number;
  readonly maskFaults: number;
  /** A successor to have ordered, encoded as the store would. With null, the voters are only read. */
  readonly proposal: Uint8Array | null;
}

export type Verdict =
  /** What the key holds at `base`. No successor had been committed when the question was asked. */
  | { readonly type: 'current'; readonly value: Uint8Array | null }
  /** The successor, which may be another caller's, and has yet to be saved. */
  | { readonly type: 'committed'; readonly value: Uint8Array }
  /** The key has another version by now. */
  | { readonly type: 'stale' }
  | { readonly type: 'impossible'; readonly reason: string };

export type ReplicatedCommand =
  | { readonly type: 'ask'; readonly id: number; readonly question: Question }
  | { readonly type: 'cancel'; readonly id: number };

export interface ReplicatedEvent {
  readonly id: number;
  readonly verdict: Verdict;
}
