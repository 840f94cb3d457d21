import { expect, test } from 'vitest';
import { simulate } from '../../src/testing/index.js';

const L = 1500;

function departuresSeenBy(node) {
  const departures = [];
  node.on('view', (_, { left }) => departures.push(...left.map(({ name, reason }) => `${name} ${reason}`)));
  return departures;
}

test('a crashed node is no member from that moment, runs no code, and is missed only later', () =>
  simulate({}, async (sim, { a, b }) => {
    const departures = departuresSeenBy(b);
    let ran = false;
    a.on('left', () => (ran = true));
    void sim
      .machine(a)
      .sleep(10)
      .then(() => (ran = true));
    sim.machine(a).crash();
    expect(a.isMember).toBe(false);
    await sim.advance(L / 2);
    expect(departures).toEqual([]);
    await sim.advance(L);
    expect([departures, ran]).toEqual([['a failed'], false]);
  }));

test('a node that exits says goodbye', () =>
  simulate({}, async (sim, { a, b }) => {
    const departures = departuresSeenBy(b);
    sim.machine(a).exit();
    await sim.advance(L / 5);
    expect(departures).toEqual(['a left']);
  }));

test.each(['pause', 'suspend'] as const)('after a long %s a node knows on its first line that it is out', (fault) =>
  simulate({}, async (sim, { a }) => {
    const events = [];
    a.on('left', () => events.push('left'));
    const woken = sim
      .machine(a)
      .sleep(1)
      .then(() => events.push(`member: ${a.isMember}`));
    sim.machine(a)[fault](3 * L);
    await sim.advance(3 * L - 1);
    expect(events).toEqual([]);
    await woken;
    await sim.until(() => a.isMember);
    expect(events).toEqual(['member: false', 'left']);
  }),
);

test('a blocked application stays a member up to maxStallMs, and hears of nothing meanwhile', () =>
  simulate({ options: { maxStallMs: 5 * L } }, async (sim, { a, b, c }) => {
    const [seenByA, seenByB] = [a, b].map(departuresSeenBy);
    sim.machine(a).block();
    await c.leave();
    await sim.advance(4 * L);
    expect([a.isMember, seenByA, seenByB]).toEqual([true, [], ['c left']]);
    await sim.until(() => !a.isMember, { limitMs: 3 * L });
    sim.machine(a).resume();
    await sim.until(() => a.isMember);
    expect(seenByA).toEqual(['c left']);
  }));

test('a fast clock makes timers early, and a step of the wall clock does not', () =>
  simulate({}, async (sim, { a }) => {
    const startMs = sim.nowMs;
    sim.machine(a).setClockRate(1.25);
    sim.machine(a).stepWallClock(3_600_000);
    await sim.machine(a).sleep(1000);
    expect(sim.nowMs - startMs).toBeCloseTo(800);
    expect(a.isMember).toBe(true);
  }));

test.each([
  { disks: true, wipe: false, survives: true },
  { disks: true, wipe: true, survives: false },
  { disks: false, wipe: false, survives: false },
])('the generation survives a power cut only on disks: %o', ({ disks, wipe, survives }) =>
  simulate({ disks }, async (sim, nodes) => {
    const { generation } = nodes.a.view!;
    const machines = Object.values(nodes).map((node) => sim.machine(node));
    for (const machine of machines) machine.crash();
    if (wipe) for (const machine of machines) machine.disk.wipe();
    const [a] = await Promise.all(machines.map((machine) => machine.restart()));
    await a.ready();
    expect(a.view!.generation === generation).toBe(survives);
  }),
);

test('a failing disk closes its node with a cause', () =>
  simulate({ disks: true }, async (sim, { a, c }) => {
    const closed = new Promise((resolve) => a.on('close', resolve));
    sim.machine(a).disk.failing = true;
    void c.leave();
    expect(await closed).toMatchObject({ code: 'DISK_FAILED' });
    expect(sim.machine(a).running).toBe(false);
  }));

test('a slow disk holds up the next view', () =>
  simulate({ disks: true, satellites: ['s'] }, async (sim, { a, s }) => {
    for (const name of ['a', 'b', 'c']) sim.machine(name).disk.syncMs = 400;
    const startMs = sim.nowMs;
    void s.leave();
    await sim.until(() => a.view!.members.length === 3);
    expect(sim.nowMs - startMs).toBeGreaterThan(400);
  }));

test('a power cut loses, tears or keeps an unsynced write, and the node starts from each', async () => {
  const fates = new Set();
  for (let seed = 1; fates.size < 4 && seed < 40; seed++) {
    await simulate({ seed, voters: ['a'], satellites: ['s'], disks: true }, async (sim, { a, s }) => {
      const { generation } = a.view!;
      sim.machine(a).disk.syncMs = 100;
      void s.leave();
      await sim.advance(50);
      sim.machine(a).disk.syncMs = 1;
      const again = await sim.machine(a).restart();
      await again.ready();
      expect(again.view!.generation).toBe(generation);
      fates.add(/unsynced append: (.*)/.exec(sim.trace())?.[1]);
    });
  }
  expect([...fates].sort()).toEqual(['cut short', 'kept', 'lost', 'part zeros']);
});
