/// <reference lib="es2024.string" />
import { LIMITS, LOCK_LIMITS } from '../../core/base/limits.js';
import { grantedAs, MODES, type Bound, type Mode } from '../../core/services/locks/port.js';
import { invalid } from '../base/arguments.js';
import { ClusterError } from '../base/errors.js';
import { quote, shorten } from '../base/quote.js';
import type { LockMode } from './types.js';

const MODE_NAMES: readonly LockMode[] = [
  'null',
  'concurrent-read',
  'concurrent-write',
  'shared',
  'protected-write',
  'exclusive',
];
const MOST_BYTES_PER_UNIT = 3;
const END_OF_RANGES = 2n ** 64n;

export function nameOfMode(mode: Mode): LockMode {
  return MODE_NAMES[grantedAs(mode)] ?? 'exclusive';
}

export function parseMode(name: unknown): Mode {
  const mode = MODES[MODE_NAMES.indexOf(name as LockMode)];
  if (mode !== undefined) return mode;
  throw invalid(`A lock's mode is one of ${MODE_NAMES.map((known) => `'${known}'`).join(', ')}, not ${show(name)}.`);
}

/** `what` begins a sentence, as in "A lock's name". */
export function checkName(name: unknown, what: string): asserts name is string {
  if (typeof name !== 'string' || name === '') throw invalid(`${what} must be a non-empty string, not ${show(name)}.`);
  if (!name.isWellFormed()) throw invalid(`${what} has half of a surrogate pair. Use well-formed text.`);
  const most = LIMITS.lockNameBytes;
  if (
    name.length * MOST_BYTES_PER_UNIT > most &&
    (name.length > most || new TextEncoder().encode(name).length > most)
  ) {
    throw new ClusterError('LIMIT', `${what} may have ${String(most)} bytes in UTF-8. Use a hash of a longer one.`);
  }
}

export function checkKey(key: string): string {
  if (key.length <= LOCK_LIMITS.keyLength) return key;
  throw new ClusterError(
    'LIMIT',
    `A lock's name with those of its spaces and parents may have ${String(LOCK_LIMITS.keyLength)} characters. ` +
      'Use shorter names, or fewer levels.',
  );
}

export function checkRoomForClaim(claims: number): void {
  if (claims < LOCK_LIMITS.claimsPerNode) return;
  const most = String(LOCK_LIMITS.claimsPerNode);
  throw new ClusterError('LIMIT', `A node may hold and await ${most} locks at once. Release some first.`);
}

export function parseRange(range: unknown): readonly [start: Bound, end: Bound] {
  if (typeof range !== 'object' || range === null) {
    throw invalid(`A range is an object such as { start: 0, end: 100 }, not ${show(range)}.`);
  }
  const given = range as Record<string, unknown>;
  const start = parseBound(given.start, 'start');
  const end = parseBound(given.end, 'end');
  if (start < end) return [start, end];
  throw invalid(`The range from ${String(start)} to ${String(end)} is empty. Its end must lie past its start.`);
}

function parseBound(bound: unknown, which: string): Bound {
  if (typeof bound === 'number' && bound >= 0 && (Number.isSafeInteger(bound) || bound === Infinity)) return bound + 0;
  if (typeof bound === 'bigint' && bound >= 0n && bound <= END_OF_RANGES) {
    if (bound === END_OF_RANGES) return Infinity;
    return bound <= Number.MAX_SAFE_INTEGER ? Number(bound) : bound;
  }
  throw invalid(`A range's ${which} is a safe integer or a bigint from 0 to 2^64, not ${show(bound)}.`);
}

/** Gives a copy. */
export function parseValue(value: unknown): Uint8Array {
  if (!(value instanceof Uint8Array)) throw invalid(`A lock's value is a Uint8Array or a Buffer, not ${show(value)}.`);
  if (value.length <= LIMITS.lockValueBytes) return new Uint8Array(value);
  throw new ClusterError(
    'LIMIT',
    `A lock's value may have ${String(LIMITS.lockValueBytes)} bytes, not ${String(value.length)}. Keep more in the store.`,
  );
}

export function show(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' && value !== null ? 'an object' : shorten(String(value));
}

/** The arguments of a call that takes options, or none, and then a function. */
export function splitWork<Options extends object, Work extends (lock: never) => unknown>(
  caller: string,
  first: Options | Work | undefined,
  second: Work | undefined,
): [Options | undefined, Work] {
  if (typeof first === 'function') {
    if (second !== undefined) throw invalid(`${caller} takes its options before the function to run.`);
    return [undefined, first];
  }
  if (typeof second !== 'function') throw invalid(`${caller} takes the function to run as its last argument.`);
  return [first, second];
}

export function otherPermitsError(name: string, inUse: number, given: number): ClusterError {
  const numbers = `${String(inUse)} permits, not ${String(given)}`;
  return invalid(`Semaphore ${quote(name)} is in use with ${numbers}. Give it one number on every node.`);
}
