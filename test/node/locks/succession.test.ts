import { describe, expect, test } from 'vitest';
import { CHANNELS } from '../../../src/core/layers/link/router.js';
import { LOCKS_PORT } from '../../../src/core/services/locks/port.js';
import { PASS } from '../../../src/core/services/locks/wire.js';
import { simulate } from '../../../src/testing/index.js';
import { bytes, FIVE, intercept, isFree, L, story, textOf, watch } from './scene.js';

/** The first node holds 'x', and the others wait in this order. */
async function line(sim, holder, ...waiters) {
  const lock = await holder.locks.acquire('x');
  const waits = [];
  for (const waiter of waiters) {
    const [node, options] = Array.isArray(waiter) ? waiter : [waiter];
    waits.push(watch(node.locks.acquire('x', options)));
    await sim.advance(20);
  }
  return [lock, ...waits];
}

/** Keeps the lock messages that `picks` from a node, until the returned function is called. */
function withhold(sim, node, picks = () => true) {
  const kept = [];
  const stop = intercept(sim, node, (body, deliver) => (picks(body) ? kept.push(deliver) : deliver()));
  return () => {
    stop();
    for (const deliver of kept) deliver();
    return kept.length;
  };
}

const isPass = (body) => body[0] === PASS;
const sentBy = (sim, node) => {
  const { id } = sim.machine(node).process.engine.cluster.member.incarnation;
  return (body) => body[2] === id;
};
const nodesOf = ({ held, waiting }) => [held, waiting].map((rows) => rows.map(({ node }) => node));

test(
  'a lock goes down the line with its value and a rising token, while the coordinator hears nothing',
  story(async ({ sim, coordinator, one, two, three }) => {
    const [first, second, third] = await line(sim, one, two, three);
    const resume = withhold(sim, coordinator);
    first.setValue(bytes('from one'));
    await first.release();
    await sim.advance(20);
    expect([second.value.token, second.value.version]).toEqual([first.token + 1, first.token]);
    expect([textOf(second.value), second.value.valueValid, third.settled]).toEqual(['from one', true, false]);
    await second.value.release();
    await sim.advance(20);
    expect([third.value.token, textOf(third.value)]).toEqual([first.token + 2, 'from one']);
    await third.value.release();
    resume();
    const last = await coordinator.locks.acquire('x');
    expect([last.version, textOf(last)]).toEqual([third.value.token, 'from one']);
    expect(last.token).toBeGreaterThan(third.value.token);
  }, FIVE),
);

test(
  'within a process the lock passes without its engine',
  story(async ({ sim, one, two }) => {
    const [first, second, third, fourth] = await line(sim, one, one, one, two);
    const { kernel } = sim.machine(one).process.engine.cluster;
    const [command, kept] = [kernel.command.bind(kernel), []];
    kernel.command = (envelope) => (envelope[0] === LOCKS_PORT ? kept.push(envelope) : command(envelope));
    first.setValue(bytes('kept'));
    await first.release();
    await sim.advance(1);
    expect([first.held, second.value.token, textOf(second.value)]).toEqual([false, first.token + 1, 'kept']);
    await second.value.release();
    await sim.advance(1);
    expect([third.value.token, third.value.version]).toEqual([first.token + 2, first.token + 1]);
    kernel.command = command;
    kept.forEach(command);
    await sim.advance(L / 5);
    expect(nodesOf(await two.locks.query())).toEqual([[one.name], [two.name]]);
    await third.value.release();
    await sim.advance(20);
    expect([fourth.value.token, textOf(fourth.value)]).toEqual([first.token + 3, 'kept']);
  }),
);

test('satellites pass a lock straight to each other, and stop dialling once they have no need', () =>
  simulate({ voters: ['a'], satellites: ['s', 't'] }, async (sim, { a, s, t }) => {
    const [first, second] = await line(sim, s, t);
    const resume = withhold(sim, a);
    await first.release();
    await sim.advance(20);
    expect(second.value.token).toBe(first.token + 1);
    resume();
    const { boot } = sim.machine(t).process.engine.cluster.router.self;
    await sim.advance(8 * L);
    expect(sim.machine(s).process.engine.cluster.router.isOpen(boot)).toBe(false);
  }));

test(
  'a pass that is lost costs only the way through the coordinator, and is void when it comes late',
  story(async ({ sim, one, two, three }) => {
    const [first, second, third] = await line(sim, one, two, three);
    const resume = withhold(sim, two, isPass);
    await first.release();
    await sim.advance(20);
    await second.value.convert('shared');
    expect(resume()).toBe(1);
    await sim.advance(L / 5);
    expect([second.value.mode, second.value.token, third.settled]).toEqual(['shared', first.token + 1, false]);
  }, FIVE),
);

test(
  'a holder by a pass hears who waits, and caches the lock if nobody does',
  story(async ({ sim, coordinator, one, two, three }) => {
    const wanted = [];
    const [first, second, third] = await line(sim, one, [two, { onBlocking: (mode) => wanted.push(mode) }], three);
    await first.release();
    await sim.advance(20);
    expect(wanted).toEqual(['exclusive']);
    await second.value.release();
    await sim.advance(20);
    await third.value.release();
    withhold(sim, coordinator);
    expect((await three.locks.acquire('x')).token).toBe(third.value.token + 1);
  }, FIVE),
);

describe('a wait that is given up', () => {
  test(
    'is left out of the line',
    story(async ({ sim, coordinator, one, two, three }) => {
      const [first, second, third] = await line(sim, one, [two, { timeoutMs: 100 }], three);
      await sim.advance(100);
      withhold(sim, coordinator);
      await first.release();
      await sim.advance(20);
      expect([second.error.code, third.value.token]).toEqual(['TIMEOUT', first.token + 1]);
    }, FIVE),
  );

  test(
    'while the pass is on its way leaves the lock to the next',
    story(async ({ sim, one, two, three }) => {
      const controller = new AbortController();
      const [first, second, third] = await line(sim, one, [two, { signal: controller.signal }], three);
      controller.abort();
      await first.release();
      await sim.advance(20);
      expect([second.value, third.value.held, third.value.valueValid]).toEqual([undefined, true, true]);
    }, FIVE),
  );
});

describe('a crash', () => {
  test(
    'of the holder, just after its pass, leaves the lock with the successor',
    story(async ({ sim, coordinator, one, two, three }) => {
      const [first, second, third] = await line(sim, one, two, three);
      withhold(sim, coordinator, sentBy(sim, one));
      first.setValue(bytes('last words'));
      await first.release();
      await sim.advance(20);
      sim.machine(one).crash();
      const watcher = await coordinator.locks.acquire('x', { mode: 'null' });
      const conversion = watch(watcher.convert('shared'));
      await sim.advance(3 * L);
      expect([second.value.held, conversion.settled, third.settled]).toEqual([true, false, false]);
      await second.value.release();
      await sim.advance(20);
      expect([conversion.settled, textOf(watcher), watcher.valueValid]).toEqual([true, 'last words', true]);
    }, FIVE),
  );

  test(
    'of a successor that has passed the lock on unheard leaves it with the third',
    story(async ({ sim, coordinator, one, two, three, four }) => {
      const [first, second, third, fourth] = await line(sim, one, two, three, four);
      const [fromOne, fromTwo] = [sentBy(sim, one), sentBy(sim, two)];
      withhold(sim, coordinator, (body) => fromOne(body) || fromTwo(body));
      await first.release();
      await sim.advance(20);
      await second.value.release();
      await sim.advance(20);
      sim.machine(one).crash();
      sim.machine(two).crash();
      await sim.advance(3 * L);
      expect([third.value.held, fourth.settled]).toEqual([true, false]);
      await third.value.release();
      await sim.advance(20);
      expect(fourth.value.token).toBeGreaterThan(third.value.token);
    }, FIVE),
  );

  test(
    'of a successor that holds by a pass is told to the next',
    story(async ({ sim, coordinator, one, two, three }) => {
      const [first, second, third] = await line(sim, one, two, three);
      const resume = withhold(sim, coordinator, sentBy(sim, one));
      await first.release();
      await sim.advance(20);
      sim.machine(two).crash();
      await sim.advance(1.5 * L);
      expect(third.settled).toBe(false);
      resume();
      await sim.advance(L / 5);
      expect(third.value.failedHolder).toBe(two.name);
      expect(third.value.token).toBeGreaterThan(second.value.token);
    }, FIVE),
  );

  test(
    'of a named waiter blames nobody, and one of the holder too blames the holder',
    story(async ({ sim, one, two, three, four, coordinator }) => {
      const [first, , third] = await line(sim, one, two, three, four, coordinator);
      sim.machine(two).crash();
      await sim.advance(2 * L);
      await first.release();
      await sim.advance(20);
      expect(third.value.valueValid).toBe(true);
      await sim.machine(two).restart();
      await sim.advance(5 * L);
      sim.machine(three).crash();
      sim.machine(four).crash();
      await sim.advance(2 * L);
      expect((await one.locks.acquire('x', { mode: 'null' })).failedHolder).toBe(three.name);
    }, FIVE),
  );
});

describe('under a new coordinator', () => {
  test(
    'a pass of the old epoch is void',
    story(async ({ sim, coordinator, one, two, four }) => {
      const [first, second] = await line(sim, one, two);
      const resume = withhold(sim, two, isPass);
      sim.machine(coordinator).crash();
      await first.release();
      // Until this member has reported, the new coordinator grants nothing.
      const { router } = sim.machine(four).process.engine.cluster;
      const send = router.link.send.bind(router.link);
      router.link.send = (to, channel, body) => channel === CHANNELS.locks || send(to, channel, body);
      await sim.advance(1.5 * L);
      expect(two.status().coordinator).not.toBe(coordinator.name);
      expect(resume()).toBe(1);
      await sim.advance(L / 5);
      expect(second.settled).toBe(false);
      await sim.advance(4 * L);
      expect(second.value.token).toBeGreaterThan(first.token);
    }, FIVE),
  );

  test(
    'a lock that was passed meanwhile stays where it is, and the line goes on',
    story(async ({ sim, coordinator, one, two, three }) => {
      const [first, second, third] = await line(sim, one, two, three);
      sim.machine(coordinator).crash();
      await first.release();
      await sim.advance(20);
      expect(second.value.held).toBe(true);
      await sim.advance(3 * L);
      expect(nodesOf(await one.locks.query())).toEqual([[two.name], [three.name]]);
      await second.value.release();
      await sim.advance(20);
      expect(third.value.token).toBe(first.token + 2);
    }, FIVE),
  );
});

test.each(['releases', 'crashes'])('a conversion still goes ahead of a named successor when the holder %s', (end) =>
  story(async ({ sim, one, two, three }) => {
    const [first, second] = await line(sim, one, two);
    const watcher = await three.locks.acquire('x', { mode: 'null' });
    const conversion = watch(watcher.convert('exclusive'));
    await sim.advance(20);
    if (end === 'crashes') sim.machine(one).crash();
    else await first.release();
    await sim.advance(2 * L);
    expect([conversion.settled, second.settled]).toEqual([true, false]);
  }, FIVE)(),
);

test(
  'a conversion goes ahead of a successor in the same process, which has not read that its naming is void',
  story(async ({ sim, one, two }) => {
    const [first, second] = await line(sim, one, one);
    const { kernel } = sim.machine(one).process.engine.cluster;
    const takeEvents = kernel.takeEvents.bind(kernel);
    kernel.takeEvents = () => takeEvents().filter(([port]) => port !== LOCKS_PORT);
    const watcher = await two.locks.acquire('x', { mode: 'null' });
    const conversion = watch(watcher.convert('exclusive'));
    await sim.advance(20);
    await first.release();
    await sim.advance(20);
    expect([conversion.settled, second.settled]).toEqual([true, false]);
  }),
);

test(
  'a released lock is in no query and in the way of no try, however late the coordinator hears of it',
  story(async ({ sim, coordinator, one, two, three, four }) => {
    const [first, second, third] = await line(sim, one, two, three);
    const resume = withhold(sim, coordinator, sentBy(sim, two));
    const fromOne = withhold(sim, coordinator, sentBy(sim, one));
    await first.release();
    await sim.advance(20);
    await second.value.release();
    await sim.advance(20);
    const query = four.locks.query();
    await sim.advance(20);
    fromOne();
    await sim.advance(L / 5);
    resume();
    expect(nodesOf(await query)).toEqual([[three.name], []]);
    await third.value.release();
    expect(await isFree(four.locks, 'x')).toBe(true);
  }, FIVE),
);

test(
  'a query does not show a caller as waiting that has had the lock from its own process',
  story(async ({ sim, coordinator, one, two }) => {
    const [first] = await line(sim, one, one);
    const resume = withhold(sim, coordinator, sentBy(sim, one));
    await first.release();
    const query = two.locks.query();
    await sim.advance(20);
    resume();
    expect(nodesOf(await query)).toEqual([[one.name], []]);
  }),
);

test(
  'a lock that gives up growing to the whole name keeps its range, although the grant had come with a successor',
  story(async ({ sim, one, two, three }) => {
    const lock = await one.locks.acquire('x', { range: { start: 0, end: 10 } });
    const inTheWay = await two.locks.acquire('x', { mode: 'shared', range: { start: 10, end: 20 } });
    const writer = watch(three.locks.acquire('x'));
    await lock.convert('shared');
    const controller = new AbortController();
    const growth = watch(lock.convert('exclusive', { range: { start: 0, end: Infinity }, signal: controller.signal }));
    await sim.advance(20);
    intercept(sim, one, (_, deliver) => (deliver(), controller.abort()));
    await inTheWay.release();
    await sim.advance(20);
    expect([growth.error.name, lock.held, writer.settled]).toEqual(['AbortError', true, false]);
    await lock.release();
    await sim.until(() => writer.settled);
  }, FIVE),
);

test(
  'a holder that leaves has passed nothing on, so a successor that crashed while it waited is not blamed',
  story(async ({ sim, one, two, three, four }) => {
    const [first, second, , fourth] = await line(sim, one, two, three, four);
    sim.machine(three).crash();
    await sim.advance(2 * L);
    await first.release();
    await sim.until(() => second.settled);
    await two.leave();
    await sim.until(() => fourth.settled);
    expect([fourth.value.valueValid, fourth.value.failedHolder]).toEqual([true, undefined]);
  }, FIVE),
);

test(
  'a query shows the line as it was, although the lock passes down it before another name is confirmed',
  story(async ({ sim, one, two, three, four }) => {
    const [first, second] = await line(sim, one, two, three);
    await four.locks.acquire('y');
    const resume = withhold(sim, four);
    const query = one.locks.query();
    await sim.advance(20);
    await first.release();
    await sim.advance(20);
    await second.value.release();
    await sim.advance(20);
    resume();
    expect(nodesOf(await query)).toEqual([
      [one.name, four.name],
      [two.name, three.name],
    ]);
  }, FIVE),
);

test(
  'a query does not list a successor that has had its turn, although a null lock has ended the succession since',
  story(async ({ sim, coordinator, one, two, three, four }) => {
    const [first, second] = await line(sim, one, two, three);
    const resume = withhold(sim, coordinator, sentBy(sim, two));
    const fromOne = withhold(sim, coordinator, sentBy(sim, one));
    await first.release();
    await sim.advance(20);
    await second.value.release();
    await four.locks.acquire('x', { mode: 'null' });
    const query = four.locks.query();
    await sim.advance(20);
    fromOne();
    await sim.advance(20);
    resume();
    expect(nodesOf(await query)).toEqual([[four.name, three.name], []]);
  }, FIVE),
);
