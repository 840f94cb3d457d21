// What the schemas of the options, and their errors, are built from.
import * as v from 'valibot';
import { ClusterError } from '../base/errors.js';
import { shorten } from '../base/quote.js';

/** Control characters, and what would not survive the wire: halves of surrogate pairs, and a leading byte order mark. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}]|^\ufeff/u;

export function invalid(message: string): ClusterError {
  return new ClusterError('INVALID_OPTIONS', message);
}

export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(shorten(value));
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return shorten(`${String(value)}n`);
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'an object';
  return shorten(String(value));
}

export const mustBe = (what: string) => (issue: v.BaseIssue<unknown>) =>
  `must be ${what}, but is ${show(issue.input)}.`;

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export function label(maxBytes: number) {
  const message = mustBe(`a string of 1 to ${maxBytes} bytes with no control characters`);
  return v.pipe(
    v.string(message),
    v.nonEmpty(message),
    v.maxBytes(maxBytes, message),
    v.check((text) => !UNPRINTABLE.test(text), message),
  );
}

export function directoryPath(example: string) {
  const message = mustBe(`the path of a directory, such as '${example}'`);
  return v.pipe(v.string(message), v.nonEmpty(message), v.excludes('\0', message));
}
