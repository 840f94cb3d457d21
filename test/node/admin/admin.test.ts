import { describe, expect, test } from 'vitest';
import { simulate } from '../../../src/testing/index.js';
import {
  CHANGES_ONLY,
  dn,
  ERROR,
  EVERY_STEP,
  namesIn,
  open,
  outcomeOf,
  outcomeSoon,
  REJECTED,
  START,
  stateOf,
} from '../../clm/tracker.js';

describe('arguments (§5)', () => {
  test('a node is named plainly or by its DN, and a mistake rejects', () =>
    simulate({}, async (_, { a }) => {
      const lock = (name) => outcomeOf(a.admin.lock(name));
      const malformed = [
        undefined,
        7,
        '',
        'x'.repeat(240),
        'é'.repeat(120),
        'safNode=c',
        dn(''),
        'safCluster=default',
        'a,b',
        'c\0',
      ];
      for (const name of malformed) expect(await lock(name)).toBe('INVALID_PARAM');
      for (const name of ['d', dn('d'), 'x'.repeat(200), 'safNode=c,safCluster=other', '__proto__'])
        expect(await lock(name)).toBe('NOT_EXIST');
      expect([await lock(dn('c')), namesIn(a)]).toEqual(['OK', ['a', 'b']]);
    }));

  test('a node whose name looks like a broken DN can be administered', () =>
    simulate({ voters: ['zone=1,a'] }, async (_, { 'zone=1,a': node }) => {
      await node.admin.lock(node.name);
      expect(await outcomeOf(node.admin.unlock(dn(node.name)))).toBe('OK');
    }));

  test('settings and options that are unknown or out of range are INVALID_PARAM', () =>
    simulate({}, async (_, { a }) => {
      const mistakes = [
        ...[0, -1, NaN, Infinity, '5'].map((lockCallbackTimeoutMs) => ({ lockCallbackTimeoutMs })),
        ...[{ disableReboot: 1 }, { executionEnvironment: 'x'.repeat(257) }, { timeoutMs: 5 }, null, undefined],
      ];
      for (const settings of mistakes)
        expect(await outcomeOf(a.admin.configure('c', settings as never))).toBe('INVALID_PARAM');
      expect(await outcomeOf(a.admin.lock('c', { timeoutMs: -1 }))).toBe('INVALID_PARAM');
    }));

  test('a timeout, a signal or stopping ends the wait and not the operation', () =>
    simulate({}, async (sim, { a, b }) => {
      open(b, EVERY_STEP);
      expect(await outcomeOf(a.admin.shutdown('c', { timeoutMs: 100 }))).toBe('TIMEOUT');
      const controller = new AbortController();
      const aborted = a.admin.evict('b', { signal: controller.signal });
      controller.abort('enough');
      await expect(aborted).rejects.toBe('enough');
      const unfinished = outcomeOf(a.admin.lock('a'));
      await a.leave();
      expect([await unfinished, await outcomeOf(a.admin.lock('b')), stateOf(b, 'c')]).toEqual([
        'UNAVAILABLE',
        'UNAVAILABLE',
        'SHUTTING_DOWN',
      ]);
    }));
});

describe('a validated leave (§3.1.4)', () => {
  test('if it is rejected the node stays; if not it stops, never having rejoined, and may come back', () =>
    simulate({}, async (sim, { a, c }) => {
      const tracker = open(a, EVERY_STEP);
      const refused = outcomeOf(c.leave({ validate: true }));
      tracker.respond(await tracker.next(), REJECTED);
      expect([await refused, c.isMember, (await tracker.next()).text]).toEqual([
        'FAILED_OPERATION',
        true,
        'ABORTED c:LEFT',
      ]);

      const reasons = [];
      c.on('left', (reason) => reasons.push(reason));
      const accepted = outcomeOf(c.leave({ validate: true }));
      tracker.respond(await tracker.next());
      const start = await tracker.next();
      sim.machine(c).block(1000);
      tracker.respond(start);
      expect([await accepted, c.status().state, reasons]).toEqual(['OK', 'closed', ['left']]);
      expect([tracker.texts(), stateOf(a, 'c')]).toEqual([['COMPLETED c:LEFT'], 'UNLOCKED']);
      await (await sim.machine(c).restart()).ready();
    }));

  test('an ERROR in START stops the node too, with REPAIR_PENDING', () =>
    simulate({}, async (_, { a, c }) => {
      const tracker = open(a, CHANGES_ONLY | START);
      const leaving = outcomeOf(c.leave({ validate: true }));
      tracker.respond(await tracker.next(), ERROR);
      expect([await leaving, c.status().state, stateOf(a, 'c')]).toEqual(['REPAIR_PENDING', 'closed', 'UNLOCKED']);
    }));

  test('it waits its turn behind another operation, and gives way to a lock', () =>
    simulate({}, async (sim, { a, c }) => {
      const tracker = open(a, EVERY_STEP);
      const first = outcomeOf(c.leave({ validate: true }));
      await tracker.next();
      void a.admin.lock('c');
      expect([await first, await outcomeOf(c.leave({ validate: true })), c.isMember]).toEqual([
        'INTERRUPT',
        'TRY_AGAIN',
        true,
      ]);
    }));

  test('a node that is out, or drops out meanwhile, just stops', () =>
    simulate({}, async (sim, { a, b, c }) => {
      await a.admin.lock('b');
      const tracker = open(a, EVERY_STEP);
      await b.leave({ validate: true });
      expect(tracker.texts()).toEqual([]);
      const leaving = outcomeOf(c.leave({ validate: true }));
      await tracker.next();
      sim.network.isolate(c);
      expect([await outcomeSoon(sim, leaving, 5000), c.status().state]).toEqual(['OK', 'closed']);
    }));

  test('the node stops if the steps go through after its caller gave up', () =>
    simulate({}, async (sim, { a, c }) => {
      const tracker = open(a, CHANGES_ONLY | START);
      expect([await outcomeOf(c.leave({ validate: true, timeoutMs: 100 })), c.isMember]).toEqual(['TIMEOUT', true]);
      tracker.respond(await tracker.next());
      await sim.sleep(1000);
      expect(c.status().state).toBe('closed');
    }));
});
