import { expect, test } from 'vitest';
import { Timers } from '../../../src/core/base/timers.js';

test('due timers run in the order of their creation, and one that another makes due runs now only if it is later', () => {
  const timers = new Timers();
  const ran = [];
  const all = Array.from({ length: 100 }, (_, at) =>
    timers.create(() => {
      ran.push(at);
      if (at === 40) for (const other of [3, 35, 41, 99]) all[other].soon();
    }),
  );
  for (const at of [60, 59, 40, 31, 30, 29, 0, 7]) all[at].at(10);
  all[7].clear();
  all[8].at(11);
  expect([timers.nextMs, timers.runDue(9), timers.runDue(10)]).toEqual([10, false, true]);
  expect(ran.splice(0)).toEqual([0, 29, 30, 31, 40, 41, 59, 60, 99]);
  expect([timers.nextMs, timers.runDue(10), ran, timers.nextMs]).toEqual([-Infinity, true, [3, 35], 11]);
});
