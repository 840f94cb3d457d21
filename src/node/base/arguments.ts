// The checks of arguments that several services share.
import { ClusterError } from './errors.js';

export const LONE_SURROGATE = /\p{Surrogate}/u;
/** msgpackr drops this from the start of a long string. */
export const BYTE_ORDER_MARK = '\ufeff';

export function invalid(message: string): ClusterError {
  return new ClusterError('INVALID_ARGUMENT', message);
}

/** Throws unless `name` is a well-formed string of `leastBytes` to `mostBytes` in UTF-8. */
export function checkName(what: string, name: unknown, mostBytes: number, leastBytes = 1): asserts name is string {
  if (typeof name !== 'string' || name.length < leastBytes || LONE_SURROGATE.test(name)) {
    throw invalid(`${what} must be a well-formed${leastBytes ? ', non-empty' : ''} string.`);
  }
  if (name.startsWith(BYTE_ORDER_MARK)) throw invalid(`${what} starts with a byte order mark (U+FEFF). Remove it.`);
  if (Buffer.byteLength(name) > mostBytes) {
    throw new ClusterError('LIMIT', `${what} takes more than ${mostBytes} bytes in UTF-8. Use a shorter one.`);
  }
}

export function checkFlag(what: string, flag: unknown): asserts flag is boolean {
  if (typeof flag !== 'boolean') throw invalid(`${what} must be true or false.`);
}

export function checkListener(listener: unknown): void {
  if (typeof listener !== 'function') throw invalid('The listener must be a function.');
}
