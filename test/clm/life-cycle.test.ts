import { describe, expect, test, vi } from 'vitest';
import * as clm from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';
import { CHANGES_ONLY, CURRENT, dn, emptyBuffer, OK, open, outcomeOf, resultOf, version } from './tracker.js';

const { saClmInitialize_4: initialize, saClmDispatch: dispatch, saClmFinalize: finalize } = clm;
const { SA_DISPATCH_ONE: ONE, SA_DISPATCH_ALL: ALL, SA_DISPATCH_BLOCKING: BLOCKING, SA_CLM_LOCAL_NODE_ID: SELF } = clm;
const alone = (body) => simulate({ voters: ['a'] }, (sim, { a }) => body(a, sim));

/** A handle whose callbacks are numbered, and do what the test says. */
function numbered(node, onCallback = (_number: number): unknown => undefined) {
  const ran: number[] = [];
  const saClmClusterNodeGetCallback = (invocation) => (ran.push(Number(invocation)), onCallback(Number(invocation)));
  const handle = initialize({ saClmClusterNodeGetCallback }, version(), node);
  const queue = (...numbers: number[]) => numbers.forEach((each) => clm.saClmClusterNodeGetAsync(handle, each, SELF));
  return { handle, ran, queue, selection: clm.saClmSelectionObjectGet(handle) };
}

const USES = [
  (handle) => clm.saClmSelectionObjectGet(handle),
  (handle) => dispatch(handle, 9 as never),
  (handle) => clm.saClmClusterTrack_4(handle, 0),
  (handle) => clm.saClmClusterTrackStop(handle),
  (handle) => clm.saClmClusterNotificationFree_4(handle, null),
  (handle) => clm.saClmClusterNodeGet_4(handle, -1, 0n),
  (handle) => clm.saClmClusterNodeGetAsync(handle, 1n, SELF),
  (handle) => clm.saClmResponse_4(handle, 1n, OK),
];

describe('initializing (§3.4.1)', () => {
  test('each handle is new, and has a queue of its own', () =>
    alone((a) => {
      const [one, other] = [open(a, CURRENT), open(a)];
      expect(one.handle).not.toEqual(other.handle);
      expect([one.selection.pending, other.selection.pending]).toEqual([true, false]);
    }));

  test('callbacks may be missing, and are read only during the call', () =>
    alone((a) => {
      for (const none of [null, undefined, {}, { saClmClusterTrackCallback: null }]) {
        expect(resultOf(() => clm.saClmClusterTrack_4(initialize(none, version(), a), CHANGES_ONLY))).toBe('INIT');
      }
      const first = vi.fn();
      const callbacks = { saClmClusterTrackCallback: first };
      const handle = initialize(callbacks, version(), a);
      callbacks.saClmClusterTrackCallback = vi.fn();
      clm.saClmClusterTrack_4(handle, CURRENT);
      dispatch(handle, ALL);
      expect(first).toHaveBeenCalledOnce();
    }));

  test('B.2 to B.4 are accepted, others are not, and B.4.1 is written back either way', () =>
    alone((a) => {
      const cases = { OK: ['B2', 'B3', 'B4'], VERSION: ['B0', 'B1', 'B5', 'A4', 'C1'] };
      for (const [result, wanted] of Object.entries(cases)) {
        for (const [letter, major] of wanted) {
          for (const releaseCode of [letter, letter.charCodeAt(0)]) {
            const asked = { releaseCode, majorVersion: Number(major), minorVersion: 99 };
            expect(resultOf(() => initialize(null, Object.freeze({ ...asked }), a))).toBe(result);
            expect(resultOf(() => initialize(null, asked, a))).toBe(result);
            expect(asked).toEqual(version());
          }
        }
      }
    }));

  test('malformed arguments are refused before the version is looked at', () =>
    alone((a) => {
      const old = { releaseCode: 'A', majorVersion: 1, minorVersion: 1 };
      const mistakes = [
        ...[null, 'B.4', {}, { releaseCode: 'B' }, { releaseCode: 'B', majorVersion: 4.5 }].map((bad) => [
          null,
          bad,
          a,
        ]),
        ...[7, () => {}, { saClmClusterTrackCallback: 1 }, { saClmClusterNodeGetCallback: {} }].map((bad) => [
          bad,
          old,
          a,
        ]),
        ...[{}, 'a', null].map((bad) => [null, old, bad]),
      ];
      for (const args of mistakes)
        expect(resultOf(() => initialize(...(args as [never, never])))).toBe('INVALID_PARAM');
      expect(old.releaseCode).toBe('A');
    }));

  test('without a node, the only running one is used', async () => {
    const asked = { ...version(), majorVersion: 2 };
    expect(resultOf(() => initialize(null, asked))).toBe('UNAVAILABLE');
    expect(asked.majorVersion).toBe(2);
    const first = await clm.startNode({ name: 'first' });
    const second = await clm.startNode({ name: 'second' });
    try {
      expect(resultOf(() => initialize(null, version()))).toBe('INVALID_PARAM');
      await Promise.all([first.leave(), second.ready()]);
      expect(clm.saClmClusterNodeGet_4(initialize(null, version()), SELF, 0).nodeName).toBe(dn('second'));
      expect(resultOf(() => initialize(null, version(), first))).toBe('UNAVAILABLE');
    } finally {
      await Promise.all([first.leave(), second.leave()]);
    }
  });

  test('two copies of the library in one process share their handles and errors', () =>
    alone(async (a) => {
      vi.resetModules();
      const copy = await import('../../src/index.js');
      expect(copy.saClmFinalize).not.toBe(finalize);
      const handle = copy.saClmInitialize_4(null, version(), a);
      expect(clm.saClmClusterNodeGet_4(handle, SELF, 0).nodeName).toBe(dn('a'));
      finalize(handle);
      expect(resultOf(() => copy.saClmFinalize(handle))).toBe('BAD_HANDLE');
    }));
});

describe('the selection object (§3.4.2)', () => {
  test('it is one object, which shows pending callbacks without running them', () =>
    alone(async (a) => {
      const { handle, selection, queue, ran } = numbered(a);
      expect(clm.saClmSelectionObjectGet(handle)).toBe(selection);
      const waits = [selection.wait(), selection.wait()];
      expect(selection.pending).toBe(false);
      queue(1);
      expect(await Promise.all([...waits, selection.wait()])).toEqual([true, true, true]);
      expect([selection.pending, ran]).toEqual([true, []]);
      dispatch(handle, ALL);
      expect(selection.pending).toBe(false);
    }));

  test('a signal ends only its own wait', () =>
    alone(async (a) => {
      const { selection, queue } = numbered(a);
      const controller = new AbortController();
      const [aborted, other] = [selection.wait({ signal: controller.signal }), selection.wait()];
      controller.abort('enough');
      await expect(aborted).rejects.toBe('enough');
      await expect(selection.wait({ signal: controller.signal })).rejects.toBe('enough');
      expect(await outcomeOf(selection.wait({ signal: 5 as never }))).toBe('INVALID_PARAM');
      queue(1);
      expect(await other).toBe(true);
    }));

  test('readable comes in a later turn, and again for as long as a dispatch leaves callbacks', () =>
    alone(async (a, sim) => {
      const { handle, selection, queue, ran } = numbered(a);
      const dispatchOne = () => dispatch(handle, ONE);
      queue(1, 2, 3);
      selection.on('readable', dispatchOne);
      expect(ran).toEqual([]);
      await sim.sleep(1);
      expect(ran).toEqual([1, 2, 3]);
      queue(4);
      selection.off('readable', dispatchOne);
      await sim.sleep(1);
      expect(ran).toEqual([1, 2, 3]);
    }));

  test('readable is not emitted once nothing is pending, nor after finalizing', () =>
    alone(async (a, sim) => {
      const { handle, selection, queue } = numbered(a);
      const listener = vi.fn();
      selection.on('readable', listener);
      queue(1);
      dispatch(handle, ALL);
      await sim.sleep(1);
      const wait = selection.wait();
      finalize(handle);
      expect([await wait, await selection.wait(), selection.pending]).toEqual([false, false, false]);
      expect(listener).not.toHaveBeenCalled();
    }));
});

describe('dispatching (§3.4.3)', () => {
  test('ONE runs the oldest callback, and ALL those that were pending when it began', () =>
    alone((a) => {
      const { handle, queue, ran } = numbered(a, (number) => number === 2 && queue(4));
      dispatch(handle, ONE);
      queue(1, 2, 3);
      dispatch(handle, ONE);
      expect(ran).toEqual([1]);
      dispatch(handle, ALL);
      expect(ran).toEqual([1, 2, 3]);
      dispatch(handle, ALL);
      expect(ran).toEqual([1, 2, 3, 4]);
      for (const flags of [0, 4, '1', null, 1n])
        expect(resultOf(() => dispatch(handle, flags as never))).toBe('INVALID_PARAM');
    }));

  test('BLOCKING starts later, lets timers run between batches, and ends when a callback finalizes', () =>
    alone(async (a, sim) => {
      let timerFired = false;
      const { handle, queue, ran } = numbered(a, () => (timerFired ? (queue(2), finalize(handle)) : queue(1)));
      queue(1);
      const loop = dispatch(handle, BLOCKING);
      expect(ran).toEqual([]);
      void sim.sleep(1).then(() => (timerFired = true));
      await loop;
      expect(new Set(ran)).toEqual(new Set([1]));
      expect(await outcomeOf(dispatch(handle, BLOCKING))).toBe('BAD_HANDLE');
    }));

  test('a dispatch from inside a callback draws from the same queue', () =>
    alone((a) => {
      const { handle, queue, ran } = numbered(a, (number) => number === 1 && dispatch(handle, ONE));
      queue(1, 2, 3);
      dispatch(handle, ALL);
      expect(ran).toEqual([1, 2, 3]);
    }));

  test('what a callback throws comes out of the dispatch, and the other callbacks stay', () =>
    alone(async (a) => {
      const trouble = new RangeError('trouble');
      const { handle, queue, ran } = numbered(a, (number) => {
        if (number < 3) throw trouble;
      });
      queue(1, 2, 3);
      expect(() => dispatch(handle, ALL)).toThrow(trouble);
      await expect(dispatch(handle, BLOCKING)).rejects.toBe(trouble);
      expect(ran).toEqual([1, 2]);
      dispatch(handle, ALL);
      expect(ran).toEqual([1, 2, 3]);
    }));
});

describe('finalizing (§3.4.4)', () => {
  test('no callback starts after it, and other handles carry on', () =>
    alone((a) => {
      const { handle, queue, ran } = numbered(a, () => finalize(handle));
      const other = open(a, CURRENT);
      queue(1, 2);
      dispatch(handle, ALL);
      expect(ran).toEqual([1]);
      expect(other.texts()).toHaveLength(1);
    }));

  test('a finalized handle, like anything that is no handle, is BAD_HANDLE before any other error', () =>
    alone((a) => {
      const [gone, live] = [open(a).handle, open(a).handle];
      finalize(gone);
      for (const bad of [gone, { ...live }, null, undefined, 0, -1, 1n, {}]) {
        for (const use of [...USES, finalize]) expect(resultOf(() => use(bad as never))).toBe('BAD_HANDLE');
      }
    }));
});

describe('an unconfigured node (§3.1.5)', () => {
  test('its handles can only be finalized, even once it is configured again', () =>
    simulate({}, async (sim, { a, c }) => {
      const [tracker, idle] = [open(c, CHANGES_ONLY), open(c)];
      const waits = [idle.selection.wait(), dispatch(idle.handle, BLOCKING)].map(outcomeOf);
      await a.admin.lock('c');
      expect(tracker.selection.pending).toBe(true);
      await c.admin.remove('c');
      expect(tracker.selection.pending).toBe(false);
      expect(await Promise.all(waits)).toEqual(['UNAVAILABLE', 'UNAVAILABLE']);
      expect([() => initialize(null, version(), c), () => c.model()].map(resultOf)).toEqual([
        'UNAVAILABLE',
        'UNAVAILABLE',
      ]);
      expect(await outcomeOf(c.admin.add('c'))).toBe('UNAVAILABLE');

      await a.admin.add('c');
      await sim.until(() => c.isMember);
      for (const use of USES) expect(resultOf(() => use(tracker.handle))).toBe('UNAVAILABLE');
      expect(await outcomeOf(tracker.selection.wait())).toBe('UNAVAILABLE');
      expect(resultOf(() => finalize(tracker.handle))).toBe('OK');
      expect(resultOf(() => clm.saClmClusterTrack_4(open(c).handle, CURRENT, emptyBuffer()))).toBe('OK');
    }));
});
