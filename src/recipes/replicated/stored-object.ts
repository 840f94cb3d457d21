// A replicated object as the store holds it: one value, which each batch of operations replaces.
import { hashText } from '../../core/base/hash.js';
import { REPLICATED_LIMITS } from '../../core/base/limits.js';
import { FORMAT, type Stored } from '../stored-format.js';

export const OBJECTS = 'saclm/replicated/';

/** Names one write for ever. A writer has one in doubt at a time, so only its last needs a receipt. */
export interface WriteId {
  readonly writer: string;
  readonly serial: number;
}

type Receipt = readonly [writer: string, serial: number, count: number];

export interface StoredObject extends Stored {
  readonly maskFaults: number;
  /** Of the state that it began with. */
  readonly initialHash: number;
  /** How many writes it has had. */
  readonly count: number;
  readonly state: Uint8Array;
  /** Of the latest writers, oldest first. */
  readonly receipts: readonly Receipt[];
  /** The highest count of a receipt that has been dropped for lack of room. */
  readonly forgotten: number;
}

/** An object before its first write. */
export function unwritten(state: Uint8Array, maskFaults: number): StoredObject {
  const initialHash = hashText(Buffer.from(state).toString('latin1'));
  return { format: FORMAT, maskFaults, initialHash, count: 0, state, receipts: [], forgotten: 0 };
}

export function successorOf(object: StoredObject, state: Uint8Array, { writer, serial }: WriteId): StoredObject {
  const count = object.count + 1;
  const receipts = [...object.receipts.filter(([other]) => other !== writer), [writer, serial, count] as const];
  const dropped = receipts.length > REPLICATED_LIMITS.receipts ? receipts.shift() : undefined;
  return { ...object, count, state, receipts, forgotten: dropped?.[2] ?? object.forgotten };
}

/** Whether `later` descends from the write that would have had this count. Undefined if it no longer tells. */
export function reflects(later: StoredObject | undefined, id: WriteId, count: number): boolean | undefined {
  if (later?.receipts.some(([writer, serial]) => writer === id.writer && serial === id.serial)) return true;
  return later && later.forgotten < count ? false : undefined;
}
