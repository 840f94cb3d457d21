// All that the arbiter asks of its store: a few keys, changed together if the guards hold.
import { isSameBytes } from './bytes.js';

export type StoreKind = 'etcd' | 'postgres' | 'directory';

export const STORE_NAMES = { etcd: 'etcd', postgres: 'PostgreSQL', directory: 'the directory' } as const;

/** The key that a `beat` changes. No `put` or `delete` names it, and no range is read across it. */
export const BEAT = 'beat';

/** Holds if the key has that value, or was last changed at that revision, which is zero for a missing key. */
export type Guard =
  { readonly key: string; readonly value: Uint8Array } | { readonly key: string; readonly revision: number };

/** Keys are ASCII, and the cluster's own. Without `to`, which is excluded, a range is the one key `from`. */
export type Operation =
  | { readonly type: 'get'; readonly from: string; readonly to?: string; readonly limit?: number }
  | { readonly type: 'delete'; readonly from: string; readonly to?: string }
  | { readonly type: 'put'; readonly key: string; readonly value: Uint8Array }
  /** Gives BEAT another revision. Safety never rests on it, so it need not be durable, nor atomic with the rest. */
  | { readonly type: 'beat' };

/**
 * Takes effect at one instant after it was asked for, and is durable before it is answered. No key is both changed and
 * read, or changed twice.
 */
export interface Transaction {
  readonly guards: readonly Guard[];
  readonly operations: readonly Operation[];
  /** Asks for the outcome's `hasWitnesses`. One that is found counts as a guard that fails. */
  readonly seeksWitnessesAfter?: number | undefined;
}

export interface StoreCall extends Transaction {
  readonly id: number;
  readonly timeoutMs: number;
  /**
   * How far this node knows the store to have got, by its count. The driver shows that to others for as long as the node
   * runs, frozen or not, and in a way that the loss of the keys does not undo.
   */
  readonly witnessed?: number | undefined;
}

export interface StoredKey {
  readonly key: string;
  readonly value: Uint8Array;
  readonly revision: number;
}

export interface Outcome {
  /** Whether the guards held, and so the operations ran. */
  readonly succeeded: boolean;
  /** What the gets found, each range in the order of its keys. */
  readonly keys: readonly StoredKey[];
  /** Whether, just before the transaction, a node had `witnessed` more than was asked. Unset if the driver cannot tell. */
  readonly hasWitnesses?: boolean | undefined;
  /** Trouble that is coming. */
  readonly warning?: { readonly code: string; readonly message: string };
}

/** A call that fails may or may not have taken effect, even later. With `stopCode`, the node must not go on. */
export type StoreAnswer = { readonly id: number } & (Outcome | { readonly error: string; readonly stopCode?: string });

/** The keys from `from` up to the end of the range, for a store that has them all at hand. */
export function keysIn(keys: ReadonlyMap<string, unknown>, { from, to }: { from: string; to?: string }): string[] {
  if (to === undefined) return keys.has(from) ? [from] : [];
  return [...keys.keys()].filter((key) => key >= from && key < to).sort();
}

export function holds(guard: Guard, found: StoredKey | undefined): boolean {
  if ('revision' in guard) return (found?.revision ?? 0) === guard.revision;
  return isSameBytes(guard.value, found?.value);
}

/** Whether it changes more than the beat. */
export function changesKeys({ operations }: Transaction): boolean {
  return operations.some(({ type }) => type === 'put' || type === 'delete');
}
