import { expect, test } from 'vitest';
import { isLinearizable } from './linearizability.js';

const UNKNOWN = Infinity;
const during = (calledAt, returnedAt) => ({ calledAt, returnedAt, text: '' });
const read = (value, from, to) => ({ ...during(from, to), fits: (held) => held === value });
const write = (value, from, to) => ({ ...during(from, to), fits: () => true, leaves: { value } });
const swap = (old, value, from, to) => ({ ...read(old, from, to), leaves: { value } });

test.each([
  [
    'reads during a write see the old value and then the new',
    [write('x', 0, 9), read(undefined, 1, 2), read('x', 3, 4)],
  ],
  ['overlapping writes land against the order of their calls', [write('x', 0, 5), write('y', 1, 6), read('x', 7, 8)]],
  ['a write of unknown outcome never lands', [write('x', 0, UNKNOWN), read(undefined, 5, 6)]],
  [
    'a write of unknown outcome lands late',
    [write('x', 0, UNKNOWN), write('y', 1, 2), read('y', 3, 4), read('x', 5, 6)],
  ],
])('accepted: %s', (_story, history) => {
  expect(isLinearizable(history)).toBe(true);
});

test.each([
  ['a stale read', [write('x', 0, 1), write('y', 2, 3), read('x', 4, 5)]],
  ['a lost write', [write('x', 0, 1), read(undefined, 2, 3)]],
  ['a read from the future', [read('x', 0, 1), write('x', 2, 3)]],
  ['the new value and then the old', [write('x', 0, 9), read('x', 1, 2), read(undefined, 3, 4)]],
  ['two winners of a compare-and-set', [swap(undefined, 'x', 0, 5), swap(undefined, 'y', 1, 6)]],
  ['a write that lands twice', [write('x', 0, UNKNOWN), read('x', 1, 2), write('y', 3, 4), read('x', 5, 6)]],
])('rejected: %s', (_story, history) => {
  expect(isLinearizable(history)).toBe(false);
});
