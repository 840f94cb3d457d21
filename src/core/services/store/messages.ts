// A member's application asks, its engine passes the request on, and the coordinator answers by the same way.
import { flag, list, natural, nullable, optional, struct, variants, type TypeOf } from '../../base/shape.js';
import { acceptanceShape, attestationShape } from '../../layers/record/pair-quorum.js';
import { changeShape, keyShape, receiptsShape, valueShape } from './rows.js';

/** A point in the store's history: just after an entry of the record. */
const positionShape = struct({ generation: natural, index: natural });
export type Position = TypeOf<typeof positionShape>;

const requests = {
  /** A null value deletes. The sender knows the outcomes up to number `known`. */
  write: {
    number: natural,
    known: natural,
    key: keyShape,
    value: nullable(valueShape),
    ifVersion: nullable(natural),
    ephemeral: flag,
  },
  get: { id: natural, key: keyShape },
  list: { id: natural, prefix: keyShape },
  /** Asks for a listing's next page. */
  more: { id: natural },
  /** Answered when there are changes to give, or before the position grows too old to ask with again. */
  poll: { id: natural, prefix: keyShape, after: positionShape },
  cancel: { id: natural },
};

const answers = {
  written: { receipts: receiptsShape },
  /** `version` is the highest that any write had taken at the position. */
  page: { id: natural, changes: list(changeShape), position: positionShape, version: natural, last: flag },
  changes: { id: natural, changes: list(changeShape), position: positionShape },
  /** The record's tail does not reach back to the position of a poll. */
  gap: { id: natural },
};

const requestShape = variants(requests);
const answerShape = variants(answers);
export type Request = TypeOf<typeof requestShape>;
export type Answer = TypeOf<typeof answerShape>;
export type RequestOf<Type extends Request['type']> = Extract<Request, { type: Type }>;
export type Page = Extract<Answer, { type: 'page' }>;

export const storeMessageShape = variants({
  request: { incarnation: natural, request: requestShape, attestation: optional(attestationShape) },
  answer: { incarnation: natural, answer: answerShape },
  /** The outcomes of writes, if the entry that holds them is decided. Only a member that has attested is sent this. */
  provisional: { incarnation: natural, receipts: receiptsShape, acceptance: acceptanceShape },
});
export type StoreMessage = TypeOf<typeof storeMessageShape>;

export type Reply = (boot: number, incarnation: number, answer: Answer) => void;
