import { finite, natural, variants, type TypeOf } from '../../base/shape.js';

const question = { borrower: natural, lender: natural, lease: natural, stampMs: finite };

export const loanMessageShape = variants({
  ask: { ...question, loan: natural },
  /** `remainderMs` is zero if the loan is over. */
  answer: { ...question, remainderMs: finite },
});
export type LoanMessage = TypeOf<typeof loanMessageShape>;
export type MessageOf<Type> = Extract<LoanMessage, { type: Type }>;
