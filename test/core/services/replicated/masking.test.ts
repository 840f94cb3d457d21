import { expect, test } from 'vitest';
import { choose, maskingObstacle, maskingQuorum } from '../../../../src/core/services/replicated/masking.js';

const [x, y, z] = [1, 2, 3].map((byte) => Uint8Array.of(byte));
const proposals = (...pairs) => pairs.map(([round, value]) => [[round, 1], Uint8Array.from(value)]);

test('quorums share 2b + 1 voters, and one is left without 2b, exactly where there are more than 6b', () => {
  for (const b of [1, 2]) {
    for (let n = 1; n <= 15; n++) {
      const quorum = maskingQuorum(n, b);
      expect(2 * quorum - n).toBeGreaterThan(2 * b);
      expect(maskingObstacle(n, b) === undefined).toBe(quorum <= n - 2 * b);
    }
  }
});

test('choose takes the value that b + 1 voters report at the highest ranks', () => {
  expect(choose(proposals([1, x], [1, x], [2, y], [3, y]), 1)).toEqual(y);
  expect(choose(proposals([1, x], [1, x], [9, z]), 1)).toEqual(x);
  expect(choose(proposals([1, x], [9, z]), 1)).toBeUndefined();
});

test('a liar cannot lift an outranked proposal over one that a quorum accepted', () => {
  expect(choose(proposals([1, x], [9, x], [2, y], [2, y]), 1)).toEqual(y);
});
