import { expect, test } from 'vitest';
import { checkHistory } from './history.mjs';

const by = (node, type, atMs, fields = {}) => ({ node, boot: node, type, atMs, ...fields });
const view = (node, atMs, number, members, generation = 'g') =>
  by(node, 'view', atMs, { generation, number, members: Object.entries(members) });
const member = (node, atMs, since = 1, generation = 'g') => by(node, 'member', atMs, { generation, since });
const hold = (node, fromMs, untilMs, token, mode = 'exclusive', lock = 'ledger') =>
  [fromMs, untilMs].map((atMs) => by(node, 'held', atMs, { grant: fromMs, lock, mode, token }));
const calm = (sinceMs, atMs, ...nodes) => ({ type: 'calm', sinceMs, atMs, nodes });

const sound = [
  view('a', 10, 1, { a: 1, b: 1 }),
  view('b', 11, 1, { a: 1, b: 1 }),
  member('a', 12),
  member('b', 19),
  view('a', 20, 2, { a: 1 }),
  by('b', 'joined', 29),
  view('b', 30, 3, { a: 1, b: 3 }),
  view('a', 31, 3, { a: 1, b: 3 }),
  member('b', 32, 3),
  ...hold('a', 12, 15, 100),
  ...hold('b', 33, 50, 102, 'shared'),
  ...hold('a', 34, 35, 101, 'shared'),
  ...hold('a', 34.5, 60, 1, 'exclusive', 'stock'),
  by('a', 'wrote', 13, { version: 4 }),
  by('b', 'read', 12, { version: 3 }),
  by('b', 'read', 14, { version: 4 }),
  calm(10, 16, 'a'),
];
const nextGeneration = [by('a', 'joined', 69), view('a', 70, 4, { a: 4 }, 'h'), member('a', 75, 4, 'h')];

function broken(events, durable = false) {
  return [...new Set(checkHistory([...sound, ...events], { durable }).map((breach) => breach.slice(0, 2)))];
}

test('a history that keeps the promises passes', () => {
  expect(broken([], true)).toEqual([]);
  expect(broken(nextGeneration)).toEqual([]);
});

test.each([
  ['P1', 'two nodes that disagree on a view', [view('a', 40, 4, { a: 1, b: 3 }), view('b', 40, 4, { b: 3, a: 1 })]],
  ['P1', 'a skipped view', [view('a', 40, 5, { a: 1, b: 3 })]],
  ['P1', 'a repeated view', [view('a', 40, 3, { a: 1, b: 3 })]],
  ['P1', 'a first view that is not the one of joining', [view('c', 40, 5, { a: 1, b: 3, c: 4 })]],
  ['P2', 'a member that is the last to know', [member('b', 21)]],
  ['P2', 'a member of a generation that has been succeeded', [...nextGeneration, member('b', 71, 3)]],
  ['P3', 'two writers', hold('b', 14, 16, 100.5)],
  ['P3', 'a writer beside a reader that outlasts a later one', hold('a', 40, 41, 103)],
  ['P3', 'a reader beside a writer', hold('b', 13, 14, 101, 'shared')],
  ['P4', 'a token used twice', hold('b', 16, 17, 100)],
  ['P4', "a token below an earlier reader's", hold('a', 51, 52, 101.5)],
  ['P6', 'a node that does nothing in a calm', [calm(80, 90, 'a')]],
  ['P6', 'a process that dies by itself', [by('a', 'died', 80, { cause: 'broken invariant' })]],
])('%s is broken by %s', (promise, _, events) => {
  expect(broken(events)).toEqual([promise]);
});

test('with disks, P5 is broken by a lost write or a new generation', () => {
  expect(broken([by('b', 'read', 40, { version: 3 })], true)).toEqual(['P5']);
  expect(broken(nextGeneration, true)).toEqual(['P5']);
});
