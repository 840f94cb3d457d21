import { describe, expect, test } from 'vitest';
import { CHANNELS } from '../../../../src/core/layers/link/router.js';
import { semaphore, webLocks } from '../../../../src/index.js';
import { bytes, FIVE, isFree, story, textOf, watch } from '../../../node/locks/scene.js';
import { interceptMessages } from '../../../simulation/intercept.js';
import { collect, countOf, engineOf, L, onceInside } from '../../inside.js';
import { namesOf, shared, termsAt, untilMasters } from './scene.js';

const SOON = { timeoutMs: L / 20 };
const many = (count, series = 'name') => Array.from({ length: count }, (_, at) => `${series} ${at}`);
const acquireEach = ({ locks }, names, options = {}) => Promise.all(names.map((name) => locks.acquire(name, options)));

test(
  'each of three masters grants about a third of the names',
  shared(async ({ sim, coordinator, one, two, s }) => {
    await acquireEach(s, many(900));
    for (const master of [coordinator, one, two]) expect(countOf(sim, master, 'lock_grants') / 300).toBeCloseTo(1, 0.5);
  }),
);

describe('a fault holds up only the names of one master', () => {
  test.each(['coordinator', 'one'])('the crash of %s', (role) =>
    shared(async (scene) => {
      const { sim, two, s, t } = scene;
      const [[held, wanted], others] = [namesOf(sim, scene[role], 2), namesOf(sim, two, 30)];
      const lock = await s.locks.acquire(held);
      sim.machine(scene[role]).crash();
      const late = watch(t.locks.acquire(wanted));
      for (const name of others) await Promise.all([t.locks.acquire(name, SOON), sim.advance(L / 20)]);
      expect([late.value?.held, lock.held, await isFree(t.locks, held)]).toEqual([true, true, false]);
    })(),
  );

  test(
    'a broken session with one master',
    shared(async ({ sim, coordinator, one, s, t }) => {
      const [name] = namesOf(sim, one, 1);
      const untouched = termsAt(sim, s).filter((term) => term.name !== one.name);
      const lock = await s.locks.acquire(name);
      const next = t.locks.acquire(name, { timeoutMs: L });
      const { router } = engineOf(sim, s).cluster;
      onceInside(
        sim,
        s,
        'pulse',
        () => true,
        () => router.close(engineOf(sim, one).cluster.router.self.boot),
      );
      await sim.until(() => !router.isOpen(engineOf(sim, one).cluster.router.self.boot));
      await lock.release();
      expect((await next).token).toBeGreaterThan(lock.token);
      expect(termsAt(sim, s)).toEqual([...untouched, expect.objectContaining({ name: one.name })]);
      expect(countOf(sim, coordinator, 'epochs_started')).toBe(1);
    }),
  );

  test(
    'a master that cannot reach a member gives way, and the member keeps its locks',
    shared(async ({ sim, coordinator, one, two, s, t }) => {
      const [kept, cached] = namesOf(sim, one, 2);
      const lock = await s.locks.acquire(kept);
      await s.locks.withLock(cached, () => undefined);
      const deaf = engineOf(sim, s).cluster.router.self.boot;
      interceptMessages(engineOf(sim, one), ({ from, channel, deliver }) => {
        if (from.boot !== deaf || channel !== CHANNELS.locks) deliver();
      });
      await t.locks.acquire(cached, { timeoutMs: 2.5 * L });
      await sim.advance(5 * L);
      expect([lock.held, s.status().lockMasters]).toEqual([true, [coordinator.name, two.name].sort()]);
    }),
  );

  test(
    'a member that answers no master is evicted in the end',
    shared(async ({ sim, one, s, t }) => {
      const [name] = namesOf(sim, one, 1);
      await s.locks.withLock(name, () => undefined);
      const left = collect(s, 'left');
      interceptMessages(engineOf(sim, s), ({ channel, deliver }) => channel === CHANNELS.locks || deliver());
      await t.locks.acquire(name, { timeoutMs: 8 * L });
      expect(left).toEqual(['failed']);
    }),
  );

  test.each([false, true])('a crashed member costs no master its names (one learns of it first: %s)', (isEarly) =>
    shared(async ({ sim, one, s, t }) => {
      const terms = termsAt(sim, t);
      const locks = await acquireEach(s, many(20));
      const { boot } = engineOf(sim, s).cluster.router.self;
      sim.machine(s).crash();
      // As when the member's next process greets it.
      onceInside(
        sim,
        one,
        'pulse',
        () => isEarly,
        () => engineOf(sim, one).cluster.router.close(boot),
      );
      const next = await acquireEach(t, many(20), { timeoutMs: 1.5 * L });
      await sim.advance(2 * L);
      expect(next.every(({ token, failedHolder }, at) => token > locks[at].token && failedHolder === 's')).toBe(true);
      expect(termsAt(sim, t)).toEqual(terms);
    })(),
  );
});

test(
  'a spare voter takes the place of a master, and one that returns to a cluster without a spare gets its share back',
  story(
    async ({ sim, nodes, coordinator }) => {
      await sim.until(() => coordinator.status().lockMasters?.length === 4);
      const masters = coordinator.status().lockMasters.filter((name) => name !== coordinator.name);
      const without = (...gone) => Object.values(nodes).filter(({ name }) => !gone.includes(name));
      sim.machine(masters[0]).crash();
      await untilMasters(sim, coordinator, without(masters[0]));
      sim.machine(masters[1]).crash();
      await untilMasters(sim, coordinator, without(masters[0], masters[1]));
      await sim.machine(masters[0]).restart();
      await untilMasters(sim, coordinator, without(masters[1]));
    },
    { ...FIVE, options: { lockMasters: 4 } },
  ),
);

test(
  'holds, values, children, permits, conversions and the order of queues outlive moves',
  shared(async ({ sim, coordinator, one, two, s, t }) => {
    const [name, read] = namesOf(sim, one, 2);
    const served = [];
    await s.locks.withLock(name, (lock) => lock.setValue(bytes('kept')));
    const holder = await s.locks.acquire(name);
    const permits = await Promise.all(many(9).map((each) => semaphore(s, each, 1).acquire()));
    const readers = await Promise.all([s, t].map(({ locks }) => locks.acquire(read, { mode: 'shared' })));
    await s.locks.acquire('page', { parent: readers[0] });
    const converted = readers[1].convert('exclusive');
    const waits = [];
    for (const node of [t, two, coordinator, one]) {
      waits.push(node.locks.withLock(name, (lock) => void served.push([node.name, textOf(lock), lock.valueValid])));
      await sim.advance(10);
    }
    for (const count of [1, 2, 3, 1, 3]) {
      await t.admin.setLockMasters(count);
      await sim.until(() => (t.status().lockMasters?.length ?? 1) === count);
    }
    await expect(t.locks.acquire('page', { parent: readers[1], ...SOON })).rejects.toMatchObject({ code: 'TIMEOUT' });
    for (const each of many(permits.length)) expect(await semaphore(t, each, 1).tryAcquire()).toBeUndefined();
    expect(served).toEqual([]);
    await Promise.all([holder.release(), readers[0].release(), converted, ...waits]);
    expect(served).toEqual([t, two, coordinator, one].map((node) => [node.name, 'kept', true]));
  }),
);

test(
  'a master whose record lags serves a request only once it knows what the member knew',
  shared(async ({ sim, coordinator, one, two, s, t }) => {
    const [name] = namesOf(sim, one, 1);
    const ceilingAt = (node) => engineOf(sim, node).cluster.record.tables.get({ name: 'tokens' }, '');
    await s.locks.withLock(name, () => undefined);
    const held = [];
    const stop = interceptMessages(engineOf(sim, one), ({ channel, deliver }) =>
      channel === CHANNELS.record || channel === CHANNELS.catchUp ? held.push(deliver) : deliver(),
    );
    await two.leave();
    await sim.until(() => ceilingAt(s) > ceilingAt(one));
    const wait = watch(t.locks.acquire(name));
    await sim.advance(L / 10);
    expect([wait.settled, countOf(sim, one, 'lock_batches_early') > 0]).toEqual([false, true]);
    const known = ceilingAt(one);
    stop();
    for (const deliver of held) deliver();
    await sim.until(() => wait.settled);
    expect(wait.value.token).toBeGreaterThan(known);
    expect(coordinator.isMember).toBe(true);
  }),
);

test(
  'the last release of a member that leaves counts at a master that hears of the leaving first',
  shared(async ({ sim, one, s, t }) => {
    const [name] = namesOf(sim, one, 1);
    const lock = await s.locks.acquire(name);
    const next = t.locks.acquire(name, { mode: 'shared' });
    await sim.advance(10);
    lock.setValue(bytes('last words'));
    sim.network.degrade({ delayMs: L / 10 }, s, one);
    void s.leave();
    expect([textOf(await next), (await next).valueValid]).toEqual(['last words', true]);
    await t.admin.setLockMasters(1);
    expect((await acquireEach(t, many(9, 'new'))).every(({ valueValid }) => valueValid)).toBe(true);
  }),
);

test('no master frees the locks of a lost member before it is fenced, and no bucket that works is moved meanwhile', () => {
  let finishFence;
  const fenced = new Promise((resolve) => (finishFence = resolve));
  return shared(
    async ({ sim, coordinator, s, t }) => {
      await acquireEach(s, many(12));
      sim.machine(s).crash();
      const waits = many(12).map((name) => watch(t.locks.acquire(name)));
      await sim.advance(2 * L);
      await t.admin.setLockMasters(2);
      await sim.advance(L);
      await acquireEach(t, many(12, 'other'), SOON);
      expect(waits.some(({ settled }) => settled)).toBe(false);
      finishFence();
      await sim.until(() => waits.every(({ settled }) => settled) && coordinator.status().lockMasters.length === 2);
    },
    { options: { fence: () => fenced } },
  )();
});

test(
  'a query lists the locks of all masters once, over many pages and across a move',
  shared(async ({ sim, s, t }) => {
    await s.locks.acquireAll(many(1000));
    void t.locks.acquire('name 7').catch(() => undefined);
    const namesIn = ({ held, waiting }) => [held.map(({ name }) => name).sort(), waiting.map(({ name }) => name)];
    const expected = [many(1000).sort(), ['name 7']];
    expect(namesIn(await t.locks.query())).toEqual(expected);
    for (const count of [2, 3]) {
      void t.admin.setLockMasters(count);
      expect(namesIn(await t.locks.query())).toEqual(expected);
      await sim.advance(L);
    }
  }),
);

test(
  'a timeout names the holder, whichever master has the name',
  shared(async ({ sim, one, s, t }) => {
    const [name] = namesOf(sim, one, 1);
    await s.locks.acquire(name);
    await expect(t.locks.acquire(name, { timeoutMs: 500 })).rejects.toThrow(/held by node s/);
  }),
);

test(
  'Web Locks on different names are granted in the order of their requests',
  shared(async ({ sim, coordinator, one, s }) => {
    sim.network.degrade({ delayMs: 20 }, s, coordinator);
    sim.network.degrade({ delayMs: 40 }, s, one);
    const granted = [];
    const locks = webLocks(s);
    await Promise.all(many(30).map((name) => locks.request(name, () => void granted.push(name))));
    expect(granted).toEqual(many(30));
  }),
);

test(
  'a master answers the query of a new node whose first heartbeats it has missed',
  shared(async ({ sim, one, s, t }) => {
    await t.locks.acquire('x');
    await s.leave();
    const stop = interceptMessages(engineOf(sim, one), ({ from, channel, deliver }) => {
      if (from.name !== s.name || channel !== CHANNELS.heartbeat) deliver();
    });
    const query = (await sim.machine(s).restart()).locks.query({ timeoutMs: 3 * L });
    await sim.advance(20);
    stop();
    expect((await query).held).toHaveLength(1);
  }),
);
