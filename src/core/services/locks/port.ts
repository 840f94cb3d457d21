// What the application's thread and its engine say about locks. Operations that the engine only passes on keep the
// form that they have on the wire.
import type { Mode, ModeSet } from './modes.js';
import type {
  BLOCKED,
  CONVERT,
  EXPLAIN,
  GRANTED,
  LOWER,
  Op,
  Page,
  QueryMessage,
  REFUSED,
  RELEASE,
  Terms,
} from './wire.js';

export { ClaimTable } from './claim-table.js';
export { childScope, isDirectlyIn, keyOf, pathOf, ROOT_SCOPE, SEMAPHORE_SCOPE, spaceScope, WEB_SCOPE } from './keys.js';
export { MARKED_SCOPE, spacesOf, webKeyOf, webNameOf } from './keys.js';
export { CONCURRENT_READ, conflict, covers, excludesWriters, EXCLUSIVE, grantedAs, includes, MODES } from './modes.js';
export { NULL, PROTECTED_WRITE, SHARED, STEAL, writes, type Mode, type ModeSet } from './modes.js';
export { settleRows } from './settled-rows.js';
export { Outbox } from './outbox.js';
export { NO_SLOT, Slots } from './slots.js';
export { BLOCKED, CONVERT, EXPLAIN, GRANTED, isWhole, LOWER, PLAIN, REFUSED, RELEASE, TRYING } from './wire.js';
export { DEADLOCKED, spans, UNKNOWN_NODE, weightOf } from './wire.js';
export type { Bound, Legacy, Op, Row, Suspect, Terms } from './wire.js';

export const LOCKS_PORT = 'locks';
export const QUERY_PORT = 'lock-query';

export const REQUEST = 20;
/** `leave()` has released every lock. */
export const RELEASED_ALL = 21;
export const BLOCKING = 22;
/** The engine has given up a cached claim. */
export const UNCACHED = 23;
export const CREDIT = 24;
/** Which of this node's own claims is next after a claim, or zero. */
export const FOLLOWED = 34;
/** The application has given a held claim to the caller of the one that follows it. */
export const MERGE = 35;
/** The value that a lock has published through the claim that this one converted. */
export const PUBLISHED = 70;

export type ApplicationOp =
  | readonly [typeof REQUEST, claim: number, key: string, mode: Mode, terms: Terms | null, slot: number]
  | readonly [typeof RELEASED_ALL]
  | readonly [typeof MERGE, holder: number, waiter: number]
  | readonly [typeof PUBLISHED, claim: number, value: Uint8Array]
  | Op<typeof RELEASE | typeof CONVERT | typeof LOWER | typeof EXPLAIN>;

export type EngineOp =
  | readonly [typeof BLOCKING, claim: number, wanted: ModeSet]
  | readonly [typeof UNCACHED, claim: number]
  | readonly [typeof CREDIT, ops: number]
  | readonly [typeof FOLLOWED, claim: number, by: number]
  | Op<typeof GRANTED | typeof REFUSED | typeof BLOCKED>;

/** A buffer is one more page of slots. In `issued` the application counts its operations, sent or not. */
export type LockCommand = readonly [
  incarnation: number,
  body: readonly ApplicationOp[] | SharedArrayBuffer | { readonly issued: SharedArrayBuffer },
];
export type LockEvent = readonly [incarnation: number, ops: readonly EngineOp[]];

export type QueryCommand =
  Omit<Extract<QueryMessage, { type: 'open' }>, 'epoch'> | { readonly type: 'more' | 'close'; readonly query: number };

export type QueryEvent = Page;
