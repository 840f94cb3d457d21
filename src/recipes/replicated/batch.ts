import { types } from 'node:util';
import { REPLICATED_LIMITS } from '../../core/base/limits.js';
import { invalid } from '../../node/base/arguments.js';
import { quote } from '../../node/base/quote.js';
import { decodeValue, encodeValue } from '../../node/store/values.js';
import type { Call } from './calls.js';
import type { StoredObject } from './stored-object.js';

export interface Definition {
  readonly name: string;
  readonly initial: StoredObject;
  readonly apply: (state: unknown, operation: unknown) => unknown;
}

/** What some calls make of a state. None of it holds until that state is known to be the latest. */
export interface Batch {
  readonly state: Uint8Array;
  readonly outcomes: ReadonlyMap<Call, { readonly value: unknown } | { readonly error: unknown }>;
}

export function encodeState(name: string, state: unknown): Uint8Array {
  return encodeValue(`The state of ${quote(name)}`, state, REPLICATED_LIMITS.stateBytes);
}

/**
 * Applies the calls in order, or the first of them if the state is large. Each gets copies of its own, so nothing that
 * `apply` or a caller does to them, before or after a throw, reaches another.
 */
export function applyCalls(definition: Definition, state: Uint8Array, calls: readonly Call[]): Batch {
  const outcomes = new Map<Call, { value: unknown } | { error: unknown }>();
  let copiedBytes = 0;
  for (const call of calls) {
    if (copiedBytes >= REPLICATED_LIMITS.batchBytes) break;
    copiedBytes += state.length + (call.operation?.length ?? 0);
    try {
      let value = decodeValue(state);
      if (call.operation) [state, value] = applyOne(definition, value, decodeValue(call.operation));
      outcomes.set(call, { value });
    } catch (error) {
      outcomes.set(call, { error });
    }
  }
  return { state, outcomes };
}

function applyOne({ name, apply }: Definition, state: unknown, operation: unknown): [Uint8Array, unknown] {
  const next = apply(state, operation);
  if (types.isPromise(next)) {
    next.catch(() => undefined);
    throw invalid(`The apply of ${quote(name)} gave a promise. It must be synchronous, and give { state, result }.`);
  }
  if (typeof next !== 'object' || next === null || !('state' in next)) {
    throw invalid(`The apply of ${quote(name)} must give { state, result }.`);
  }
  return [encodeState(name, next.state), (next as { result?: unknown }).result];
}
