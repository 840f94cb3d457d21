import { describe, expect, test } from 'vitest';
import { barrier } from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

const arrive = (node, options, name = 'gate') =>
  barrier(node, name, options).then(
    () => 'open',
    (error) => error.code ?? error,
  );

test('nobody passes before the last party, round after round, and nothing is left behind', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, b, c, s }) => {
    const arrivals = Array(5).fill(0);
    const walk = async (node) => {
      for (const round of arrivals.keys()) {
        await sim.sleep(100 * sim.random() ** 4);
        arrivals[round]++;
        await barrier(node, 'gate', { parties: 5 });
        expect(arrivals[round]).toBe(5);
      }
    };
    await Promise.all([a, a, b, c, s].map(walk));
    await sim.advance(200);
    expect(await a.store.list('saclm/')).toEqual([]);
    expect(a.listenerCount('view')).toBe(0);
  }));

test('parties beyond the number wait for the next round', () =>
  simulate({}, async (_sim, { a, b, c }) => {
    const outcomes = await Promise.all([a, b, c].map((node) => arrive(node, { parties: 2, timeoutMs: 1000 })));
    expect(outcomes.sort()).toEqual(['TIMEOUT', 'open', 'open']);
  }));

test('it breaks for all, on both sides, when a party is cut off; then it can be used again', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const waiting = [a, b, c].map((node) => arrive(node, { parties: 4 }));
    await sim.advance(200);
    const heal = sim.network.isolate(c);
    expect(await Promise.all(waiting)).toEqual(Array(3).fill('BARRIER_BROKEN'));
    const again = [a, b, c].map((node) => arrive(node, { parties: 3 }));
    heal();
    expect(await Promise.all(again)).toEqual(Array(3).fill('open'));
  }));

test('the failure of a node that has not arrived breaks nothing, even if it coordinates', () =>
  simulate({}, async (sim, nodes) => {
    const { coordinator } = nodes.a.status();
    const [one, other] = Object.values(nodes).filter(({ name }) => name !== coordinator);
    const early = arrive(one, { parties: 2 });
    await sim.advance(100);
    sim.machine(coordinator).crash();
    expect(await Promise.all([early, arrive(other, { parties: 2 })])).toEqual(['open', 'open']);
  }));

test('a party that gives up gets its own error, and breaks it for the others', () =>
  simulate({}, async (sim, { a, b }) => {
    const patient = arrive(a, { parties: 3 });
    await expect(barrier(b, 'gate', { parties: 3, timeoutMs: 300 })).rejects.toThrow(
      "2 of 3 parties at the barrier 'gate'",
    );
    expect(await patient).toBe('BARRIER_BROKEN');

    const controller = new AbortController();
    const waiting = [arrive(a, { parties: 3 }), arrive(b, { parties: 3, signal: controller.signal })];
    await sim.advance(100);
    controller.abort('enough');
    expect(await Promise.all(waiting)).toEqual(['BARRIER_BROKEN', 'enough']);
  }));

test('a timeout that races the last arrival ends the same way for both', () =>
  simulate({}, async (sim, { a, b }) => {
    const seen = new Set();
    for (let lateMs = 40; lateMs < 60; lateMs++) {
      const early = arrive(a, { parties: 2, timeoutMs: 50 });
      await sim.advance(lateMs);
      seen.add((await Promise.all([early, arrive(b, { parties: 2, timeoutMs: 50 })])).join());
      await sim.advance(20);
    }
    expect([...seen]).toEqual(['open,open', 'TIMEOUT,TIMEOUT']);
  }));

test.each([25, 150])('so it does when datagrams take %i ms', (delayMs) =>
  simulate({}, async (sim, nodes) => {
    sim.network.degrade({ delayMs });
    const [one, other] = Object.values(nodes).filter((node) => node.name !== node.status().coordinator);
    const timeoutMs = 30 * delayMs;
    const seen = new Set();
    for (let late = 15; late < 40; late++) {
      const early = arrive(one, { parties: 2, timeoutMs }, `round ${late}`);
      await sim.advance(late * delayMs);
      seen.add((await Promise.all([early, arrive(other, { parties: 2, timeoutMs }, `round ${late}`)])).join());
    }
    expect([...seen]).toEqual(['open,open', 'TIMEOUT,TIMEOUT']);
  }),
);

test('a party that gives up, and gets no answer from the store, says that it does not know', () =>
  simulate({ disks: true }, async (sim, { a }) => {
    const party = arrive(a, { parties: 2, timeoutMs: 500 });
    await sim.advance(200);
    for (const name of ['a', 'b', 'c']) sim.machine(name).disk.syncMs = 40_000;
    expect(await party).toBe('OUTCOME_UNKNOWN');
  }));

test.each([200, 400])('a round of %i breaks, though its verdicts would not fit a value', (count) =>
  simulate({ voters: ['a'.repeat(128), 'b'.repeat(128), 'c'] }, async (sim, nodes) => {
    const [one, other] = Object.values(nodes);
    const warnings = [];
    one.on('warning', (warning) => warnings.push(warning));
    const waiting = Array.from({ length: count + 30 }, () => arrive(one, { parties: 1000 }));
    await sim.advance(200);
    expect(await arrive(other, { parties: 1000, timeoutMs: 200 })).toBe('TIMEOUT');
    expect(new Set(await Promise.all(waiting))).toEqual(new Set(['BARRIER_BROKEN']));
    await sim.advance(200);
    expect([await one.store.list('saclm/'), warnings]).toEqual([[], []]);
  }),
);

test('a party whose application is blocked still learns of its round after later ones', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const slow = arrive(c, { parties: 2 });
    await sim.advance(100);
    sim.machine(c).block(3000);
    expect(await arrive(a, { parties: 2 })).toBe('open');
    expect(await Promise.all([a, b].map((node) => arrive(node, { parties: 3, timeoutMs: 100 })))).not.toContain('open');
    expect(await slow).toBe('open');
  }));

test('a different number of parties is refused, and disturbs nobody', () =>
  simulate({}, async (sim, { a, b }) => {
    const early = arrive(a, { parties: 2 });
    await sim.advance(100);
    await expect(barrier(b, 'gate', { parties: 3 })).rejects.toThrow('for 2 parties');
    expect(await Promise.all([early, arrive(b, { parties: 2 })])).toEqual(['open', 'open']);
  }));

test('more parties than a key can list get LIMIT', () =>
  simulate({}, async (_sim, { a }) => {
    const outcomes = await Promise.all(Array.from({ length: 4000 }, () => arrive(a, { parties: 4000 })));
    expect(new Set(outcomes)).toEqual(new Set(['LIMIT']));
  }));

test('a node that leaves ends its own wait with CLOSED', () =>
  simulate({}, async (sim, { a, b }) => {
    const waiting = [a, b].map((node) => arrive(node, { parties: 3 }));
    await sim.advance(100);
    await b.leave();
    expect(await Promise.all(waiting)).toEqual(['BARRIER_BROKEN', 'CLOSED']);
  }));

describe('a barrier of all members', () => {
  const ALL = { parties: 'members' };

  test('takes one call from each, and keeps a second for the next round', () =>
    simulate({ satellites: ['s'] }, async (sim, { a, b, c, s }) => {
      const opened = [];
      for (const node of [a, a, b, c]) void arrive(node, ALL).then((how) => opened.push(`${node.name} ${how}`));
      await sim.advance(1000);
      await expect(barrier(s, 'gate', { parties: 4 })).rejects.toThrow('for all members');
      expect(opened).toEqual([]);
      await barrier(s, 'gate', ALL);
      await sim.advance(100);
      expect(opened.sort()).toEqual(['a open', 'b open', 'c open']);
      await expect(barrier(b, 'gate', { ...ALL, timeoutMs: 200 })).rejects.toThrow(/2 of 4 members .* without c, s,/);
      await sim.advance(100);
      expect([opened[3], await a.store.list('saclm/')]).toEqual(['a BARRIER_BROKEN', []]);
    }));

  test.each(['fails', 'joins', 'is replaced'])('breaks when a member that has not arrived %s', (how) =>
    simulate({ satellites: ['s'] }, async (sim, { a, b, c, s }) => {
      if (how === 'joins') await s.leave();
      await sim.advance(100);
      const waiting = [a, b].map((node) => arrive(node, ALL));
      await sim.advance(100);
      sim.machine(s).crash();
      const next = how === 'fails' ? [] : [await sim.machine(s).restart()];
      expect(await Promise.all(waiting)).toEqual(['BARRIER_BROKEN', 'BARRIER_BROKEN']);
      await Promise.all(next.map((node) => node.ready()));
      await sim.advance(100);
      await Promise.all([a, b, c, ...next].map((node) => barrier(node, 'gate', ALL)));
    }),
  );
});
