// A delegate lends its lease in the parent cluster to its own members. Both ends run in the engines, so that a blocked
// event loop costs no federated lock.
import type { BootId } from '../../base/io.js';

export const LOANS_PORT = 'loans';

export type LoanCommand =
  /** On the delegate. The loan lasts while all of these `Deadline`s do, which are read in their order. */
  | { readonly type: 'lend'; readonly loan: number; readonly sources: readonly SharedArrayBuffer[] }
  /** On a member: takes a lease from a loan, and renews it until `return`. */
  | { readonly type: 'borrow'; readonly lease: number; readonly lender: BootId; readonly loan: number }
  | { readonly type: 'return'; readonly lease: number };

export type LoanEvent =
  | { readonly type: 'begun'; readonly lease: number; readonly deadline: SharedArrayBuffer }
  /** It has run out, or the loan was over before it could begin. */
  | { readonly type: 'ended'; readonly lease: number };
