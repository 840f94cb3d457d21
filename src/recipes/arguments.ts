import { JOB_LIMITS } from '../core/base/limits.js';
import type { ClusterNode } from '../node/cluster-node.js';
import { invalid } from '../node/base/arguments.js';
import { ClusterError } from '../node/base/errors.js';
import { quote, shorten } from '../node/base/quote.js';
import { sessionOf, type Session } from '../node/base/session.js';

export function checkNode(node: unknown): asserts node is ClusterNode {
  sessionIn(node);
}

export function sessionIn(node: unknown): Session {
  const session = sessionOf(node);
  if (!session) throw invalid('The first argument must be a node, as `await startNode()` gives it.');
  return session;
}

export function isClosed(node: ClusterNode): boolean {
  return sessionIn(node).closing;
}

export function checkRunning(node: unknown): void {
  checkNode(node);
  if (isClosed(node))
    throw new ClusterError('CLOSED', `Node ${node.name} has closed. Start a new one with startNode().`);
}

export function checkName(what: string, name: unknown): void {
  if (
    typeof name !== 'string' ||
    name === '' ||
    /\p{Surrogate}/u.test(name) ||
    Buffer.byteLength(name) > JOB_LIMITS.nameBytes
  ) {
    throw invalid(`${what} must be a well-formed string of 1 to ${JOB_LIMITS.nameBytes} bytes.`);
  }
}

export function checkNames(what: string, names: unknown): void {
  if (!Array.isArray(names) || !names.every((name) => typeof name === 'string')) {
    throw invalid(`${what} must be an array of names.`);
  }
}

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(`${what} must be a function.`);
}

export function checkPositive(what: string, value: unknown): void {
  if (!Number.isFinite(value) || (value as number) <= 0) throw invalid(`${what} must be a finite number above 0.`);
}

export function checkWhole(what: string, value: unknown, least: number): void {
  if (!Number.isSafeInteger(value) || (value as number) < least) {
    throw invalid(`${what} must be a whole number, ${least} or more.`);
  }
}

export function checkChoice(what: string, value: unknown, choices: readonly string[]): void {
  if (choices.includes(value as string)) return;
  throw invalid(
    `${what} must be one of ${choices.map((choice) => `'${choice}'`).join(', ')}, not ${quote(String(value))}.`,
  );
}

/** A misspelt option would silently get its default. */
export function checkOptions(what: string, options: unknown, known: readonly string[]): void {
  const shape = `{ ${known.join(', ')} }`;
  if (typeof options !== 'object' || options === null) throw invalid(`${what} must be an object: ${shape}.`);
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray !== undefined) throw invalid(`${what} cannot include ${shorten(stray)}, only ${shape}.`);
}
