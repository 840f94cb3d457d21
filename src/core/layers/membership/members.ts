// Membership as the record holds it.
import { firstEndpoint } from '../../base/address.js';
import type { ProcessId } from '../../base/io.js';
import type { Tables } from '../record/tables.js';
import { LIMITS } from '../../base/limits.js';
import { addressesShape, nameShape, processShape } from '../../base/field-shapes.js';
import type { Table, Topic } from '../record/entry.js';
import {
  finite,
  flag,
  list,
  natural,
  nullable,
  oneOf,
  optional,
  struct,
  text,
  tuple,
  type TypeOf,
} from '../../base/shape.js';

export const leaveReasonShape = oneOf('left', 'failed', 'locked', 'shutdown', 'removed', 'stalled');
export type LeaveReason = TypeOf<typeof leaveReasonShape>;

export const applicantFields = {
  incarnation: natural,
  /** The first is the member's `address`. Empty when alone. */
  addresses: addressesShape,
  ip: text(64),
  meta: list(tuple(text(LIMITS.metaBytes), text(LIMITS.metaBytes)), LIMITS.metaBytes),
  hasFence: flag,
};

const requiredShape = struct({
  ...applicantFields,
  name: nameShape,
  boot: natural,
  nodeId: natural,
  /** The number of the view in which it joined. */
  since: natural,
  /** When its node booted. If that node or its coordinator is of a release that does not say so, when it joined. */
  joinedWallMs: finite,
  /** Set by the first step of an eviction. The member is in the view until the second. */
  revoked: nullable(leaveReasonShape),
});
const provableShape = struct({ process: optional(processShape) });
export interface MemberRow extends TypeOf<typeof requiredShape> {
  /** A proof that this has ended takes the member out of the view at once. */
  readonly process?: ProcessId;
}
const memberShape = (value: unknown): value is MemberRow => requiredShape(value) && provableShape(value);

/** Marks a node that stands for another cluster. That cluster's members hold its locks, even after its process has died. */
export const DELEGATE_LABEL = 'saclm.delegate';

export function lendsLease({ meta }: Pick<MemberRow, 'meta'>): boolean {
  return meta.some(([label]) => label === DELEGATE_LABEL);
}

/** By name. */
export const MEMBERS: Table<MemberRow> = { name: 'members', row: memberShape, reach: 'applications', inherited: false };

/** The last row of each name that is not a member now, for the most recent such names. */
export const DEPARTED: Table<MemberRow> = {
  name: 'departed',
  row: memberShape,
  reach: 'applications',
  inherited: true,
};

/** One row, under the key SOLE. */
export const VIEW_NUMBER: Table<number> = { name: 'view', row: natural, reach: 'applications', inherited: true };

const viewChangeShape = struct({
  number: natural,
  /** Names; their rows are in MEMBERS. */
  joined: list(nameShape),
  /** `confirmed` if the member itself said that it is out. */
  left: list(struct({ member: memberShape, reason: leaveReasonShape, confirmed: flag })),
  /** Members whose address has changed. */
  reconfigured: list(nameShape),
});
export type ViewChange = TypeOf<typeof viewChangeShape>;

/** At most one in an entry. No name is both in `joined` and in `left`. */
export const VIEW_CHANGE: Topic<ViewChange> = { name: 'view', notice: viewChangeShape, reach: 'applications' };

/** Where the members of a record are reached. */
export function memberEndpoints(tables: Tables): Set<string> {
  const rows = [...tables.rows(MEMBERS).values()];
  return new Set(rows.flatMap(({ ip, addresses }) => [firstEndpoint(ip, addresses), ...addresses]));
}

/** A member whose engine keeps others waiting. */
export type Laggard = readonly [name: string, sinceMs: number];
