// What an application asks of the coordinator, and how the outcome gets back.
import { nameShape } from '../../base/field-shapes.js';
import type { Draft } from '../../layers/record/draft.js';
import type { Table } from '../../layers/record/entry.js';
import { flag, natural, nullable, struct, text, variants, type TypeOf } from '../../base/shape.js';
import { environmentShape, lockTimeoutShape } from './nodes.js';

const named = { target: nameShape };

export const requestShape = variants({
  lock: named,
  unlock: named,
  shutdown: named,
  evict: named,
  add: named,
  remove: named,
  /** Null leaves a setting as it is. */
  configure: {
    ...named,
    lockTimeoutMs: nullable(lockTimeoutShape),
    disableReboot: nullable(flag),
    environment: nullable(environmentShape),
  },
  masters: { count: natural },
  /** The caller's own validated leave. */
  leave: {},
  /** The caller's fence hook has resolved for that incarnation. */
  fenced: { incarnation: natural },
});
export type Request = TypeOf<typeof requestShape>;
export type RequestOf<Type> = Extract<Request, { type: Type }>;

/** A SaAisErrorT without its prefix. */
export type OutcomeCode =
  | 'OK'
  | 'TIMEOUT'
  | 'TRY_AGAIN'
  | 'INVALID_PARAM'
  | 'NOT_EXIST'
  | 'EXIST'
  | 'NO_SPACE'
  | 'INTERRUPT'
  | 'NOT_SUPPORTED'
  | 'BAD_OPERATION'
  | 'FAILED_OPERATION'
  | 'NO_OP'
  | 'REPAIR_PENDING'
  | 'UNAVAILABLE';

export interface Outcome {
  readonly code: OutcomeCode;
  readonly message: string;
}

export const DONE: Outcome = { code: 'OK', message: '' };

/** Names one call of one boot. */
export const ticketShape = text(64);

export function ticketOf(boot: number, call: number): string {
  return `${boot}:${call}`;
}

const receiptShape = struct({ index: natural, code: text(64), message: text(2048) });
export type Receipt = TypeOf<typeof receiptShape>;

/**
 * The newest outcomes, by ticket. Each commits together with its change, so the caller learns of both at once from
 * whichever voter it follows, and a request that is sent again is not carried out again.
 */
export const RECEIPTS: Table<Receipt> = { name: 'receipts', row: receiptShape, reach: 'engines', inherited: false };

export function settle(draft: Draft, ticket: string, outcome: Outcome): void {
  draft.put(RECEIPTS, ticket, { index: draft.index, ...outcome });
}
