// What a member and a master say about locks. A claim is one request, from its asking until it is given up; the
// member numbers them.
import { LIMITS, LOCK_LIMITS } from '../../base/limits.js';
import { nameShape } from '../../base/field-shapes.js';
import {
  binary,
  flag,
  list,
  natural,
  nullable,
  oneOf,
  optional,
  text,
  tuple,
  variants,
  type Shape,
  type TypeOf,
} from '../../base/shape.js';
import { BUCKETS, bucketShape } from '../masters/terms.js';
import { MODES, type Mode } from './modes.js';

// From a member.
export const ACQUIRE = 0;
export const RELEASE = 1;
export const CONVERT = 2;
export const LOWER = 3;
export const HOLDS = 4;
export const REPORTED = 5;
export const ANSWER = 6;
export const PARTING = 7;
export const EXPLAIN = 13;
export const SPEAKS = 15;
export const REPORTED_PART = 16;
export const TOOK = 30;
export const PASSED = 31;
export const MERGED = 32;
// From a master.
export const GRANTED = 8;
export const QUEUED = 9;
export const REFUSED = 10;
export const RECALL = 11;
export const PEEK = 12;
export const BLOCKED = 14;
export const HURRY = 17;
export const NEXT = 33;

/** An end of a range. A bigint only where a number would not be exact. */
export type Bound = number | bigint;
const bound = (value: unknown): value is Bound =>
  (typeof value === 'number' || typeof value === 'bigint') && value >= 0;

const key = text(LOCK_LIMITS.keyLength);
const mode = oneOf(...MODES);
const value = binary(LIMITS.lockValueBytes);

/**
 * A claim that `tries` is refused rather than queued. Only a semaphore's has permits, and its weight is 1 unless given.
 * A lock gets another range through a new claim that `converts` the held one, which its member releases afterwards.
 */
export type Terms = readonly [
  tries: boolean,
  permits: number,
  start: Bound,
  end: Bound,
  weight?: number,
  converts?: number,
];
const termsShape = tuple(flag, natural, bound, bound, optional(natural), optional(natural)) as Shape<Terms>;
/** Stands for the permits in the refusal of a claim that converts. Any other refusal of one is for want of a revision. */
export const DEADLOCKED = 1;
/** Travels as null. */
export const PLAIN: Terms = [false, 0, 0, Infinity];
export const TRYING: Terms = [true, 0, 0, Infinity];
const terms = nullable(termsShape);

export function isWhole(of: Terms): boolean {
  return of[2] === 0 && of[3] === Infinity;
}

export function spans(outer: Terms, inner: Terms): boolean {
  return outer[2] <= inner[2] && inner[3] <= outer[3];
}

export function weightOf(of: Terms | null): number {
  return of?.[4] ?? 1;
}

/** What a hold leaves behind: a new value, true if a writer finished without one, or null if no writer finished. */
export type Legacy = Uint8Array | true | null;
const legacy = (left: unknown): left is Legacy => left === null || left === true || value(left);

/** The node whose writer failed, UNKNOWN_NODE if one may have, or null after a clean release. */
export type Suspect = string | null;
export const UNKNOWN_NODE = '';
const suspect = nullable(nameShape);

const op = <const Code extends number, const S extends readonly Shape<unknown>[]>(
  code: Code,
  ...fields: S
): Shape<readonly [Code, ...{ readonly [K in keyof S]: TypeOf<S[K]> }]> =>
  Object.assign(tuple(oneOf(code), ...fields), { code });

const memberOps = [
  /** Claim, key, mode, terms, and the position that an earlier term gave it or zero. */
  op(ACQUIRE, natural, key, mode, terms, natural),
  /** Claim, the last token that it used, legacy. It also withdraws a wait. */
  op(RELEASE, natural, natural, legacy),
  /** Claim, a ticket that names this conversion, mode, position. */
  op(CONVERT, natural, natural, mode, natural),
  /** Claim, the same mode or a weaker one, token, legacy, and perhaps a part of its range. It also withdraws a conversion. */
  op(LOWER, natural, mode, natural, legacy, optional(termsShape)) as Shape<
    readonly [typeof LOWER, claim: number, mode: Mode, token: number, legacy: Legacy, narrower?: Terms]
  >,
  /** Claim, key, mode, terms, token, version, value, suspect. */
  op(HOLDS, natural, key, mode, terms, natural, natural, nullable(value), suspect),
  /** The highest token that the member has used. */
  op(REPORTED, natural),
  /** To the oldest unanswered RECALL or PEEK: whether the claim is in use, and after a PEEK for how many ms. */
  op(ANSWER, flag, optional(natural)) as Shape<readonly [typeof ANSWER, inUse: boolean, heldForMs?: number]>,
  /** Whether every writer has finished. */
  op(PARTING, flag),
  /** Claim and the mode that it wants: asks who is in its way. */
  op(EXPLAIN, natural, mode),
  /** The member's revision. It comes first, to a master of revision 2 or later. */
  op(SPEAKS, natural),
  /** As REPORTED, for some buckets, which may be none. The first also says that the member heeds HURRY. */
  op(REPORTED_PART, natural, list(bucketShape, BUCKETS)),
  /** A claim that holds by a pass, with the token, value and suspect that came with it. */
  op(TOOK, natural, natural, nullable(value), suspect),
  /** As RELEASE, and then the incarnation and the claim that it was passed to. */
  op(PASSED, natural, natural, legacy, natural, natural),
  /** A waiting claim whose caller now uses the holder's, and the successor that the holder's has from it, or zeros. */
  op(MERGED, natural, natural, natural),
] as const;

const masterOps = [
  /** Claim, ticket or zero, token, how far the version lies below the token, value, suspect, the modes that it blocks. */
  op(GRANTED, natural, natural, natural, natural, nullable(value), suspect, natural),
  /** Claim, ticket, position. */
  op(QUEUED, natural, natural, natural),
  /** Claim, ticket, and the permits that the name has. A ticket means a deadlock, and neither means that it is taken. */
  op(REFUSED, natural, natural, natural),
  /** Claim, and the modes that wait for it; none for a try. */
  op(RECALL, natural, natural),
  /** Claim, or zero to get an answer that follows what the member has done so far. */
  op(PEEK, natural),
  /** Claim, some of the nodes that hold what it wants, and one whose request it waits behind. */
  op(BLOCKED, natural, list(nameShape, LOCK_LIMITS.namedHolders), nullable(nameShape)),
  /** Claim, and the boot, incarnation and claim of its successor, or zeros for none. */
  op(NEXT, natural, natural, natural, natural),
  /** A bucket to report next. */
  op(HURRY, bucketShape),
] as const;

export type MemberOp = TypeOf<(typeof memberOps)[number]>;
export type MasterOp = TypeOf<(typeof masterOps)[number]>;
/** What a master says of one claim. */
export type ClaimVerdict = Exclude<MasterOp, { 0: typeof HURRY }>;
export type Op<Code> = Extract<MemberOp | MasterOp, { 0: Code }>;

function anyOf<Any>(ops: readonly (Shape<Any> & { code?: number })[]): Shape<Any> {
  const byCode: Shape<Any>[] = [];
  for (const shape of ops) byCode[shape.code ?? 0] = shape;
  return (one): one is Any => Array.isArray(one) && typeof one[0] === 'number' && byCode[one[0]]?.(one) === true;
}

export const TO_MASTER = 0;
export const TO_MEMBER = 1;
export const PASS = 30;
export const AFTER_ENTRY = 50;
export const DRAWN = 51;
export const FINISHED = 52;

/** Direction, term, incarnation, operations. */
const memberBatch = op(TO_MASTER, natural, natural, list(anyOf<MemberOp>(memberOps)));
const masterBatch = op(TO_MEMBER, natural, natural, list(anyOf<MasterOp>(masterOps)));

/** From member to member: term, the successor's incarnation and claim, token, value, suspect. */
const passShape = op(PASS, natural, natural, natural, natural, nullable(value), suspect);
export type Pass = TypeOf<typeof passShape>;

/** `order` is its place among the waiting, or null if it is held. Earlier releases send nothing after that. */
export type Row = readonly [
  key: string,
  mode: Mode,
  node: string,
  terms: Terms | null,
  order: number | null,
  claim?: number,
  heldForMs?: number,
];
const order = nullable(Number.isSafeInteger as Shape<number>);
const rowShape = tuple(key, mode, nameShape, terms, order, optional(natural), optional(natural)) as Shape<Row>;

/** The field `epoch` holds the number of the master's term. */
const queryShape = variants({
  /**
   * With `exact`, the prefix is the whole name. The incarnation `asker` knows which of its own claims were in use, and is
   * not asked. Earlier releases heed neither.
   */
  open: { epoch: natural, query: natural, scope: key, prefix: key, exact: optional(flag), asker: optional(natural) },
  more: { epoch: natural, query: natural },
  close: { epoch: natural, query: natural },
  page: { epoch: natural, query: natural, first: flag, last: flag, rows: list(rowShape) },
});
export type QueryMessage = TypeOf<typeof queryShape>;
export type Page = Extract<QueryMessage, { type: 'page' }>;

// To the coordinator, while the table is shared.
/** The last token of a master that is running low. */
const drawn = op(DRAWN, natural);
/** An incarnation that leaves with every writer finished. */
const finished = op(FINISHED, natural);

export type LockMessage =
  TypeOf<typeof memberBatch | typeof masterBatch | typeof drawn | typeof finished> | Pass | QueryMessage;

export function isLockMessage(message: unknown): message is LockMessage {
  return (
    memberBatch(message) ||
    masterBatch(message) ||
    passShape(message) ||
    queryShape(message) ||
    drawn(message) ||
    finished(message)
  );
}

/** Generation, the index of an entry that the receiver must have applied first, and the message. */
const dated = op(AFTER_ENTRY, natural, natural, isLockMessage);
export type Dated = TypeOf<typeof dated>;

export function isLockTraffic(message: unknown): message is LockMessage | Dated {
  return isLockMessage(message) || dated(message);
}

export function isDated(message: LockMessage | Dated): message is Dated {
  return !('type' in message) && message[0] === AFTER_ENTRY;
}
