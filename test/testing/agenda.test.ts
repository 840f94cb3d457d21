import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Agenda } from '../../src/testing/agenda.js';

test('appointments come out by time, and ties in the order in which they were made', () => {
  const steps = fc.array(fc.option(fc.nat(20), { freq: 3 }), { minLength: 60 });
  fc.assert(
    fc.property(steps, (times) => {
      const agenda = new Agenda();
      const model = [];
      for (const atMs of [...times, ...times.map(() => null)]) {
        if (atMs !== null) model.push(agenda.add(atMs, () => undefined));
        else expect(agenda.takeNext()).toBe(model.sort((one, other) => one.atMs - other.atMs).shift());
      }
    }),
    { seed: 1, numRuns: 20 },
  );
});
