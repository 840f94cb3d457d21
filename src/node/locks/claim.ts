import { hashText } from '../../core/base/hash.js';
import {
  excludesWriters,
  isWhole,
  WEB_SCOPE,
  type BLOCKED,
  type Mode,
  type Op,
  type Suspect,
  type Terms,
} from '../../core/services/locks/port.js';
import type { Waiter } from '../base/waits.js';
import type { Work } from '../base/wind-down.js';
import type { HeldLock } from './held-lock.js';
import type { Holdings } from './holdings.js';
import type { LockMode } from './types.js';

/** One caller's wish for a lock, with its arguments checked. */
export interface Request {
  readonly name: string;
  readonly scope: string;
  readonly key: string;
  readonly mode: Mode;
  readonly terms: Terms | null;
  readonly parent: HeldLock | undefined;
  readonly onBlocking: ((wanted: LockMode) => void) | undefined;
}

/** A request until it is granted. It outlasts incarnations, with a new claim in each. */
export interface Pending {
  readonly request: Request;
  readonly waiter: Waiter<HeldLock | undefined>;
  readonly caller: Work | undefined;
  claim: Claim | undefined;
}

/** What one incarnation has asked a master for. Once granted it serves one lock after another, until it is given up. */
export class Claim {
  pending: Pending | undefined = undefined;
  /** Unset while it is awaited or cached. */
  lock: HeldLock | undefined = undefined;
  /** Whether the cache has it under its key, in use or not. */
  cached = false;
  /** A try that has been sent, and keeps later calls on its name back. */
  undecided = false;
  /** This node's claim that is next in line, as far as the engine has said. */
  follower = 0;
  /** Whether it has gone from caller to caller, of which its slot knows nothing. */
  merged = false;
  /** Who was in its way when it last asked. */
  blocked: Op<typeof BLOCKED> | undefined = undefined;
  token = 0;
  version = 0;
  value: Uint8Array | null = null;
  suspect: Suspect = null;
  /** Of the key, cut to a small integer. */
  readonly hash: number;

  constructor(
    readonly holdings: Holdings,
    readonly id: number,
    readonly key: string,
    public mode: Mode,
    readonly slot: number,
  ) {
    this.hash = hashText(key) >>> 2;
  }
}

/** A cached claim must know the value and the version without asking, so no other writer may get in beside it. */
export function isCacheable({ mode, terms }: Request): boolean {
  return excludesWriters(mode) && (terms === null || isWhole(terms));
}

/** Whether it is refused rather than queued. */
export function isTry({ terms }: Request): boolean {
  return terms?.[0] === true;
}

/** Those of its semaphore, or 0 for a lock. */
export function permitsOf({ terms }: Request): number {
  return terms?.[1] ?? 0;
}

export function isWebLock({ scope }: Request): boolean {
  return scope === WEB_SCOPE;
}

/** Code that was written for a browser does not wait for the node first, so `ifAvailable` does. */
export function needsMembership(request: Request): boolean {
  return isTry(request) && !isWebLock(request);
}
