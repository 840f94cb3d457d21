import { expect, test, vi } from 'vitest';
import { simulate } from '../../../src/testing/index.js';
import { bytes, countMessages, FIVE, L, story, textOf } from './scene.js';

const cycle = ({ locks }, name, mode = 'exclusive') => locks.withLock(name, { mode }, ({ token }) => token);

test(
  'a cached lock costs no command to the engine, and shared ones are cached on several nodes at once',
  story(async ({ sim, one, two }) => {
    const round = async () => [await cycle(one, 'x'), await cycle(one, 's', 'shared'), await cycle(two, 's', 'shared')];
    const [first] = await round();
    const sends = [one, two].map((node) => vi.spyOn(sim.machine(node).process, 'send'));
    for (let count = 1; count <= 100; count++) expect((await round())[0]).toBe(first + count);
    expect(sends.flatMap(({ mock }) => mock.calls)).toEqual([]);
  }),
);

test(
  'the engine gives up a cached lock, with its token and value, while the application is blocked',
  story(async ({ sim, one, two }) => {
    for (let count = 0; count < 50; count++) await cycle(one, 'x');
    const last = await one.locks.acquire('x');
    last.setValue(bytes('latest'));
    void last.release();
    sim.machine(one).block(5 * L);
    const next = await two.locks.acquire('x', { timeoutMs: 20 });
    expect([next.token > last.token, textOf(next), next.valueValid]).toEqual([true, 'latest', true]);
  }),
);

test(
  'a loop over a cached lock lets timers run, and lets another node in',
  story(async ({ sim, one, two }) => {
    let [stopped, rounds] = [false, 0];
    await cycle(one, 'x');
    void sim
      .machine(one)
      .sleep(0.05)
      .then(() => (stopped = true));
    while (!stopped && rounds++ < 100_000) await cycle(one, 'x');
    expect(stopped).toBe(true);
    void cycle(two, 'x').then(() => (stopped = false));
    while (stopped) await one.locks.withLock('x', () => sim.sleep(0.1));
  }),
);

test('a cached lock that reaches the ceiling goes on above it', () =>
  simulate({ voters: ['a'], ready: false }, async (sim) => {
    const node = await sim.startNode({ name: 'alone' });
    let last = 0;
    let slips = 0;
    for (let count = 0; count < 30_000; count++) {
      const token = await cycle(node, 'x');
      if (token <= last) slips++;
      last = token;
    }
    expect(slips).toBe(0);
    expect(sim.machine(node).process.engine.cluster.kernel.metrics.get('token_ranges')).toBeGreaterThan(1);
  }));

test(
  'messages per acquisition are those that the manual gives',
  story(async ({ sim, coordinator, one, two, three, four }) => {
    const counted = countMessages(sim, [coordinator, one, two, three, four]);
    const perAcquisition = async (count, work) => {
      counted.messages = 0;
      await work();
      await sim.advance(20);
      return counted.messages / count;
    };
    const repeat = async (count, work) => {
      for (let at = 0; at < count; at++) await work(at);
    };
    const hold = ({ locks }) => repeat(50, () => locks.withLock('busy', () => sim.sleep(2)));
    expect(await perAcquisition(1, () => cycle(one, 'x'))).toBe(2);
    expect(await perAcquisition(1, () => cycle(one, 'x'))).toBe(0);
    expect(await perAcquisition(1, () => cycle(two, 'x'))).toBe(5);
    expect(await perAcquisition(200, () => Promise.all([one, two, three, four].map(hold)))).toBeCloseTo(5, 0);
    expect(
      await perAcquisition(64, () => Promise.all(Array.from({ length: 64 }, (_, at) => cycle(one, `new ${at}`)))),
    ).toBe(2 / 64);
  }, FIVE),
);

test(
  'the cache grows to fit names that keep coming back',
  story(async ({ sim, coordinator, one }) => {
    const counted = countMessages(sim, [coordinator]);
    const round = async () => {
      counted.messages = 0;
      for (let start = 0; start < 3000; start += 100) {
        await Promise.all(Array.from({ length: 100 }, (_, at) => cycle(one, `name ${start + at}`)));
      }
      await sim.advance(5);
      return counted.messages > 0;
    };
    expect([await round(), await round(), await round()]).toEqual([true, true, false]);
  }),
);

test(
  'a lock from the cache that converts up gets a token above all that it has counted',
  story(async ({ one }) => {
    for (let count = 0; count < 50; count++) await cycle(one, 'x', 'shared');
    const lock = await one.locks.acquire('x', { mode: 'shared' });
    const { token } = lock;
    await lock.convert('exclusive');
    expect(lock.token).toBeGreaterThan(token);
  }),
);
