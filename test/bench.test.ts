import { expect, test } from 'vitest';
import { judgeHolds } from '../bench/contention.mjs';

/** Each is [caller, asked, held from, held until]. */
const processWith = (...holds) => Float64Array.from(holds.flat());

test('the benchmark fails a run in which two holds overlap, also before it starts counting', () => {
  const holdsByProcess = [processWith([0, 0, 1, 3]), processWith([0, 0, 2, 4])];
  expect(() => judgeHolds([{ holdsByProcess, openedAtMs: 0, countedFromMs: 100, untilMs: 1000 }])).toThrow(
    'held at once',
  );
});
