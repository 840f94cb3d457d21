import { expect, test } from 'vitest';
import { simulate } from '../../../src/testing/index.js';
import { byRole, codeOf, coreOf, countOf, L, range } from './cluster.js';

test('what one node writes, a voter and a satellite read at once, and reading commits nothing', () =>
  simulate({ satellites: ['s'], disks: true }, async (sim, { a, b, s }) => {
    const written = await s.store.set('app/port', 80);
    await a.store.set('app/host', 'db');
    await a.store.set('other', null);
    await sim.advance(2 * L);
    const { index } = coreOf(sim, a).record;
    expect(await b.store.get('app/port')).toEqual(written);
    expect(await s.store.get('app/none')).toBeUndefined();
    expect((await s.store.list('app/')).map(({ key }) => key)).toEqual(['app/host', 'app/port']);
    expect(coreOf(sim, a).record.index).toBe(index);
  }));

test('of racing compare-and-sets one wins, and a version from before a deletion never matches again', () =>
  simulate({}, async (_sim, { a, b, c }) => {
    const results = await Promise.all([a, b, c].map((node) => node.store.set('k', node.name, { ifVersion: 0 })));
    const [first, ...others] = results.filter(Boolean);
    expect(others).toEqual([]);
    expect(await a.store.delete('k', { ifVersion: first.version + 1 })).toBe(false);
    expect(await a.store.delete('k', { ifVersion: first.version })).toBe(true);
    expect(await a.store.delete('k')).toBe(false);
    expect((await b.store.set('k', 'again')).version).toBeGreaterThan(first.version);
    expect(await c.store.set('k', 'stale', { ifVersion: first.version })).toBeUndefined();
  }));

test('a write whose answer died with the coordinator happens once, and its caller learns so', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, b, c, s }) => {
    const [coordinator, ...others] = byRole(a, b, c);
    const write = s.store.set('k', 1, { ifVersion: 0 });
    sim.network.cut(coordinator, s);
    const { version } = await sim.run(async () => (await sim.sleep(20), others[0].store.get('k')));
    sim.machine(coordinator).crash();
    expect(await write).toEqual({ key: 'k', value: 1, version });
    expect(others.some((node) => countOf(sim, node, 'store_writes_repeated') > 0)).toBe(true);
  }));

test('a wait that ends gives OUTCOME_UNKNOWN if the write was sent, and TIMEOUT if it never will be', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const [coordinator, cutOff] = byRole(a, b, c);
    sim.network.isolate(cutOff);
    expect(await codeOf(cutOff.store.set('sent', 1, { timeoutMs: 100 }))).toBe('OUTCOME_UNKNOWN');
    await sim.until(() => !cutOff.isMember);
    expect(await codeOf(cutOff.store.set('unsent', 1, { timeoutMs: 100 }))).toBe('TIMEOUT');
    const patient = cutOff.store.set('patient', 1);
    sim.network.heal();
    await patient;
    expect(await coordinator.store.get('unsent')).toBeUndefined();
  }));

test('a coordinator that is cut off answers no read', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const [coordinator, other] = byRole(a, b, c);
    await other.store.set('k', 'old');
    sim.network.isolate(coordinator);
    const read = coordinator.store.get('k');
    await sim.until(() => other.view?.members.length === 2);
    await other.store.set('k', 'new');
    sim.network.heal();
    expect((await read).value).toBe('new');
  }));

test('an ephemeral key is gone by the view in which its owner is, unless it was written again', () =>
  simulate({}, async (sim, { a, b, c }) => {
    await Promise.all(['mine', 'taken', 'kept'].map((key) => c.store.set(key, 1, { ephemeral: true })));
    await a.store.set('taken', 2, { ephemeral: true });
    await c.store.set('kept', 2);
    sim.machine(c).crash();
    await sim.until(() => b.view?.members.length === 2);
    expect((await b.store.list('')).map(({ key }) => key)).toEqual(['kept', 'taken']);
  }));

test('more ephemeral keys than one entry holds are never seen in part', () =>
  simulate({}, async (sim, { a, c }) => {
    await Promise.all(range(400).map((at) => c.store.set(`${at}`.padEnd(1000), 1, { ephemeral: true })));
    void c.leave();
    await sim.until(() => a.view?.members.length === 2);
    expect(await a.store.list('')).toEqual([]);
  }));

test('a new generation keeps the keys of a survivor, but not the ephemeral ones, and repeats no version', () =>
  simulate({}, async (sim, { a, b, c }) => {
    await a.store.set('lasting', 1);
    await a.store.set('ephemeral', 1, { ephemeral: true });
    await sim.advance(L);
    sim.network.isolate(a);
    await sim.until(() => b.view?.members.length === 2);
    const lost = await b.store.set('lost', 1);
    await Promise.all([b, c].map((node) => sim.machine(node).restart()));
    sim.network.heal();
    expect((await a.store.list('')).map(({ key }) => key)).toEqual(['lasting']);
    expect((await a.store.set('lost', 2)).version).toBeGreaterThan(lost.version);
  }));

test('with disks, an acknowledged write survives the crash of every node', () =>
  simulate({ disks: true }, async (sim, { a, b, c }) => {
    const written = await a.store.set('k', 'precious');
    for (const node of [a, b, c]) sim.machine(node).crash();
    const [again] = await Promise.all([b, c].map((node) => sim.machine(node).restart()));
    expect(await again.store.get('k')).toEqual(written);
  }));

test('a guarded write keeps its lock from the next holder until it has landed', () =>
  simulate({ disks: true }, async (sim, { a, b, c }) => {
    for (const node of [a, b, c]) sim.machine(node).disk.syncMs = 200;
    for (const next of [a, b]) {
      const lock = await a.locks.acquire('ledger');
      const write = codeOf(a.store.set('k', next.name, { lock, timeoutMs: 1 }));
      await lock.release();
      expect(await next.locks.withLock('ledger', () => next.store.get('k'))).toMatchObject({ value: next.name });
      expect(await write).toBe('OUTCOME_UNKNOWN');
    }
  }));

test('a guarded write of a node that leaves lands before the next holder reads, or never', () =>
  simulate({ disks: true }, async (sim, { a, b, c }) => {
    for (const node of [a, b, c]) sim.machine(node).disk.syncMs = 100;
    const [, leaver, next] = byRole(a, b, c);
    const lock = await leaver.locks.acquire('ledger');
    const seen = next.locks.withLock('ledger', () => next.store.get('k'));
    await sim.advance(10);
    const write = codeOf(leaver.store.set('k', 1, { lock }));
    await leaver.leave();
    expect(await write).toBe('OUTCOME_UNKNOWN');
    await sim.advance(L);
    expect(await seen).toEqual(await next.store.get('k'));
  }));

test('a holder that was paused past its lease cannot write under its lock', () =>
  simulate({}, async (sim, { a, b }) => {
    const lock = await a.locks.acquire('ledger');
    sim.machine(a).pause();
    await b.locks.acquire('ledger');
    sim.machine(a).resume();
    expect(await codeOf(a.store.set('k', 1, { lock }))).toBe('LOCK_LOST');
    expect(await b.store.get('k')).toBeUndefined();
  }));

test('bad arguments are refused by name', () =>
  simulate({ voters: ['a'] }, async (_sim, { a: { store } }) => {
    const invalid = [
      store.get(''),
      store.get(7),
      store.get('\ufeffkey'),
      store.list('\ud800'),
      store.set('k', () => 1),
      store.set('k', 1, 'soon'),
      store.set('k', 1, { ifVersion: -1 }),
      store.set('k', 1, { ephemeral: 'yes' }),
      store.delete('k', { lock: {} }),
    ];
    const oversized = [store.get('é'.repeat(513)), store.set('k', new Uint8Array(65_537))];
    expect(await Promise.all([...invalid, ...oversized].map(codeOf))).toEqual([
      ...invalid.map(() => 'INVALID_ARGUMENT'),
      ...oversized.map(() => 'LIMIT'),
    ]);
  }));

test('keys that objects treat specially are keys like any other', () =>
  simulate({}, async (_sim, { a, b }) => {
    const keys = ['__proto__', 'constructor', 'é'.repeat(512)];
    for (const key of keys) await a.store.set(key, key);
    expect((await b.store.list('')).map(({ key, value }) => [key, value])).toEqual(keys.map((key) => [key, key]));
  }));
