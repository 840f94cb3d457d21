// What a heartbeat carries. The layers that ride on it each own some of its fields.
import { LIMITS } from '../limits.js';
import { leaseMsShape, nameShape } from '../record/charter.js';
import { between, finite, flag, list, natural, nullable, oneOf, struct, tuple, type TypeOf } from '../shape.js';

const bootsShape = list(natural, 2 * LIMITS.voters);

export const NO_CLAIM = 0;
export const CONTENDING = 1;
export const HOLDING = 2;

/** What a node says of itself. It changes rarely, so it is sent only until the peer has acknowledged its version. */
const standingShape = struct({
  // Partition
  hears: bootsShape,
  connectionSet: bootsShape,
  connectionCounter: natural,
  connectionWallMs: finite,
  partition: bootsShape,
  /** Null while unstable. */
  timeReference: nullable(finite),

  // Lease
  /** On the coordinator's lease. Dropping it returns every grant. */
  claim: oneOf(NO_CLAIM, CONTENDING, HOLDING),

  // Record
  generation: natural,
  /** Zero until it is on disk, if there is one. */
  stateId: natural,
  complete: flag,
  voting: flag,
  /** It hears a quorum of its generation. */
  quorate: flag,
  /** It has just founded its generation, which has no quorum until others take the state. */
  founder: flag,
  durable: flag,
  /** It has state on disk that it will not give up. */
  established: flag,
  /** The generation whose voters may give up their disks for this one, or zero. */
  predecessor: natural,
  /** It may be made a voter. */
  eligible: flag,
  /** Of the nodes with which it would form a cluster. */
  listHash: natural,
  /** Set while it sees a reason to form anew: when its state's generation was founded, and the state's index. */
  forming: nullable(tuple(finite, natural)),
  /** The boot that may found a generation with its vote, or zero. */
  pledge: natural,

  // Membership
  /** For which it wants a member's lease, or zero. */
  incarnation: natural,
  leaving: flag,
  /** Its last word. */
  gone: flag,
});
export type Standing = TypeOf<typeof standingShape>;

export const FIRST_STANDING: Standing = {
  hears: [],
  connectionSet: [],
  connectionCounter: 0,
  connectionWallMs: 0,
  partition: [],
  timeReference: null,
  claim: NO_CLAIM,
  generation: 0,
  stateId: 0,
  complete: false,
  voting: false,
  quorate: false,
  founder: false,
  durable: false,
  established: false,
  predecessor: 0,
  eligible: false,
  listHash: 0,
  forming: null,
  pledge: 0,
  incarnation: 0,
  leaving: false,
  gone: false,
};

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
  nullable(standingShape),
  nullable(grantShape),
  nullable(between(0, LIMITS.maxFailureTimeoutMs)), // To a claim: zero grants the echoed stamp, more refuses for that long.
);
export type Heartbeat = TypeOf<typeof heartbeatShape>;
