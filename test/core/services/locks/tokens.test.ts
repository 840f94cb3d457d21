import { expect, test } from 'vitest';
import { TOKEN_ORIGIN_MS, TokenCeiling, TOKENS_PER_MS } from '../../../../src/core/services/locks/token-ceiling.js';
import { Tokens } from '../../../../src/core/services/locks/tokens.js';

const L = 1000;
const DAY_MS = 86_400_000;

function supply({ sinceOriginMs = DAY_MS, ceiling = 0, mode = 'fixed' } = {}) {
  const kernel = { config: { mode }, leaseMs: L, nowMs: 1, wallMs: TOKEN_ORIGIN_MS + sinceOriginMs };
  const raiser = new TokenCeiling(kernel, ceiling);
  const tokens = new Tokens(raiser.floor, ceiling);
  const next = (shared = false) => (raiser.reach(tokens.last), raiser.next(shared));
  const commit = (raised) => raiser.committed((tokens.ceiling = raised));
  /** Uses the whole range every millisecond, and gives the ceiling at the end. */
  const exhaustFor = (durationMs) => {
    for (let ms = 0; ms < durationMs; ms++) {
      kernel.nowMs++;
      kernel.wallMs++;
      tokens.skipRange();
      commit((ceiling = next() ?? ceiling));
    }
    return ceiling;
  };
  return { kernel, tokens, next, commit, exhaustFor };
}

test('an epoch starts above both the old ceiling and the wall clock, and sends nothing until its range is committed', () => {
  const byClock = DAY_MS * TOKENS_PER_MS;
  expect(supply({ ceiling: 5 }).tokens.draw()).toBeGreaterThan(byClock);
  const { tokens, next, commit } = supply({ ceiling: byClock + 100 });
  expect(tokens.draw()).toBeGreaterThan(byClock + 100);
  expect(tokens.covered).toBe(false);
  commit(next());
  expect(tokens.covered).toBe(true);
  expect(next()).toBeUndefined();
});

test.each([
  ['fixed', 12.5],
  ['alone', 2],
])('however fast tokens go, the ceiling of a %s cluster stays %d ms ahead of the wall clock', (mode, leadMs) => {
  expect(supply({ mode }).exhaustFor(500)).toBe((DAY_MS + 500 + leadMs) * TOKENS_PER_MS);
});

test.each([
  ['has stepped back', { ceiling: 2 * DAY_MS * TOKENS_PER_MS }],
  ['shows a time before 2026', { sinceOriginMs: -DAY_MS, ceiling: 0 }],
])('when the wall clock %s, the ceiling rises with the monotonic one', (_, start) => {
  expect(supply(start).exhaustFor(500) - start.ceiling).toBe(500 * TOKENS_PER_MS);
});

test('a wall clock that steps back before the first range is written does not stall the epoch', () => {
  const { kernel, tokens, next, commit } = supply();
  kernel.wallMs -= DAY_MS / 2;
  kernel.nowMs++;
  tokens.draw();
  commit(next());
  expect(tokens.covered).toBe(true);
});

test('a wall clock that is centuries ahead still gives safe integers that grow', () => {
  const { exhaustFor } = supply({ sinceOriginMs: 300 * 365 * DAY_MS });
  const first = exhaustFor(10);
  expect(exhaustFor(10)).toBeGreaterThan(first);
  expect(Number.isSafeInteger(first)).toBe(true);
});

test('the next range is asked for before the present one is used up', () => {
  const { kernel, tokens, next, commit } = supply();
  const ceiling = next();
  commit(ceiling);
  kernel.wallMs += L;
  tokens.note(ceiling - 10_000);
  expect(tokens.covered).toBe(true);
  expect(next()).toBeGreaterThan(ceiling);
});

test('while the table is shared, a master keeps enough in hand to go on without a coordinator', () => {
  const { kernel, tokens, next, commit } = supply();
  commit(next());
  for (let ms = 0; ms < L; ms++, kernel.wallMs++) commit(next(true) ?? tokens.ceiling);
  expect(tokens.ceiling - tokens.last).toBeGreaterThan(500 * L);
  expect(next(true)).toBeUndefined();
});
