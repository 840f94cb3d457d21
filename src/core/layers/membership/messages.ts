import {
  between,
  finite,
  flag,
  list,
  natural,
  optional,
  text,
  tuple,
  variants,
  type TypeOf,
} from '../../base/shape.js';
import { processShape } from '../../base/field-shapes.js';
import { LIMITS } from '../../base/limits.js';
import { applicantFields, leaveReasonShape } from './members.js';

export const membershipMessageShape = variants({
  // From a node to the coordinator
  apply: { ...applicantFields, bootWallMs: optional(finite), process: optional(processShape) },
  /** The sender's deadline for that incarnation is zero. */
  out: { incarnation: natural, reason: leaveReasonShape },
  moved: { incarnation: natural, addresses: applicantFields.addresses, ip: applicantFields.ip },
  // From a voter to the coordinator
  /** `echoMs` is the coordinator's own stamp, and dates the report. */
  unheard: { stateId: natural, echoMs: finite, incarnations: list(natural) },
  /** The sender has the revoke of each on disk, and gives what remains of its last grant. */
  remainders: { stateId: natural, remainders: list(tuple(natural, between(0, LIMITS.maxFailureTimeoutMs))) },
  // From the coordinator to an applicant
  deferred: { incarnation: natural, reason: text(2048), duplicate: flag },
});
export type MembershipMessage = TypeOf<typeof membershipMessageShape>;
export type MessageOf<Type> = Extract<MembershipMessage, { type: Type }>;
