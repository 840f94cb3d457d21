import { expect, test } from 'vitest';
import { judgeHolds } from '../bench/speed.mjs';

/** Each is [caller, asked, held from, held until]. */
const processWith = (...holds) => Float64Array.from(holds.flat());

test('the benchmark fails a run in which two holds overlap, also before it starts counting', () => {
  const processes = [processWith([0, 0, 1, 3]), processWith([0, 0, 2, 4])];
  expect(() => judgeHolds(processes, 100, 1000)).toThrow('held at once');
});

test('only a hold that follows one in another process is a handoff', () => {
  const processes = [processWith([0, 0, 1, 2], [1, 0, 2, 3], [0, 2, 9, 10]), processWith([0, 0, 4, 5])];
  expect(judgeHolds(processes, 0, 1000)).toEqual({
    cyclesPerSecond: 4,
    handoffsPerSecond: 2,
    p99WaitMs: 7,
    leastShare: 0.5,
  });
});
