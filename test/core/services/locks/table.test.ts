import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Claim } from '../../../../src/core/services/locks/claim.js';
import { LOCK_LIMITS } from '../../../../src/core/base/limits.js';
import {
  CONCURRENT_READ,
  EXCLUSIVE,
  NULL,
  PROTECTED_WRITE,
  SHARED,
} from '../../../../src/core/services/locks/modes.js';
import { LockTable } from '../../../../src/core/services/locks/table.js';
import { GRANTED, PLAIN, REFUSED } from '../../../../src/core/services/locks/wire.js';

function bench() {
  const sent = [];
  const recalls = [];
  const tokens = { last: 0, draw: () => ++tokens.last };
  const send = (op) => sent.push(op);
  const owner = {
    name: 'a',
    send,
    sendLater: send,
    hurry: () => undefined,
    recall: (id, wanted) => recalls.push([id, wanted]),
  };
  const table = new LockTable(tokens, false);
  let ids = 0;
  const claim = (key, terms = PLAIN) => new Claim(owner, ++ids, key, terms);
  const ask = (key, mode, terms = PLAIN, converts = undefined) => {
    const asked = Object.assign(claim(key, terms), { converts });
    table.request(asked, mode, 0);
    return asked;
  };
  return { table, sent, recalls, claim, ask };
}

const over = (start, end) => [false, 0, start, end];

const COMPATIBLE = ['111111', '111110', '111000', '110100', '110000', '100000'];
const clash = (one, other) => COMPATIBLE[one][other] === '0';
const atLeast = (one, other) => [0, 1, 2, 3, 4, 5].every((mode) => clash(one, mode) || !clash(other, mode));

/** The rules for one name, as plain lists that are searched from the start after every change. */
class Model {
  claims = [];
  arrivals = 0;

  near(one) {
    const others = this.claims.filter((other) => other !== one && other !== one.converts);
    return others.filter((other) => one.start < other.end && other.start < one.end);
  }

  holdersAgainst(one) {
    return this.near(one).filter((other) => other.held !== undefined && clash(other.held, one.wants));
  }

  queue() {
    const waiting = this.claims.filter(({ wants }) => wants !== undefined).sort((x, y) => x.arrival - y.arrival);
    const holds = (one) => (one.converts ?? one).held !== undefined;
    return [...waiting.filter(holds), ...waiting.filter((one) => !holds(one))];
  }

  mayGo(one) {
    const queue = this.queue();
    const ahead = (one.converts ?? one).held > NULL ? [] : queue.slice(0, queue.indexOf(one));
    const isBehind = this.near(one).some((other) => ahead.includes(other) && clash(other.wants, one.wants));
    return !isBehind && this.holdersAgainst(one).length === 0;
  }

  reaches(from, goal, seen = new Set()) {
    if (from.wants === undefined || seen.has(from)) return false;
    seen.add(from);
    const waitOf = (holder) => this.moveOf(holder) ?? holder;
    return this.holdersAgainst(from).some((next) => waitOf(next) === goal || this.reaches(waitOf(next), goal, seen));
  }

  moveOf(one) {
    return this.claims.find(({ converts }) => converts === one);
  }

  want(one, mode) {
    Object.assign(one, { wants: mode, arrival: ++this.arrivals });
  }

  settle() {
    for (let next; (next = this.queue().find((one) => this.mayGo(one)));) {
      Object.assign(next, { held: next.wants, wants: undefined, converts: undefined });
    }
  }
}

test('the table grants, refuses and recalls as a plain model of the rules does', () => {
  const step = fc.record({
    kind: fc.constantFrom(
      'ask',
      'ask',
      'ask',
      'try',
      'convert',
      'convert',
      'convert',
      'convert',
      'move',
      'move',
      'move',
      'move',
      'shrink',
      'lower',
      'release',
      'release',
    ),
    mode: fc.constantFrom(0, 1, 1, 1, 2, 3, 3, 4, 5, 5),
    pick: fc.nat(),
    range: fc.option(fc.tuple(fc.nat(6), fc.integer({ min: 1, max: 4 })), { freq: 3 }),
  });
  const seen = { deadlocks: 0, refusals: 0, conversionsQueued: 0, movesQueued: 0, movesRefused: 0, shrunk: 0 };
  const property = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
    const { table, sent, recalls, claim } = bench();
    const model = new Model();
    const told = new Map();
    for (const { kind, mode, pick, range } of steps) {
      const picked = model.claims[pick % model.claims.length];
      // A member does nothing with a claim while another one converts it.
      const one = picked && (model.moveOf(picked) ?? picked);
      const [start, end] = range ? [range[0], range[0] + range[1]] : [0, Infinity];
      const isIdle = one?.held !== undefined && one.wants === undefined;
      const drop = (gone) => {
        table.remove(gone.real);
        model.claims = model.claims.filter((other) => other !== gone);
      };
      if (kind === 'ask' || kind === 'try') {
        const fresh = { start, end, real: claim('x', over(start, end)) };
        model.claims.push(fresh);
        model.want(fresh, mode);
        if (kind === 'ask') table.request(fresh.real, mode, 0);
        else expect(table.attempt(fresh.real, mode).length === 0).toBe(model.mayGo(fresh));
        if (kind === 'try' && !model.mayGo(fresh)) {
          drop(fresh);
          seen.refusals++;
        }
      } else if (kind === 'release' && one) {
        drop(one);
      } else if (kind === 'lower' && one?.held !== undefined && atLeast(one.held, mode)) {
        table.lower(one.real, mode, 0, null);
        Object.assign(one, { held: mode, wants: undefined });
      } else if (kind === 'shrink' && isIdle && one.start <= start && end <= one.end) {
        table.lower(one.real, one.held, 0, null, over(start, end));
        Object.assign(one, { start, end });
        seen.shrunk++;
      } else if (kind === 'move' && isIdle) {
        const moved = { start, end, converts: one, real: claim('x', over(start, end)) };
        moved.real.converts = one.real;
        model.claims.push(moved);
        model.want(moved, mode);
        const deadlocked = model.reaches(moved, moved);
        expect(table.request(moved.real, mode, 0)).toBe(!deadlocked);
        if (deadlocked) drop(moved);
        seen.movesRefused += Number(deadlocked);
        if (moved.real.waiting) seen.movesQueued++;
      } else if (kind === 'convert' && isIdle && atLeast(mode, one.held)) {
        model.want(one, mode);
        const deadlocked = model.reaches(one, one);
        if (deadlocked) {
          one.wants = undefined;
          seen.deadlocks++;
        }
        table.convert(one.real, mode, 0);
        expect(sent.some(([code]) => code === REFUSED)).toBe(deadlocked);
        if (one.real.waiting) seen.conversionsQueued++;
      }
      model.settle();
      for (const op of sent.splice(0)) if (op[0] === GRANTED) told.set(op[1], (told.get(op[1]) ?? 0) | op[7]);
      for (const [id, wanted] of recalls.splice(0)) told.set(id, (told.get(id) ?? 0) | wanted);
      expect(model.claims.map(({ real }) => `${real.held} ${real.waiting?.mode}`).join()).toBe(
        model.claims.map(({ held, wants }) => `${held} ${wants}`).join(),
      );
      const untold = model
        .queue()
        .flatMap((waiter) =>
          model.holdersAgainst(waiter).filter(({ real }) => !(told.get(real.id) & (1 << waiter.wants))),
        );
      expect(untold.length).toBe(0);
    }
    for (const { real } of model.claims) table.remove(real);
    expect(table.resources.size).toBe(0);
  });
  fc.assert(property, { seed: 1, numRuns: 600 });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(20);
});

describe('work grows gently with the crowd on one name', () => {
  /** Counts every comparison of a range's ends, which each visit to an interval makes. */
  function comparisons(size, scene) {
    let count = 0;
    const bound = (at) => ({ valueOf: () => (count++, at) });
    const { table, ask } = bench();
    scene({
      table,
      size,
      ask: (mode, start = 0, end = Infinity, converts = undefined) =>
        ask('x', mode, over(bound(+start), bound(end)), converts),
    });
    return count;
  }
  const many = (size, make) => Array.from({ length: size }, (_, at) => make(at));

  test.each(
    Object.entries({
      'writers served in turn': ({ table, size, ask }) =>
        many(size, () => ask(EXCLUSIVE)).forEach((one) => table.remove(one)),
      'readers and writers that give up, last first': ({ table, size, ask }) =>
        many(size, (at) => ask(at < size / 2 ? EXCLUSIVE : SHARED))
          .map((_, at, all) => all[at < size / 2 ? size / 2 - 1 - at : at])
          .forEach((one) => table.remove(one)),
      'ranges, each with a waiter': ({ table, size, ask }) =>
        many(size, (at) => ask(EXCLUSIVE, at % (size / 2), (at % (size / 2)) + 1)).forEach((one) => table.remove(one)),
      'writers of ranges behind readers of the whole': ({ table, size, ask }) =>
        many(size, (at) => (at < size / 2 ? ask(SHARED) : ask(EXCLUSIVE, at, at + 1))).forEach((one) =>
          table.remove(one),
        ),
      'concurrent readers that all convert to writers': ({ table, size, ask }) => {
        const claims = many(size, () => ask(CONCURRENT_READ));
        for (const one of claims) table.convert(one, PROTECTED_WRITE, 0);
        for (const one of claims) table.remove(one);
      },
      'ranges with two readers each, of which one converts': ({ table, size, ask }) => {
        const claims = many(size, (at) => ask(SHARED, at >> 1, (at >> 1) + 1));
        for (const one of claims.filter((_, at) => at % 2 === 1)) table.convert(one, EXCLUSIVE, 0);
        for (const one of claims) table.remove(one);
      },
      'shared conversions behind writing ones': ({ table, size, ask }) => {
        const claims = many(size, () => ask(CONCURRENT_READ));
        claims.forEach((one, at) => table.convert(one, at < size / 2 ? PROTECTED_WRITE : SHARED, 0));
        for (const one of claims) table.remove(one);
      },
      'shared conversions of ranges behind writers of the whole': ({ table, size, ask }) => {
        const writers = many(size / 2, () => ask(CONCURRENT_READ));
        for (const one of writers) table.convert(one, PROTECTED_WRITE, 0);
        const readers = many(size / 2, (at) => ask(CONCURRENT_READ, at, at + 1));
        for (const one of readers) table.convert(one, SHARED, 0);
        for (const one of [...writers, ...readers]) table.remove(one);
      },
      'deadlocks that are refused again and again in a crowd of conversions': ({ table, size, ask }) => {
        const [first, second] = [ask(SHARED), ask(SHARED)];
        for (const one of many(size, () => ask(CONCURRENT_READ))) table.convert(one, PROTECTED_WRITE, 0);
        table.convert(first, PROTECTED_WRITE, 0);
        many(size, () => table.convert(second, EXCLUSIVE, 0));
        expect(second.waiting).toBeUndefined();
      },
      'conversions that wait for a crowd of conversions, and give up': ({ table, size, ask }) => {
        ask(SHARED);
        for (const one of many(size, (at) => ask(CONCURRENT_READ, at, at + 1))) table.convert(one, PROTECTED_WRITE, 0);
        const impatient = ask(CONCURRENT_READ);
        many(size, () => (table.convert(impatient, EXCLUSIVE, 0), table.lower(impatient, CONCURRENT_READ, 0, null)));
      },
      'ranges that each move on to the next': ({ table, size, ask }) => {
        const claims = many(size, (at) => ask(EXCLUSIVE, at, at + 1));
        for (const one of claims.slice(0, -1)) ask(EXCLUSIVE, one.terms[3], one.terms[3] + 1, one);
        for (const one of claims.reverse()) table.remove(one);
      },
      'null locks that all convert up': ({ table, size, ask }) => {
        const claims = many(size, () => ask(NULL));
        for (const one of claims) table.convert(one, EXCLUSIVE, 0);
        for (const one of claims) table.remove(one);
      },
    }),
  )('%s', (_, scene) => {
    // Ten times the crowd would be a hundred times the work if it were quadratic.
    expect(comparisons(5000, scene) / comparisons(500, scene)).toBeLessThan(30);
  });
});

const suspectIn = (grant) => grant[6];

test('a failed writer is forgiven only by a later one that finishes over all of its range', () => {
  const { table, sent, ask } = bench();
  const earlier = ask('x', EXCLUSIVE, over(50, 60));
  table.evict(ask('x', EXCLUSIVE, over(0, 10)), false);
  table.remove(earlier, earlier.token, true);
  table.remove(ask('x', EXCLUSIVE, over(0, 5)), 0, true);
  table.remove(ask('x', SHARED), 0, true);
  table.remove(ask('x', EXCLUSIVE), 0, null);
  table.remove(ask('x', PROTECTED_WRITE, over(0, 10)), 0, true);
  ask('x', CONCURRENT_READ);
  expect(sent.map(suspectIn)).toEqual([null, null, 'a', 'a', 'a', 'a', null]);
});

test('a table that has had to forget a failure doubts every name that it does not have', () => {
  const { table, sent, ask } = bench();
  for (let at = 0; at <= LOCK_LIMITS.dormantNames; at++) table.evict(ask(`name ${at}`, EXCLUSIVE), false);
  expect(table.resources.size).toBeLessThanOrEqual(LOCK_LIMITS.dormantNames);
  ask('name 0', SHARED);
  expect(suspectIn(sent.at(-1))).toBe('');
});
