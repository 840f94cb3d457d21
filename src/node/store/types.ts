import type { Lock } from '../locks/types.js';
import type { WaitOptions } from '../base/types.js';

/** A key of the store, as one write left it. @public */
export interface Entry {
  key: string;
  value: unknown;
  /** Positive. Every write takes a higher one than any before it, so a key that is deleted and set again repeats none. */
  version: number;
}

/** What a watch gives. A deletion has no value, and a version above the one that it removed. @public */
export interface StoreChange extends Entry {
  deleted?: true;
}

/** The conditions of a deletion, and how long to wait for it. @public */
export interface DeleteOptions extends WaitOptions {
  /** Writes only if the key has this version. Zero stands for an absent key. */
  ifVersion?: number;
  /** Writes only while this lock is held, and before any later holder gets it. Otherwise the call rejects with LOCK_LOST. */
  lock?: Lock;
}

/** The conditions of a write, and how long its key lasts. @public */
export interface SetOptions extends DeleteOptions {
  /** Deletes the key when this node's membership ends, unless it has been written again since. */
  ephemeral?: boolean;
}

/** Ends a watch from outside its loop. @public */
export interface WatchOptions {
  /** Aborting makes the iteration throw the signal's reason. */
  signal?: AbortSignal;
}

/**
 * A small linearizable map that all members share. Calls wait while the node is not a member. A write takes effect at most
 * once; it rejects with OUTCOME_UNKNOWN if its wait ends after it was sent and before the answer came.
 * @public
 */
export interface Store {
  /** Undefined if the key is absent. */
  get(key: string, options?: WaitOptions): Promise<Entry | undefined>;
  /** The entries whose keys start with `prefix`, all as of one moment, sorted by key. */
  list(prefix: string, options?: WaitOptions): Promise<Entry[]>;
  /** Gives the new entry, or undefined if `ifVersion` did not match. A value takes at most 64 KiB, and the store 64 MiB. */
  set(key: string, value: unknown, options?: SetOptions): Promise<Entry | undefined>;
  /** Whether a key was removed. */
  delete(key: string, options?: DeleteOptions): Promise<boolean>;
  /**
   * Gives the entries under `prefix`, and then each change to them in order. A watch that has fallen too far behind gives
   * the differences between what it last showed and the present, and carries on from there.
   */
  watch(prefix: string, options?: WatchOptions): AsyncIterable<StoreChange>;
}
