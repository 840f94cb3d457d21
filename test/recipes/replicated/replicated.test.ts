import { describe, expect, test } from 'vitest';
import { CHANNELS } from '../../../src/core/layers/link/router.js';
import { ClusterError, replicated } from '../../../src/index.js';
import { simulate } from '../../../src/testing/index.js';
import { allSee, coordinatorFirst, engineOf, L, onceInside, warningsOf } from '../../core/inside.js';
import { sampleOf } from '../../docs/samples.js';
import { codeOf } from '../../node/store/cluster.js';
import { interceptMessages } from '../../simulation/intercept.js';
import { counterOn, countUp, KEY, sorted, upTo } from './counter.js';

const ALONE = { voters: ['a'] };
const writesObject = ({ writes }) => writes.some(([, key]) => key === KEY);

/** Cuts a satellite off at the moment when its next write is committed. A voter could know the outcome before that. */
function loseAnswer(sim, coordinator, node) {
  onceInside(sim, coordinator, 'entry', writesObject, () => sim.network.isolate(node));
}

test('the example in the guide runs', () =>
  simulate({}, async (_sim, { a, b }) => {
    const lines = [];
    const sample = sampleOf('guides/replicated.md', 'seats').replace(/^import .*/, '');
    const example = (async () => {}).constructor('replicated', 'node', 'console', sample);
    for (const node of [a, b]) await example(replicated, node, { log: (...words) => lines.push(words) });
    expect(lines).toEqual([
      [true, 'a'],
      [false, 'a'],
    ]);
  }));

describe('order', () => {
  test('each caller gets a number of its own, and a satellite that comes late catches up', () =>
    simulate({ satellites: ['s'] }, async (_sim, { a, b, s }) => {
      expect(sorted(await Promise.all([a, b].map((node) => countUp(counterOn(node), 20))))).toEqual(upTo(40));
      expect(await counterOn(s).submit(1)).toBe(41);
    }));

  test('a node that has written alone for a while still sees the write of another', () =>
    simulate({}, async (_sim, { a, b }) => {
      const [mine, theirs] = [counterOn(a), counterOn(b)];
      for (const call of [() => mine.read(), () => mine.submit(0), () => mine.submit(1)]) {
        await countUp(mine, 3);
        const theirResult = await theirs.submit(10);
        expect(await call()).toBeGreaterThanOrEqual(theirResult);
      }
    }));

  test('thousands of concurrent calls take effect in the order of the calls, in a few writes', () =>
    simulate({}, async (_sim, { b }) => {
      const counter = counterOn(b);
      const results = await Promise.all(upTo(3000).map((at) => (at % 3 ? counter.submit(1) : counter.read())));
      expect(results).toEqual(upTo(3000).map((at) => at - Math.floor(at / 3)));
      expect((await b.store.get(KEY)).value.count).toBe(3);
    }));

  test('a far node gets its turn beside a coordinator that never pauses', () =>
    simulate({}, async (sim, cluster) => {
      const [near, far] = await coordinatorFirst(sim, cluster);
      sim.network.degrade({ delayMs: 5 }, far);
      const busy = countUp(counterOn(near), 100);
      expect((await countUp(counterOn(far), 3)).at(-1)).toBeLessThan(100);
      await busy;
    }));

  test('a node that is stuck in its turn holds the others up once, and briefly', () =>
    simulate({}, async (sim, { a, b }) => {
      await a.locks.space('saclm/replicated').acquire('counter');
      const startMs = sim.nowMs;
      expect(await countUp(counterOn(b), 10)).toEqual(upTo(10));
      expect(sim.nowMs - startMs).toBeLessThan(L);
    }));

  test('one name may be opened twice on a node', () =>
    simulate(ALONE, async (_sim, { a }) => {
      expect(sorted(await Promise.all([a, a].map((node) => countUp(counterOn(node), 5))))).toEqual(upTo(10));
    }));

  test('what is kept does not grow with the operations, or with the callers', () =>
    simulate(ALONE, async (_sim, { a }) => {
      for (let caller = 0; caller < 200; caller++) await counterOn(a).submit(1);
      const entries = await a.store.list('');
      expect(entries.map(({ key }) => key)).toEqual([KEY]);
      expect(entries[0].value.receipts).toHaveLength(64);
    }));

  test('with disks, it survives a crash of all', () =>
    simulate({ disks: true }, async (sim, cluster) => {
      await countUp(counterOn(cluster.b), 3);
      for (const name of 'abc') sim.machine(name).crash();
      const [a] = await Promise.all([...'abc'].map((name) => sim.machine(name).restart()));
      expect(await counterOn(a).read()).toBe(3);
    }));

  test('deleting its key starts it afresh', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const counter = counterOn(a);
      await countUp(counter, 3);
      await a.store.delete(KEY);
      expect(await counter.submit(1)).toBe(1);
    }));
});

describe('at most once', () => {
  test('a caller that is evicted before it hears of its write gets the result when it is back', () =>
    simulate({ satellites: ['s'] }, async (sim, { s, ...voters }) => {
      const [first] = await coordinatorFirst(sim, voters);
      loseAnswer(sim, first, s);
      const submitted = counterOn(s).submit(1);
      await allSee(sim, Object.values(voters));
      expect(await counterOn(first).submit(10)).toBe(11);
      sim.network.heal();
      expect(await submitted).toBe(1);
      expect(await counterOn(first).read()).toBe(11);
    }));

  test('a write that never arrived is applied anew, after those that overtook it', () =>
    simulate({}, async (sim, cluster) => {
      const [first, second, third] = await coordinatorFirst(sim, cluster);
      const counter = counterOn(third);
      await countUp(counter, 3);
      sim.network.isolate(third);
      const submitted = counter.submit(1);
      await allSee(sim, [first, second]);
      await counterOn(second).submit(10);
      sim.network.heal();
      expect(await submitted).toBe(14);
    }));

  test('a caller whose receipt has been dropped is told so, and does not try again', () =>
    simulate({ satellites: ['s'] }, async (sim, { s, ...voters }) => {
      const [first] = await coordinatorFirst(sim, voters);
      loseAnswer(sim, first, s);
      const code = codeOf(counterOn(s).submit(1000));
      await allSee(sim, Object.values(voters));
      for (let caller = 0; caller < 64; caller++) await counterOn(first).submit(1);
      sim.network.heal();
      expect(await code).toBe('OUTCOME_UNKNOWN');
      expect(await counterOn(s).read()).toBe(1064);
    }));

  test('a timeout or an abort before the operation is sent means that it never happens', () =>
    simulate({}, async (sim, { c }) => {
      const counter = counterOn(c);
      await countUp(counter, 3);
      sim.network.isolate(c);
      await sim.until(() => !c.isMember);
      const controller = new AbortController();
      const aborted = counter.submit(1, { signal: controller.signal }).catch((reason) => reason);
      expect(await codeOf(counter.submit(1, { timeoutMs: L }))).toBe('TIMEOUT');
      expect(await codeOf(counter.read({ timeoutMs: L }))).toBe('TIMEOUT');
      controller.abort('enough');
      expect(await aborted).toBe('enough');
      sim.network.heal();
      expect(await counter.submit(1)).toBe(4);
    }));

  test('after a timeout with the operation on its way, a read settles what became of it', () =>
    simulate({}, async (sim, cluster) => {
      const [first, second] = await coordinatorFirst(sim, cluster);
      const counter = counterOn(second);
      await countUp(counter, 3);
      const late = [];
      const stop = interceptMessages(engineOf(sim, first), ({ channel, body, deliver }) =>
        channel === CHANNELS.store && body.request?.type === 'write' ? late.push(deliver) : deliver(),
      );
      expect(await codeOf(counter.submit(1, { timeoutMs: 50 }))).toBe('OUTCOME_UNKNOWN');
      const read = counter.read();
      await sim.advance(50);
      stop();
      for (const deliver of late) deliver();
      await sim.advance(L);
      expect(await read).toBe(await counter.read());
    }));
});

describe("the user's code and data", () => {
  const listOn = (node, apply) => replicated(node, 'list', { initial: [], apply });

  test('an apply that mutates its input and then throws fails its own call, and leaves no trace', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const list = listOn(a, (state, item) => {
        state.push(item);
        if (item === 'bad') throw new RangeError('no');
        return { state, result: state };
      });
      const outcomes = await Promise.allSettled(['one', 'bad', 'two'].map((item) => list.submit(item)));
      expect(outcomes.map(({ value, reason }) => value ?? reason)).toEqual([
        ['one'],
        new RangeError('no'),
        ['one', 'two'],
      ]);
    }));

  test('changing the initial state, an operation, a result or what was read changes nothing', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const [initial, operation] = [[], { n: 1 }];
      const apply = (state, item) => ({ state: [...state, item], result: item });
      const list = replicated(a, 'list', { initial, apply });
      initial.push('initial');
      const submitted = list.submit(operation);
      operation.n = 2;
      (await submitted).n = 3;
      (await list.read()).push('read');
      expect(await list.read()).toEqual([{ n: 1 }]);
    }));

  test.each([
    ['a state that is too large', () => ({ state: 'x'.repeat(61 * 1024) }), 1, 'LIMIT', /state of .list/],
    ['a state with a function', () => ({ state: [() => 1] }), 1, 'INVALID_ARGUMENT', /holds a function/],
    ['a bare state', (state) => state, 1, 'INVALID_ARGUMENT', /must give \{ state, result \}/],
    ['an async apply', () => Promise.reject(new Error()), 1, 'INVALID_ARGUMENT', /synchronous/],
    ['an operation that is too large', () => ({ state: 1 }), new Uint8Array(2 ** 20 + 1), 'LIMIT', /operation on/],
    ['an operation of a class', () => ({ state: 1 }), new URL('a:b'), 'INVALID_ARGUMENT', /instance of URL/],
  ])('%s is refused, and the object goes on', (_, apply, operation, code, message) =>
    simulate(ALONE, async (_sim, { a }) => {
      const list = listOn(a, apply);
      await expect(list.submit(operation)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
      expect(await list.read()).toEqual([]);
    }),
  );

  test('the largest state fits beside the most receipts', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const fill = (_state, byte) => ({ state: new Uint8Array(60 * 1024 - 3).fill(byte), result: byte });
      for (let caller = 0; caller < 65; caller++) expect(await listOn(a, fill).submit(caller)).toBe(caller);
    }));

  test('a full store refuses a submit for good, and still serves the read beside it', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const counter = counterOn(a);
      await counter.submit(1);
      const { set } = a.store;
      a.store.set = () => Promise.reject(new ClusterError('LIMIT', 'full'));
      expect(await Promise.all([codeOf(counter.submit(1)), counter.read()])).toEqual(['LIMIT', 1]);
      a.store.set = set;
      expect(await counter.submit(1)).toBe(2);
    }));

  test('the first initial state holds on every node, and one that differs is warned of', () =>
    simulate({}, async (_sim, { a, b, c }) => {
      const [warnings, none] = [warningsOf(b), warningsOf(c)];
      expect(await counterOn(a, { initial: 5 }).read()).toBe(5);
      expect(await counterOn(b, { initial: 7 }).read()).toBe(5);
      expect(await counterOn(c, { initial: 5 }).submit(1)).toBe(6);
      expect([warnings, none]).toEqual([['CONFIG_MISMATCH'], []]);
    }));

  test('an object of a later format is left as it is', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const entry = await a.store.set(KEY, { format: 2 });
      expect(await codeOf(counterOn(a).submit(1))).toBe('VERSION_MISMATCH');
      expect(await a.store.get(KEY)).toEqual(entry);
    }));

  test('wrong arguments are named', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const apply = (state) => ({ state, result: 0 });
      expect(() => replicated({}, 'x', { initial: 0, apply })).toThrow(/must be a node/);
      expect(() => replicated(a, '', { initial: 0, apply })).toThrow(/name must be/);
      expect(() => replicated(a, 'x')).toThrow(/must be an object/);
      expect(() => replicated(a, 'x', { apply })).toThrow(/must include initial/);
      expect(() => replicated(a, 'x', { initial: 0 })).toThrow(/apply must be a function/);
      expect(() => replicated(a, 'x', { initial: Symbol(), apply })).toThrow(/holds a symbol/);
      expect(() => counterOn(a, { maskFault: 1 })).toThrow(/cannot include maskFault/);
      expect(() => counterOn(a, { maskFaults: 0.5 })).toThrow(/whole number/);
      expect(() => counterOn(a, { maskFaults: 3 })).toThrow(/more than 18 voters/);
      expect(await codeOf(counterOn(a).submit(1, { timeoutMs: -1 }))).toBe('INVALID_ARGUMENT');
    }));
});

describe('the end', () => {
  test('disposal finishes what has been sent, refuses the rest, and keeps the object', () =>
    simulate({}, async (sim, { a, b }) => {
      const counter = counterOn(b);
      await countUp(counter, 3);
      sim.network.degrade({ delayMs: 20 });
      const sent = counter.submit(1);
      await sim.advance(5);
      const unsent = codeOf(counter.submit(10));
      await counter[Symbol.asyncDispose]();
      expect([await sent, await unsent, await codeOf(counter.read())]).toEqual([4, 'CLOSED', 'CLOSED']);
      expect(await counterOn(a).read()).toBe(4);
    }));

  test('disposal does not wait for ever for a cluster that is out of reach', () =>
    simulate({}, async (sim, { b }) => {
      const counter = counterOn(b);
      await countUp(counter, 3);
      sim.network.isolate(b);
      const code = codeOf(counter.submit(1));
      await sim.advance(5);
      await counter[Symbol.asyncDispose]();
      expect(await code).toBe('OUTCOME_UNKNOWN');
    }));

  test('drain waits for the submits that have begun, but not for a loop of them', () =>
    simulate({}, async (sim, { a, b }) => {
      const warnings = warningsOf(b);
      const counter = counterOn(b);
      const begun = Promise.all(upTo(2500).map(() => counter.submit(1)));
      const loop = codeOf(countUp(counter, Infinity));
      await b.drain();
      expect(await begun).toEqual(upTo(2500));
      expect(['CLOSED', 'OUTCOME_UNKNOWN']).toContain(await loop);
      expect(await counterOn(a).read()).toBeGreaterThan(2500);
      expect(warnings).toEqual([]);
    }));

  test('a node that has left refuses every call', () =>
    simulate(ALONE, async (_sim, { a }) => {
      const counter = counterOn(a);
      const waiting = codeOf(counter.submit(1));
      await a.leave();
      expect([await waiting, await codeOf(counter.read())]).toEqual(['CLOSED', 'CLOSED']);
      expect(() => counterOn(a)).toThrow(/has closed/);
    }));
});
