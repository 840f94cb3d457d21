import { LIMITS } from '../../base/limits.js';
import { finite, list, natural, nullable, oneOf, tuple, type TypeOf } from '../../base/shape.js';

export const NO_CLAIM = 0;
export const CONTENDING = 1;
export const HOLDING = 2;
export type Claim = typeof NO_CLAIM | typeof CONTENDING | typeof HOLDING;

/** What a node says of itself. It changes rarely, so it is sent only until the peer has acknowledged its version. */
export interface Standing {
  // Partition
  readonly hears: readonly number[];
  readonly connectionSet: readonly number[];
  readonly connectionCounter: number;
  readonly connectionWallMs: number;
  readonly partition: readonly number[];
  /** Null while unstable. */
  readonly timeReference: number | null;

  // Lease
  /** On the coordinator's lease. Dropping it returns every grant. */
  readonly claim: Claim;

  // Record
  readonly generation: number;
  /** The generation whose voters may give up their disks for this one, or zero. */
  readonly predecessor: number;
  /** Zero until it is on disk, if there is one. */
  readonly stateId: number;
  /** Of the nodes with which it would form a cluster. */
  readonly listHash: number;
  /** Set while it sees a reason to form anew: when its state's generation was founded, and the state's index. */
  readonly forming: readonly [foundedWallMs: number, index: number] | null;
  /** The boot that may found a generation with its vote, or zero. */
  readonly pledge: number;
  /** The longest lease that it can grant without a disk, or zero for no limit. */
  readonly longestLeaseMs: number;
  readonly complete: boolean;
  readonly voting: boolean;
  /** It hears a quorum of its generation. */
  readonly quorate: boolean;
  /** It has just founded its generation, which has no quorum until others take the state. */
  readonly founder: boolean;
  readonly durable: boolean;
  /** It has state on disk that it will not give up. */
  readonly established: boolean;
  /** It may be made a voter. */
  readonly eligible: boolean;
  /** As a voter, it cannot grant yet. */
  readonly tooYoung: boolean;
  /** It has no quorum, and an accepted entry that may have been committed. */
  readonly unfinished: boolean;
  /** As coordinator, it cannot finish a change of voters: the old set has a quorum, and the new one has none. */
  readonly stranded: boolean;
  /** It tells its lineage and pledges to recoveries, which the first release does not. */
  readonly knowsLineage: boolean;
  /** It takes no part in forming a cluster from a list or from seeds. */
  readonly abstains: boolean;

  // Membership
  /** For which it wants a member's lease, or zero. */
  readonly incarnation: number;
  /** It can work with several lock masters, which the first release cannot. */
  readonly knowsMasters: boolean;
  readonly leaving: boolean;
  /** Its last word. */
  readonly gone: boolean;
}

/** From the lowest bit up. */
const FLAGS = [
  'complete',
  'voting',
  'quorate',
  'founder',
  'durable',
  'established',
  'eligible',
  'leaving',
  'gone',
  'unfinished',
  'tooYoung',
  'stranded',
  'knowsLineage',
  'abstains',
  'knowsMasters',
] as const;

const boots = list(natural, 2 * LIMITS.voters);
export const packedStandingShape = tuple(
  natural, // FLAGS
  boots,
  boots,
  natural,
  finite,
  boots,
  nullable(finite),
  oneOf(NO_CLAIM, CONTENDING, HOLDING),
  natural,
  natural,
  natural,
  natural,
  nullable(tuple(finite, natural)),
  natural,
  natural,
  finite,
);
export type PackedStanding = TypeOf<typeof packedStandingShape>;

export function packStanding(standing: Standing): PackedStanding {
  return [
    FLAGS.reduce((bits, flag, at) => (standing[flag] ? bits | (1 << at) : bits), 0),
    standing.hears,
    standing.connectionSet,
    standing.connectionCounter,
    standing.connectionWallMs,
    standing.partition,
    standing.timeReference,
    standing.claim,
    standing.generation,
    standing.predecessor,
    standing.stateId,
    standing.listHash,
    standing.forming,
    standing.pledge,
    standing.incarnation,
    standing.longestLeaseMs,
  ];
}

export function unpackStanding(packed: PackedStanding): Standing {
  const bits = packed[0];
  return {
    hears: packed[1],
    connectionSet: packed[2],
    connectionCounter: packed[3],
    connectionWallMs: packed[4],
    partition: packed[5],
    timeReference: packed[6],
    claim: packed[7],
    generation: packed[8],
    predecessor: packed[9],
    stateId: packed[10],
    listHash: packed[11],
    forming: packed[12],
    pledge: packed[13],
    incarnation: packed[14],
    longestLeaseMs: packed[15],
    complete: (bits & 1) !== 0,
    voting: (bits & 2) !== 0,
    quorate: (bits & 4) !== 0,
    founder: (bits & 8) !== 0,
    durable: (bits & 16) !== 0,
    established: (bits & 32) !== 0,
    eligible: (bits & 64) !== 0,
    leaving: (bits & 128) !== 0,
    gone: (bits & 256) !== 0,
    unfinished: (bits & 512) !== 0,
    tooYoung: (bits & 1024) !== 0,
    stranded: (bits & 2048) !== 0,
    knowsLineage: (bits & 4096) !== 0,
    abstains: (bits & 8192) !== 0,
    knowsMasters: (bits & 16384) !== 0,
  };
}

export const FIRST_STANDING = unpackStanding([0, [], [], 0, 0, [], null, NO_CLAIM, 0, 0, 0, 0, null, 0, 0, 0]);
