// The encoding of users' values: MessagePack, in which a plain object is a map with string keys. What MessagePack has no
// type for is a map with one integer key, from TAG. Engines never look inside.
import { Packr } from 'msgpackr/index-no-eval';
import { SERVICE_LIMITS } from '../../core/base/limits.js';
import { BYTE_ORDER_MARK, LONE_SURROGATE } from '../base/arguments.js';
import { ClusterError } from '../base/errors.js';
import { shorten } from '../base/quote.js';

const TAG = { buffer: 0, map: 1, set: 2, negativeZero: 3, markedString: 4 } as const;
/** MessagePack's header for a long string or binary, which does not count toward a limit. */
const HEADER_BYTES = 5;
const CARRIED =
  'Use null, undefined, booleans, numbers, 64-bit bigints, strings, Dates, Uint8Arrays, arrays, Maps, Sets and plain objects.';

// Decoding to Maps keeps a key such as __proto__, which msgpackr would rename.
const packr = new Packr({ useRecords: false, structuredClone: false, mapsAsObjects: false });

/** Throws INVALID_ARGUMENT for what would not come back the same, and LIMIT past `mostBytes` or too many levels. */
export function encodeValue(what: string, value: unknown, mostBytes: number): Uint8Array {
  let leastBytes = -HEADER_BYTES;
  const tooLarge = (): ClusterError =>
    new ClusterError('LIMIT', `${what} takes more than ${mostBytes} bytes. Split it, or pass a reference to it.`);
  const refusal = (found: string): ClusterError =>
    new ClusterError('INVALID_ARGUMENT', `${what} holds ${found}, which cannot be carried. ${CARRIED}`);

  const path: object[] = [];
  const lower = (item: unknown, depth: number): unknown => {
    leastBytes += typeof item === 'string' || isBytes(item) ? item.length + 1 : 1;
    if (leastBytes > mostBytes) throw tooLarge();
    if (typeof item === 'function' || typeof item === 'symbol') throw refusal(`a ${typeof item}`);
    if (typeof item === 'bigint' && (item < -(2n ** 63n) || item >= 2n ** 64n)) throw refusal('a bigint past 64 bits');
    if (typeof item === 'string' && LONE_SURROGATE.test(item)) throw refusal('a string with a lone surrogate');
    if (typeof item === 'string' && item.startsWith(BYTE_ORDER_MARK)) return tagged(TAG.markedString, ` ${item}`);
    if (Object.is(item, -0)) return tagged(TAG.negativeZero, null);
    if (typeof item !== 'object' || item === null) return item;
    path[depth] = item;
    if (depth >= SERVICE_LIMITS.valueDepth) {
      if (new Set(path).size < path.length) throw refusal('a cycle');
      throw new ClusterError('LIMIT', `${what} has more than ${SERVICE_LIMITS.valueDepth} levels. Flatten it.`);
    }

    const inner = (part: unknown): unknown => lower(part, depth + 1);
    if (Array.isArray(item)) return Array.from(item, inner);
    if (Buffer.isBuffer(item)) return tagged(TAG.buffer, item);
    if (isBytes(item)) return new Uint8Array(item.buffer, item.byteOffset, item.length);
    // By tag and not by instanceof, since a test runner's sandbox has classes of its own.
    switch (kindOf(item)) {
      case 'Date':
        if (Number.isNaN(Number(item))) throw refusal('an invalid Date');
        return new Date(Number(item));
      case 'Map':
        return tagged(
          TAG.map,
          Array.from(item as Iterable<unknown[]>, (pair) => pair.map(inner)),
        );
      case 'Set':
        return tagged(TAG.set, Array.from(item as Iterable<unknown>, inner));
    }
    const prototype = Object.getPrototypeOf(item) as object | null;
    if (prototype && Object.getPrototypeOf(prototype) !== null) {
      throw refusal(
        `an instance of ${shorten((item.constructor as { name?: string } | undefined)?.name ?? 'a class')}`,
      );
    }
    if (Object.getOwnPropertySymbols(item).some((key) => Object.prototype.propertyIsEnumerable.call(item, key)))
      throw refusal('a symbol as a key');
    return new Map(Object.entries(item).map(([key, part]) => [inner(key), inner(part)]));
  };

  const bytes = packr.pack(lower(value, 0));
  if ((isBytes(value) ? value.length : bytes.length - HEADER_BYTES) > mostBytes) throw tooLarge();
  return new Uint8Array(bytes);
}

/** Each call gives a value of its own. */
export function decodeValue(bytes: Uint8Array): unknown {
  return raise(packr.unpack(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)));
}

function raise(item: unknown): unknown {
  if (Array.isArray(item)) return item.map(raise);
  if (isBytes(item)) return new Uint8Array(item);
  if (!(item instanceof Map)) return item;
  const map = item as Map<unknown, unknown>;
  if (map.has(TAG.buffer)) return Buffer.from(map.get(TAG.buffer) as Uint8Array);
  if (map.has(TAG.map)) return new Map(raise(map.get(TAG.map)) as [unknown, unknown][]);
  if (map.has(TAG.set)) return new Set(raise(map.get(TAG.set)) as unknown[]);
  if (map.has(TAG.markedString)) return (map.get(TAG.markedString) as string).slice(1);
  if (map.has(TAG.negativeZero)) return -0;
  return Object.fromEntries(Array.from(map, ([key, part]) => [raise(key) as string, raise(part)]));
}

function tagged(tag: number, content: unknown): Map<number, unknown> {
  return new Map([[tag, content]]);
}

function kindOf(item: object): string {
  return Object.prototype.toString.call(item).slice('[object '.length, -1);
}

function isBytes(item: unknown): item is Uint8Array {
  return item instanceof Uint8Array || (ArrayBuffer.isView(item) && kindOf(item) === 'Uint8Array');
}
