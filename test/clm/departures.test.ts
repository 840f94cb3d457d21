import { expect, test } from 'vitest';
import { watchDepartures } from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';
import { outcomeOf, outcomeSoon, resultOf } from './tracker.js';

test('handlers refuse one eviction and hold up the next until their work is done', () =>
  simulate({}, async (sim, { a, b }) => {
    const story = [];
    let mayGo = false;
    watchDepartures(b, {
      validate: async ({ name }) => (story.push(`validate ${name}`), mayGo),
      start: async ({ name, local, shutdown, timeoutMs }) => (
        story.push({ name, local, shutdown, timeoutMs }),
        sim.sleep(2000)
      ),
      aborted: (name) => story.push(`aborted ${name}`),
      completed: (name) => story.push(`completed ${name}`),
    });
    expect(await outcomeOf(a.admin.evict('c'))).toBe('FAILED_OPERATION');
    mayGo = true;
    const evicting = outcomeOf(a.admin.evict('c'));
    expect([await outcomeSoon(sim, evicting), await evicting]).toEqual(['waiting', 'OK']);
    await sim.sleep(100);
    expect(story).toEqual([
      'validate c',
      'aborted c',
      'validate c',
      { name: 'c', local: false, shutdown: false, timeoutMs: undefined },
      'completed c',
    ]);
  }));

test('a handler that throws refuses in VALIDATE and forces in START, with a warning', () =>
  simulate({}, async (_, { a }) => {
    const warnings = [];
    a.on('warning', ({ message }) => warnings.push(message));
    const fail = () => Promise.reject(new Error('no database'));
    watchDepartures(a, { validate: fail, start: fail });
    expect([await outcomeOf(a.admin.evict('c')), await outcomeOf(a.admin.lock('c'))]).toEqual([
      'FAILED_OPERATION',
      'REPAIR_PENDING',
    ]);
    expect(warnings[0]).toContain('no database');
  }));

test('a shutdown that is called off aborts the signal of its handler', () =>
  simulate({}, async (sim, { a, c }) => {
    const departures = [];
    const aborted = [];
    watchDepartures(
      c,
      { start: (departure) => new Promise(() => departures.push(departure)), aborted: (name) => aborted.push(name) },
      { local: true },
    );
    await a.admin.lock('b');
    const shutdown = outcomeOf(a.admin.shutdown('c'));
    await sim.until(() => departures.length > 0);
    expect(departures).toMatchObject([{ name: 'c', local: true, shutdown: true, signal: { aborted: false } }]);
    await a.admin.unlock('c');
    await sim.sleep(100);
    expect([await shutdown, departures[0].signal.aborted, aborted]).toEqual(['INTERRUPT', true, ['c']]);
  }));

test('stopping the watch agrees to what it was holding up', () =>
  simulate({}, async (sim, { a }) => {
    const departures = [];
    const stop = watchDepartures(a, { start: (departure) => new Promise(() => departures.push(departure)) });
    const locking = outcomeOf(a.admin.lock('c'));
    expect(await outcomeSoon(sim, locking)).toBe('waiting');
    stop();
    stop();
    expect(await locking).toBe('OK');
    expect(departures).toMatchObject([{ timeoutMs: 50_000, signal: { aborted: true } }]);
  }));

test('a misspelt handler is refused, since it would agree to everything', () =>
  simulate({}, (_, { a }) => {
    for (const args of [
      [a, { valdiate() {} }],
      [a, { start: true }],
      [a, null],
      [{}, {}],
      [a, {}, { local: 1 }],
    ]) {
      expect(resultOf(() => watchDepartures(...(args as [never, never])))).toBe('INVALID_PARAM');
    }
  }));
