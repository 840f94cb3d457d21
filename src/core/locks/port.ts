// What the application's thread and its engine say about locks. Operations that the engine only passes on keep the
// form that they have on the wire.
import type { Mode, ModeSet } from './modes.js';
import type { CONVERT, GRANTED, LOWER, Op, Page, REFUSED, RELEASE, Terms } from './wire.js';

export const LOCKS_PORT = 'locks';
export const QUERY_PORT = 'lock-query';

export const REQUEST = 20;
export const SLOT_PAGE = 21;
/** `leave()` has released every lock. */
export const RELEASED_ALL = 22;
export const BLOCKING = 23;
/** The engine has given up a cached claim. */
export const UNCACHED = 24;
export const CREDIT = 25;

export type ApplicationOp =
  | readonly [typeof REQUEST, claim: number, key: string, mode: Mode, terms: Terms | null, slot: number]
  | readonly [typeof SLOT_PAGE, page: SharedArrayBuffer]
  | readonly [typeof RELEASED_ALL]
  | Op<typeof RELEASE | typeof CONVERT | typeof LOWER>;

export type EngineOp =
  | readonly [typeof BLOCKING, claim: number, wanted: ModeSet]
  | readonly [typeof UNCACHED, claim: number]
  | readonly [typeof CREDIT, ops: number]
  | Op<typeof GRANTED | typeof REFUSED>;

export type Batch<Item> = readonly [incarnation: number, ops: readonly Item[]];

export type QueryCommand =
  | { readonly type: 'open'; readonly query: number; readonly scope: string; readonly prefix: string }
  | { readonly type: 'more' | 'close'; readonly query: number };

export type QueryEvent = Page;
