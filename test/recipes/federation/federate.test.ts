import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as saclm from '../../../src/index.js';
import { sampleOf } from '../../docs/samples.js';
import { federation, inSimulation, L, listing, onStore, takeOver } from './sites.js';

const { federate, startNode } = saclm;
const AsyncFunction = (async () => {}).constructor as FunctionConstructor;
const codeOf = (promise) => promise.then(String, ({ code }) => code);

function listenTo(members, topic) {
  const heard = members.map(() => []);
  members.forEach(({ all }, at) =>
    all.subscribe(topic, (data, { cluster, node }) => heard[at].push([data, cluster, node])),
  );
  return heard;
}

test('every member lists every cluster, also one that federates late', () =>
  inSimulation(async (sim) => {
    const [east] = await federation(sim, undefined, { size: 2 });
    const node = await sim.startNode({ ...onStore('east'), name: 'east3' });
    await sim.advance(L);
    const all = federate(node, { name: 'east', parent: onStore('all') });
    expect(all.clusters).toBeUndefined();
    await all.ready();
    expect(listing({ all })).toEqual(['east: east1,east2,east3', 'west: west1,west2']);
    expect(all.clusters[0].delegate).toBe(east[0].name);
  }));

test('broadcasts reach every member once and in order before they resolve', () =>
  inSimulation(async (sim) => {
    const [east, west] = await federation(sim);
    const heard = listenTo([...east, ...west], 'news');
    const unheard = vi.fn();
    west[1].all.subscribe('news', unheard)();
    west[1].all.subscribe('other', unheard);
    sim.network.degrade({ loss: 0.1, delayMs: [0, 20] });
    const values = [1, new Map([['a', 2n]]), undefined];
    await Promise.all(values.map((value) => east[1].all.broadcast('news', value)));
    await sim.advance(1);
    expect(heard).toEqual(Array(6).fill(values.map((value) => [value, 'east', east[1].name])));
    expect(unheard).not.toHaveBeenCalled();
  }));

test('tries, timeouts and aborts leave nothing behind', () =>
  inSimulation(async (sim) => {
    const [[, one], [delegate, other]] = await federation(sim);
    const first = await one.locks.tryAcquire('ledger');
    expect(await other.locks.tryAcquire('ledger')).toBeUndefined();
    await expect(other.locks.acquire('ledger', { timeoutMs: 50 })).rejects.toThrow(/'ledger' not granted after 50 ms/);
    const controller = new AbortController();
    const aborted = delegate.locks.acquire('ledger', { signal: controller.signal });
    await sim.advance(50);
    controller.abort('enough');
    await expect(aborted).rejects.toBe('enough');
    await sim.advance(50);
    await first.release();
    expect([first.held, first.signal.aborted]).toEqual([false, false]);
    expect((await other.locks.tryAcquire('ledger')).token).toBeGreaterThan(first.token);
  }));

test('modes, conversions, ranges, children, values and onBlocking work across clusters', () =>
  inSimulation(async (sim) => {
    const [[, one], [, other]] = await federation(sim);
    const mine = await one.locks.acquire('index', { mode: 'shared' });
    const wanted = [];
    const theirs = await other.locks.acquire('index', { mode: 'shared', onBlocking: (mode) => wanted.push(mode) });
    expect(await codeOf(mine.convert('exclusive', { timeoutMs: 100 }))).toBe('TIMEOUT');
    expect([mine.mode, wanted]).toEqual(['shared', ['exclusive']]);
    const converted = mine.convert('exclusive');
    await sim.advance(100);
    expect(await codeOf(theirs.convert('exclusive'))).toBe('DEADLOCK');
    await theirs.release();
    await converted;
    expect(mine.token).toBeGreaterThan(theirs.token);
    mine.setValue(Uint8Array.of(1));
    await mine.convert('shared');
    expect((await other.locks.acquire('index', { mode: 'shared' })).value).toEqual(Uint8Array.of(1));

    const head = await one.locks.acquire('file', { range: { start: 0, end: 10 } });
    await head.convert('exclusive', { range: { start: 20, end: 30 } });
    await other.locks.acquire('file', { range: { start: 0, end: 20 } });
    expect(await other.locks.tryAcquire('file', { range: { start: 29, end: 2n ** 63n } })).toBeUndefined();

    const table = await one.locks.acquire('orders', { mode: 'concurrent-write' });
    const row = await one.locks.acquire('row', { parent: table });
    const parent = await other.locks.acquire('orders', { mode: 'concurrent-write' });
    expect(await other.locks.tryAcquire('row', { parent })).toBeUndefined();
    await table.release();
    expect([row.signal.aborted, (await other.locks.tryAcquire('row', { parent })).held]).toEqual([true, true]);
  }));

test('a member that leaves the federation loses its locks and its waits, and may federate again', () =>
  inSimulation(async (sim) => {
    const [[, one], [, other]] = await federation(sim);
    const running = codeOf(one.locks.withLock('ledger', () => sim.sleep(L)));
    const waiting = codeOf(one.locks.acquire('ledger'));
    await sim.advance(100);
    await one.all.leave();
    await other.locks.acquire('ledger', { timeoutMs: 100 });
    expect([await running, await waiting, await codeOf(one.all.ready())]).toEqual(['LOCK_LOST', 'CLOSED', 'CLOSED']);
    expect([one.all.clusters, one.node.isMember]).toEqual([undefined, true]);
    await federate(one.node, { name: 'east', parent: onStore('all') }).locks.acquire('other');
  }));

test.each(['pause', 'exit'])('three levels list, broadcast and lock, also through a %s at the top', (fault) =>
  inSimulation(async (sim) => {
    const regions = { east: 'europe', west: 'europe', south: 'asia' };
    const optionsOf = (name) => ({
      parent: onStore(regions[name]),
      above: { name: regions[name], parent: onStore('world') },
    });
    const sites = await federation(sim, optionsOf, { names: Object.keys(regions), size: 2 });
    const [east, west, south] = sites;
    expect(listing(south[1])).toEqual([
      'asia/south: south1,south2',
      'europe/east: east1,east2',
      'europe/west: west1,west2',
    ]);
    const heard = listenTo(sites.flat(), 'news');
    await west[1].all.broadcast('news', 1);
    await sim.advance(1);
    expect(heard).toEqual(Array(6).fill([[1, 'europe/west', west[1].name]]));

    // One of these two delegates is also that of europe.
    const firsts = await Promise.all([east, west].map(([, { locks, name }]) => locks.acquire(name)));
    const taken = Promise.all(firsts.map((first) => takeOver(south[1], first)));
    await sim.advance(3 * L);
    expect(firsts.map(({ held }) => held)).toEqual([true, true]);
    const top = sim
      .trace()
      .match(/(\w+) in world +joined/g)
      .join();
    const [struck, spared] = top.includes('east') ? [east, west] : [west, east];
    struck[0].machine[fault]();
    const [second] = await taken;
    await second.release();
    await takeOver(spared[1], second);
  }),
);

test('wrong arguments get an error that says what is needed', () =>
  inSimulation(async (sim) => {
    const node = await sim.startNode(onStore('east'));
    const parent = onStore('all');
    const endless = { name: 'east', parent };
    endless.above = endless;
    for (const [options, message] of [
      [undefined, /must be an object: \{ name, parent, above \}/],
      [{ parent }, /option name must be a string/],
      [{ name: 'a/b', parent }, /cannot have a slash/],
      [{ name: 'east' }, /parent must be the options of a node .* with arbiter, nodes or seeds/],
      [{ name: 'east', parent: { cluster: 'all' } }, /with arbiter, nodes or seeds/],
      [{ name: 'east', parent, parnet: 1 }, /cannot include parnet/],
      [{ name: 'east', parent: { seeds: ['127.0.0.1:7500'] } }, /In parent: The option expect is needed/],
      [{ name: 'east', parent, above: { name: 'europe' } }, /option above.parent must be/],
      [endless, /may have 4 levels/],
    ])
      expect(() => federate(node, options)).toThrow(message);
    expect(() => federate({}, { name: 'east', parent })).toThrow(/must be a node/);

    const all = federate(node, { name: 'east', parent });
    expect(() => federate(node, { name: 'east', parent })).toThrow(/in that federation already/);
    expect(() => all.subscribe('news')).toThrow(/must be a function/);
    const calls = [
      all.locks.acquire(''),
      all.locks.acquire('x', { mode: 'reading' }),
      all.locks.acquire('x', { parent: await node.locks.acquire('local') }),
      all.locks.withLock('x'),
      all.broadcast('news', () => 1),
      all.ready({ timeoutMs: -1 }),
    ].map((call) => codeOf(call));
    expect(await Promise.all(calls)).toEqual(Array(6).fill('INVALID_ARGUMENT'));
    await expect(federate(node, { name: 'east', parent: onStore('east') }).ready()).rejects.toThrow(
      /this cluster itself/,
    );
  }));

test('the examples of the guide do what they say', () =>
  inSimulation(async (sim) => {
    const lines = [];
    const scope = { ...saclm, console: { log: (...words) => lines.push(words.join(' ')) }, settleAccounts: vi.fn() };
    const run = async (words, site) => {
      const code = sampleOf('guides/federation.md', words).replace(/^import .*/, '');
      const node = await sim.startNode({ ...onStore(site + words), name: `${site}-${words.length}` });
      const given = { ...scope, node, process: { env: { SITE: site, GLOBAL_DATABASE_URL: 'postgres://db/app' } } };
      await new AsyncFunction(...Object.keys(given), code)(...Object.values(given));
    };
    await run('settleAccounts', 'east');
    await run('above', 'east');
    await sim.advance(1);
    expect(lines).toEqual(['east has east-14', 'east-14 of east dropped user/7', 'europe/east']);
    expect(scope.settleAccounts).toHaveBeenCalledOnce();
  }));

test('real nodes federate, and a lock outlives no delegate', { timeout: 60_000 }, async () => {
  const directory = mkdtempSync(join(tmpdir(), 'saclm-federation-'));
  const on = (cluster) => ({ cluster, arbiter: { directory } });
  const members = [];
  onTestFinished(async () => {
    await Promise.all(members.map(({ all, node }) => all.leave().then(() => node.leave())));
    rmSync(directory, { recursive: true });
  });
  for (const name of ['east', 'east', 'west']) {
    const node = await startNode(on(name));
    const all = federate(
      node.on('warning', () => undefined),
      { name, parent: on('all') },
    );
    members.push({ node, all, locks: all.locks });
    await all.ready();
  }
  const [delegate, holder, rival] = members;
  const taken = takeOver(rival, await holder.locks.acquire('ledger'));
  await delegate.node.leave();
  await taken;
  await vi.waitFor(() => expect(rival.all.clusters?.[0].members).toEqual([holder.node.name]), 30_000);
});
