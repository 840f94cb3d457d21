// What a heartbeat carries. The layers that ride on it each own some of its fields.
import { LIMITS } from '../../base/limits.js';
import { leaseMsShape, nameShape } from '../../base/field-shapes.js';
import { between, finite, list, natural, nullable, oneOf, tuple, type TypeOf } from '../../base/shape.js';
import { packedStandingShape } from './standing.js';

export const ballotsShape = list(tuple(natural, natural, natural, nullable(nameShape)), 2);

const grantShape = tuple(natural, natural, leaseMsShape, ballotsShape);
/** A member's lease for the echoed stamp: the generation, the incarnation, L and the voter's ballots. */
export type Grant = TypeOf<typeof grantShape>;

/** Never answered. */
export const ANSWER = 0;
/** Answered at once only by a node that sends the asker no heartbeats of its own. */
export const ROUTINE = 1;
export const URGENT = 2;
export type Urgency = typeof ANSWER | typeof ROUTINE | typeof URGENT;

export const heartbeatShape = tuple(
  oneOf(ANSWER, ROUTINE, URGENT),
  finite, // The sender's clock.
  finite, // The newest stamp that it has of the receiver's, or zero.
  natural, // The last entry that it has applied.
  natural, // The version of its standing.
  natural, // The version that it has of the receiver's.
  nullable(packedStandingShape),
  nullable(grantShape),
  nullable(between(0, LIMITS.maxFailureTimeoutMs)), // To a claim: zero grants the echoed stamp, more refuses for that long.
);
export type Heartbeat = TypeOf<typeof heartbeatShape>;

/** Whether it only keeps up what is known already. */
export function isRoutine([urgency, , , , , , standing]: Heartbeat): boolean {
  return urgency === ROUTINE && standing === null;
}

/** A voter's weight in one voter set: the set's id, its votes, the set's total, and a name that must not count beside it. */
export type Ballot = readonly [setId: number, votes: number, totalVotes: number, replaced: string | null];
