import type { WaitOptions } from '../base/types.js';

/** From weakest to strongest; 'concurrent-write' and 'shared' exclude each other and rank alike. @public */
export type LockMode = 'null' | 'concurrent-read' | 'concurrent-write' | 'shared' | 'protected-write' | 'exclusive';

/** Whole numbers from 0 to 2^64. `end` lies just outside the range, and may be `Infinity`. @public */
export interface LockRange {
  start: bigint | number;
  end: bigint | number;
}

/** What to lock, and how long to wait for it. @public */
export interface LockOptions extends WaitOptions {
  /** 'exclusive' unless given. */
  mode?: LockMode;
  /** Locks only this part of the name. Without one, a lock covers all of it. */
  range?: LockRange;
  /** A held lock that the name is relative to. When it ends, so does this one. */
  parent?: Lock;
  /** Told when someone has to wait for this lock: once for each wanted mode, and again after a conversion. */
  onBlocking?: (wanted: LockMode) => void;
}

/** The range to convert to, and how long to wait for it. @public */
export interface ConvertOptions extends WaitOptions {
  /** The lock keeps its range unless one is given. `{ start: 0, end: Infinity }` is the whole name. */
  range?: LockRange;
}

/** One holder or waiter in the answer to a query. @public */
export interface LockInfo {
  name: string;
  mode: LockMode;
  node: string;
  /** Only on a lock with a range. */
  range?: LockRange;
  /** Only on a child: the names of its parents, outermost first. */
  parents?: string[];
}

/** Narrows a query. @public */
export interface LockFilter {
  /** Only names that begin with this, and their children. */
  prefix?: string;
}

/** The answer to a query. A pending conversion is in both lists. @public */
export interface LockSnapshot {
  held: LockInfo[];
  /** In the order in which they will be served. */
  waiting: LockInfo[];
}

/**
 * The cluster's locks. A name is a well-formed string of 1 to 1024 bytes in UTF-8. Locks are not reentrant: two callers
 * in one process wait for each other just as two nodes do.
 * @public
 */
export interface Locks {
  /** Waits in arrival order, also through a time in which this node is no member. */
  acquire(name: string, options?: LockOptions): Promise<Lock>;
  /** Gives undefined rather than queue behind a holder or a waiter. Rejects with NOT_MEMBER unless this node is one. */
  tryAcquire(name: string, options?: LockOptions): Promise<Lock | undefined>;
  /** Holds the lock while `work` runs. If the lock was lost meanwhile, the result is dropped for a LOCK_LOST error. */
  withLock<T>(name: string, work: (lock: Lock) => T | Promise<T>): Promise<T>;
  withLock<T>(name: string, options: LockOptions, work: (lock: Lock) => T | Promise<T>): Promise<T>;
  /** Gives a lock for each name, in their order, or none at all. Calls that share names cannot deadlock each other. */
  acquireAll(names: readonly string[], options?: LockOptions): Promise<Lock[]>;
  /** Who holds and who awaits the names of this space, on all nodes. */
  query(filter?: LockFilter & WaitOptions, options?: WaitOptions): Promise<LockSnapshot>;
  /** Locks whose names never meet those outside the space. */
  space(name: string): Locks;
}

/** One grant of a lock. @public */
export interface Lock extends AsyncDisposable {
  readonly name: string;
  /** As granted, or as last converted. */
  readonly mode: LockMode;
  /** Undefined while it covers the whole name. */
  readonly range?: LockRange | undefined;
  /** Greater than that of every earlier grant in a conflicting mode. Each conversion but a downward one renews it. */
  readonly token: number;
  /** Checked against the clock on every read. Once false it stays false. */
  readonly held: boolean;
  /** Aborts, with a LOCK_LOST error, if the lock ends in any way other than its own `release`. */
  readonly signal: AbortSignal;
  /** A copy of the bytes that the last writer set, this one included. */
  readonly value: Uint8Array | undefined;
  /** False unless the last writer is known to have finished. */
  readonly valueValid: boolean;
  /** The node on which the last writer failed, if one did and the coordinator knows which. */
  readonly failedHolder: string | undefined;
  /**
   * The token of the last writer before this grant, or a higher number if the cluster has forgotten it. While it is no
   * greater than the token of an earlier shared or stronger lock of yours, no other writer has come in between.
   */
  readonly version: number;
  /** Up to 64 bytes for later holders, who see them after a release or a downward conversion. For writing modes only. */
  setValue(value: Uint8Array): void;
  /** Changes the mode, the range or both without letting go. If it rejects, with DEADLOCK for one, both are as they were. */
  convert(mode: LockMode, options?: ConvertOptions): Promise<void>;
  /** Ends the hold at once, may be repeated, and cannot fail. Once it has resolved, a try on any node finds the hold gone. */
  release(): Promise<void>;
}
