import { expect, test } from 'vitest';
import { simulate } from '../../../src/testing/index.js';
import { byRole, codeOf, countOf, L, range } from './cluster.js';

const VALUE = new Uint8Array(65_000);

test(
  'filling the store past a slow voter, listing it, and a blank voter catching up cost nobody a lock',
  { timeout: 120_000 },
  () =>
    simulate({ copyBetweenThreads: false }, async (sim, { a, b, c }) => {
      const [coordinator, restarted, slow] = byRole(a, b, c);
      const locks = await Promise.all([coordinator, slow].map((node) => node.locks.acquire(node.name)));
      const hasten = sim.network.degrade({ delayMs: 20 }, coordinator, slow);
      const outcomes = await Promise.all(range(1040).map((at) => codeOf(coordinator.store.set(`k${at}`, VALUE))));
      expect(outcomes.lastIndexOf('no error')).toBe(1031);
      expect(outcomes.slice(1032)).toEqual(Array(8).fill('LIMIT'));
      expect(countOf(sim, coordinator, 'drafts_paced')).toBeGreaterThan(0);
      hasten();
      await sim.advance(L);

      const blank = await sim.machine(restarted).restart();
      const [listed] = await Promise.all([coordinator.store.list(''), blank.ready()]);
      expect(listed).toHaveLength(1032);
      expect(locks.map(({ held }) => held)).toEqual([true, true]);

      await blank.store.delete('k0');
      expect(await blank.store.set('room', VALUE)).toBeDefined();
    }),
);

test('a listing of many pages shows one moment', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, s }) => {
    const setAll = (round) => Promise.all(range(20).map((at) => a.store.set(`k${at}`, [round, VALUE])));
    await setAll(1);
    sim.network.degrade({ delayMs: 50 }, undefined, s);
    const listing = s.store.list('');
    await sim.advance(10);
    await setAll(2);
    expect((await listing).map(({ value }) => value[0])).toEqual(Array(20).fill(1));
  }));
