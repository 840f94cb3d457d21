// The rows that say what the record is and who keeps it. Each table has its row under the key SOLE.
import { LIMITS } from '../../base/limits.js';
import { finite, flag, list, natural, optional, struct, type TypeOf } from '../../base/shape.js';
import type { Table } from './entry.js';
import { addressesShape, leaseMsShape, nameShape } from '../../base/field-shapes.js';

export const SOLE = '';

const ancestorShape = struct({
  generation: natural,
  foundedWallMs: finite,
  /** Of its last entry that its descendants know of. */
  index: natural,
  /** Whether an operator has declared it gone, by calling `recover`. */
  overruled: flag,
});
export type Ancestor = TypeOf<typeof ancestorShape>;
/** Oldest first. */
export const ancestorsShape = list(ancestorShape, LIMITS.ancestors);

const generationInfoShape = struct({
  foundedWallMs: finite,
  leaseMs: leaseMsShape,
  durable: flag,
  /** The generation that `recover` ended to found this one, or zero. */
  predecessor: natural,
  ancestors: optional(ancestorsShape),
});
export type GenerationInfo = TypeOf<typeof generationInfoShape>;
export const GENERATION_INFO: Table<GenerationInfo> = {
  name: 'charter',
  row: generationInfoShape,
  reach: 'applications',
  inherited: false,
};

export const voterShape = struct({
  name: nameShape,
  addresses: addressesShape,
  votes: natural,
  /** Zero while no state is admitted under this name: its votes then count in the total only. */
  stateId: natural,
});
export type Voter = TypeOf<typeof voterShape>;

const voterSetShape = struct({
  /** Drawn anew for each change. */
  id: natural,
  voters: list(voterShape, LIMITS.voters),
  /** How long leases from before the change that made this set may last; zero once that time has been waited out. */
  settleMs: finite,
});
export type VoterSet = TypeOf<typeof voterSetShape>;
export const VOTERS: Table<VoterSet> = { name: 'voters', row: voterSetShape, reach: 'applications', inherited: false };

/**
 * Rises when a coordinator learns to serve something that members must not ask of an earlier one.
 * 1: the weights and tries of semaphores, and who is in a lock's way.
 * 2: reports bucket by bucket, passes to successors, and the conversion of a lock's range.
 */
export const COORDINATOR_REVISION = 2;

const epochShape = struct({
  /** The index of the epoch's first entry. */
  number: natural,
  name: nameShape,
  boot: natural,
  /** Absent before the first. */
  revision: optional(natural),
});
export type Epoch = TypeOf<typeof epochShape>;
export const EPOCH: Table<Epoch> = { name: 'epoch', row: epochShape, reach: 'applications', inherited: false };

/** Under SOLE: no token above it has been handed out. Under FLOOR: none up to it may be, as another cluster has used them. */
export const TOKEN_CEILING: Table<number> = { name: 'tokens', row: natural, reach: 'applications', inherited: true };
export const FLOOR = 'floor';
