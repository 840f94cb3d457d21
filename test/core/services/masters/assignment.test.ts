import { expect, test } from 'vitest';
import { reassign } from '../../../../src/core/services/masters/assignment.js';
import { BUCKETS } from '../../../../src/core/services/masters/terms.js';
import { Chance } from '../../../../src/testing/chance.js';

const peer = (boot) => ({ boot, name: `node ${boot}` });
const FIRST = [{ ...peer(1), number: 1, floor: 0, buckets: [...Array(BUCKETS).keys()] }];
const change = (terms, boots, number, more = {}) =>
  reassign(terms, { masters: boots.map(peer), broken: [], evensOut: true, number, floor: number, ...more });
const countOf = (terms, boot) => terms.flatMap((term) => (term.boot === boot ? term.buckets : [])).length;
const movedIn = (terms, number) => terms.flatMap((term) => (term.number === number ? term.buckets : [])).length;

test('any change leaves equal shares, and no master both gains and loses', () => {
  const chance = new Chance(1);
  let terms = FIRST;
  for (let number = 2; number < 100; number++) {
    const boots = chance.shuffled([1, 2, 3, 4, 5, 6, 7]).slice(0, 1 + chance.below(7));
    const next = change(terms, boots, number) ?? terms;
    expect(next.flatMap(({ buckets }) => buckets).sort((x, y) => x - y)).toEqual(FIRST[0].buckets);
    const counts = boots.map((boot) => countOf(next, boot));
    expect(Math.max(...counts) - Math.min(...counts)).toBeLessThanOrEqual(1);
    const gains = boots.map((boot, at) => Math.max(0, counts[at] - countOf(terms, boot)));
    expect(movedIn(next, number)).toBe(gains.reduce((sum, gain) => sum + gain));
    expect(change(next, boots, number + 1)).toBeUndefined();
    terms = next;
  }
});

test('a master that returns dissolves the terms that stood in for it', () => {
  const three = change(FIRST, [1, 2, 3], 2);
  const two = change(three, [1, 2], 3);
  expect(two).toHaveLength(4);
  expect(change(two, [1, 2, 4], 4).map(({ number }) => number)).toEqual([1, 2, 4]);
});

test('a broken term is begun again by its own master, and nothing else moves', () => {
  const three = change(FIRST, [1, 2, 3], 2);
  const renewed = change(three, [1, 2, 3], 3, { broken: [three[1]] });
  expect(renewed).toEqual([three[0], three[2], { ...three[1], number: 3, floor: 3 }]);
});

test('unless shares are to be evened out, only the buckets of a lost master move', () => {
  const three = change(FIRST, [1, 2, 3], 2);
  expect(change(three, [1, 2, 3, 4], 3, { evensOut: false })).toBeUndefined();
  expect(movedIn(change(three, [1, 4], 3, { evensOut: false }), 3)).toBe(BUCKETS - countOf(three, 1));
});
