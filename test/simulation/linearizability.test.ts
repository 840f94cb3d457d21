import fc from 'fast-check';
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

test('forty writes of unknown outcome do not make the search try every subset of them', () => {
  const unknown = Array.from({ length: 40 }, (_, at) => write(`u${at}`, 0, UNKNOWN));
  expect(isLinearizable([...unknown, write('x', 1, 2), read('u7', 3, 4), read('x', 5, 6)])).toBe(false);
});

test('the verdict is that of trying every order', () => {
  const inAnyOrder = (rest, held) =>
    rest.every(({ returnedAt }) => returnedAt === UNKNOWN) ||
    rest.some((next) => {
      const others = rest.filter((other) => other !== next);
      const mayBeNext = others.every(({ returnedAt }) => returnedAt >= next.calledAt) && next.fits(held);
      return mayBeNext && inAnyOrder(others, next.leaves ? next.leaves.value : held);
    });
  const miss = (value, from, to) => ({ ...during(from, to), fits: (held) => held !== value });
  const value = fc.constantFrom(undefined, 'x', 'y');
  const operation = fc
    .tuple(fc.nat(3), value, value, fc.nat(9), fc.constantFrom(1, 2, 5, UNKNOWN))
    .map(([kind, one, other, from, span]) =>
      [read, write, miss, (...rest) => swap(other, ...rest)][kind](one, from, from + span),
    );
  const verdicts = fc
    .sample(fc.array(operation, { minLength: 3, maxLength: 7 }), { seed: 1, numRuns: 3000 })
    .map((history) => {
      const verdict = isLinearizable(history);
      expect(verdict).toBe(inAnyOrder(history, undefined));
      return verdict;
    });
  expect(new Set(verdicts).size).toBe(2);
});
