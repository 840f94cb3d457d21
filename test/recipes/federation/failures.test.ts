import { describe, expect, test } from 'vitest';
import { barrier, federate, ownerOf } from '../../../src/index.js';
import { collect } from '../../core/inside.js';
import { federation, inSimulation, L, listing, onStore, SECRET, takeOver } from './sites.js';

const machinesOf = (site) => site.map(({ machine }) => machine);

/** A parent with voters of its own, in which the delegates are satellites. */
async function dedicatedParent(sim, failureTimeoutMs = L) {
  const options = { cluster: 'all', secret: SECRET, failureTimeoutMs };
  const voters = await sim.startCluster({ voters: ['p', 'q', 'r'], options });
  const nodes = Object.fromEntries(Object.values(voters).map(({ name, address }) => [name, address]));
  return { ...voters, options: () => ({ parent: { ...options, nodes } }) };
}

const FATES = {
  'is frozen': (sim, [{ machine }]) => machine.pause(),
  'falls asleep': (sim, [{ machine }]) => machine.suspend(),
  crashes: (sim, [{ machine }]) => machine.crash(),
  exits: (sim, [{ machine }]) => machine.exit(),
  leaves: (sim, [{ node }]) => node.leave(),
  drains: (sim, [{ node }]) => node.drain(),
  'leaves the federation': (sim, [{ all }]) => all.leave(),
  'loses only its own cluster': (sim, [delegate, ...others]) => sim.network.split(delegate.machine, machinesOf(others)),
  'loses only the parent': (sim, [{ machine }]) => sim.network.split(machine, ['p', 'q', 'r']),
  'is locked out of its own cluster': (sim, [{ name }, , { node }]) => node.admin.lock(name),
  'is locked out of the parent': (sim, _, p) => p.admin.lock('east').then(() => p.admin.unlock('east')),
};

describe("a member knows that its lock is lost before another cluster gets it, and its cluster's next delegate serves it", () => {
  test.each(Object.keys(FATES))('when the delegate %s', (fate) =>
    inSimulation(async (sim) => {
      const { p, options } = await dedicatedParent(sim);
      const [east, west] = await federation(sim, options);
      const first = await east[1].locks.acquire('ledger');
      const { signal } = first;
      const taken = takeOver(west[1], first);
      await sim.advance(L);
      expect(first.held).toBe(true);

      const struckAtMs = sim.nowMs;
      // News that the lock is lost must not be what saves it.
      const heal = sim.network.degrade({ delayMs: L / 20 }, undefined, east[1].machine);
      void FATES[fate](sim, east, p);
      const second = await taken;
      expect(sim.nowMs - struckAtMs).toBeLessThan(2.5 * L);
      expect(second.valueValid).toBe(false);
      await sim.advance(L / 10);
      expect([signal.reason.code, east[1].node.isMember]).toEqual(['LOCK_LOST', true]);

      heal();
      await second.release();
      await takeOver(east[1], second);
    }),
  );
});

test("a parent on a directory, which learns of a process's death at once, still outwaits a delegate's lease", () =>
  inSimulation(async (sim) => {
    const [east, west] = await federation(sim);
    const first = await east[1].locks.acquire('ledger');
    east[0].machine.crash();
    await takeOver(west[1], first);
  }));

test('a paused holder finds its lock lost on the first line after, and the next holder learns who failed', () =>
  inSimulation(async (sim) => {
    const [east, west] = await federation(sim);
    await west[1].locks.withLock('ledger', (lock) => lock.setValue(Uint8Array.of(7)));
    const first = await east[1].locks.acquire('ledger');
    east[1].machine.pause();
    const second = await takeOver(west[1], first);
    const failedHolder = `east/${east[1].name}`;
    expect(second).toMatchObject({ valueValid: false, failedHolder, value: Uint8Array.of(7) });
    await second.release();
    const third = await east[2].locks.acquire('ledger');
    expect(third).toMatchObject({ valueValid: true, failedHolder: undefined, value: Uint8Array.of(7) });
  }));

test.each([0, 3])('a lock outlasts blocked event loops and the crash of a third member (size %i)', (size) =>
  inSimulation(async (sim) => {
    const [east] = await federation(sim, undefined, { size });
    const lock = await east[1].locks.acquire('ledger');
    east[0].machine.block(4 * L);
    east[1].machine.block(4 * L);
    east[2].machine.crash();
    await sim.advance(5 * L);
    expect(lock.held).toBe(true);
  }),
);

test('a draining delegate waits for functions on other members, serves what they need, and leaves the rest to the next', () =>
  inSimulation(async (sim) => {
    const [east] = await federation(sim);
    const work = east[1].locks.withLock('outer', async () => {
      await sim.sleep(3 * L);
      return east[1].locks.withLock('inner', () => east[0].node.isMember);
    });
    await sim.advance(L);
    const drained = east[0].node.drain();
    await sim.advance(10);
    const later = east[2].locks.withLock('later', () => east[2].all.clusters[0].delegate);
    expect(await work).toBe(true);
    await drained;
    expect(await later).not.toBe(east[0].name);
  }));

test.each([1, 3])('running work gets its federated locks while all %i members drain', (size) =>
  inSimulation(async (sim) => {
    const [east, west] = await federation(sim, undefined, { size });
    const busy = await west[0].locks.acquire('ledger');
    // The first asks before the drain, and the others during it.
    const works = east.map(({ name, node, locks }, at) =>
      node.locks.withLock(name, async () => {
        await sim.sleep((at * L) / 2);
        return locks.withLock('ledger', () => name);
      }),
    );
    await sim.advance(100);
    const beganAtMs = sim.nowMs;
    const drained = Promise.all(east.map(({ node }) => node.drain({ timeoutMs: 20 * L })));
    await sim.advance(100);
    await busy.release();
    expect(await Promise.all(works)).toEqual(east.map(({ name }) => name));
    await drained;
    expect(sim.nowMs - beganAtMs).toBeLessThan(5 * L);
    await sim.until(() => west[0].all.clusters?.length === 1, { limitMs: L });
  }),
);

test('a try does not wait for a delegate that drains', () =>
  inSimulation(async (sim) => {
    const [east] = await federation(sim, undefined, { names: ['east'] });
    void east[1].locks.withLock('ledger', () => sim.sleep(5 * L));
    await sim.advance(100);
    void east[0].node.drain();
    await sim.advance(100);
    const triedAtMs = sim.nowMs;
    await expect(east[2].locks.tryAcquire('other')).rejects.toMatchObject({ code: 'NOT_MEMBER' });
    expect(sim.nowMs - triedAtMs).toBeLessThan(L / 10);
  }));

test('a delegate that has been replaced, and is still in the parent, delivers no broadcast a second time', () =>
  inSimulation(async (sim) => {
    const { parent } = (await dedicatedParent(sim, 10 * L)).options();
    const east = Object.values(await sim.startCluster({ options: { cluster: 'east' } })).map((node) => ({
      node,
      all: federate(node, { name: 'east', parent: { ...parent, name: `east-${node.name}` } }),
    }));
    await Promise.all(east.map(({ all }) => all.ready()));
    const former = east.find(({ node, all }) => node.name === all.clusters[0].delegate);
    const [holder, listener] = east.filter((member) => member !== former);
    await holder.all.locks.acquire('ledger');
    sim.machine(former.node).pause(2 * L);
    await sim.advance(4 * L);
    const heard = [];
    listener.all.subscribe('news', (value) => heard.push(value));
    await holder.all.broadcast('news', 1);
    await sim.advance(100);
    expect([former.node.isMember, heard]).toEqual([true, [1]]);
  }));

test("a delegate's node owns no key in the parent, and no barrier there waits for it", () =>
  inSimulation(async (sim) => {
    const { p, q, r, options } = await dedicatedParent(sim);
    await federation(sim, options, { names: ['east'], size: 1 });
    const owners = new Set(Array.from({ length: 50 }, (_, at) => ownerOf(p, `key ${at}`).name));
    expect([...owners].sort()).toEqual(['p', 'q', 'r']);
    await Promise.all([p, q, r].map((node) => barrier(node, 'all', { parties: 'members', timeoutMs: L })));
  }));

test('a delegate with no lock out hands over without waiting for a timeout', () =>
  inSimulation(async (sim) => {
    const { options } = await dedicatedParent(sim);
    const [east] = await federation(sim, options);
    await east[1].locks.withLock('ledger', () => undefined);
    const leftAtMs = sim.nowMs;
    await east[0].all.leave();
    await east[1].locks.acquire('ledger');
    expect(sim.nowMs - leftAtMs).toBeLessThan(L / 2);
  }));

test('a change within one cluster changes no view in another, nor in the parent', () =>
  inSimulation(async (sim) => {
    const { p, options } = await dedicatedParent(sim);
    const [east, west] = await federation(sim, options);
    const views = [p, west[0].node].map((node) => collect(node, 'view'));
    const changes = collect(west[1].all, 'change', () => west[1].all.clusters[0].members.length);
    east[2].machine.crash();
    await sim.until(() => changes.length === 1);
    await east[2].machine.restart();
    await sim.advance(5 * L);
    expect([changes, views]).toEqual([
      [2, 3],
      [[], []],
    ]);
  }));

test('a cluster that is cut off from the parent keeps its own locks and views, and comes back', () =>
  inSimulation(async (sim) => {
    const { options } = await dedicatedParent(sim);
    const [east, west] = await federation(sim, options);
    const [{ node }, member] = east;
    const [views, warnings] = [collect(member.node, 'view'), collect(node, 'warning', ({ code }) => code)];
    const own = await member.node.locks.acquire('ledger');
    const first = await member.locks.acquire('ledger');
    const heal = sim.network.isolate(machinesOf(east));
    const second = await takeOver(west[1], first);
    await sim.advance(10 * L);

    expect([own.held, views, member.all.clusters]).toEqual([true, [], undefined]);
    expect(warnings).toContain('PARENT_UNAVAILABLE');
    expect(listing(west[1])).toEqual(['west: west1,west2,west3']);
    await expect(member.locks.tryAcquire('other')).rejects.toMatchObject({ code: 'NOT_MEMBER' });
    await expect(member.all.broadcast('news', 1)).rejects.toMatchObject({ code: 'NOT_MEMBER' });
    await expect(member.all.ready({ timeoutMs: 1 })).rejects.toThrow(/'east' is not in its parent\. Its delegate/);

    const waiting = takeOver(member, second);
    heal();
    await second.release();
    await waiting;
  }));

describe('where the delegates are the voters of the parent', () => {
  const names = ['east', 'north', 'west'];
  const nodes = Object.fromEntries(names.map((name, at) => [name, `10.9.0.${at + 1}:7500`]));
  const common = { cluster: 'all', secret: SECRET };
  const PARENTS = {
    'a list': () => ({ ...common, nodes }),
    'a list, with disks': () => ({ ...common, nodes, dataDir: '/var/lib/parent' }),
    seeds: (name) => ({ ...common, seeds: Object.values(nodes), expect: 3, bind: nodes[name] }),
  };
  const cases = Object.keys(PARENTS).flatMap((kind) => ['crash', 'pause'].map((fault) => [kind, fault]));

  test.each(cases)('by %s, a cluster comes back after a %s of its delegate', (kind, fault) =>
    inSimulation(async (sim) => {
      const [east, , west] = await federation(sim, (name) => ({ parent: PARENTS[kind](name) }), { names });
      const first = await east[1].locks.acquire('ledger');
      east[0].machine[fault]();
      await takeOver(east[2], first);
      await sim.until(() => listing(west[1])?.[0] === `east: ${[east[1].name, east[2].name].sort()}`);
    }),
  );
});

test('clusters that disagree about the level above do not both take locks', () =>
  inSimulation(async (sim) => {
    await federation(sim, undefined, { names: ['east'], size: 1 });
    const above = { name: 'europe', parent: onStore('world') };
    const joining = federation(sim, () => ({ above }), { names: ['west'], size: 1 });
    await sim.advance(10 * L);
    expect(sim.machine('west1').node.status().warnings[0].message).toMatch(/east is in the parent with another option/);
    sim.machine('east1').crash();
    await joining;
  }));

test('with three levels, a delegate that is back in its parent at once lends no lease of its last membership', () =>
  inSimulation(async (sim) => {
    const { p, options } = await dedicatedParent(sim);
    const above = { name: 'europe', parent: { ...onStore('world'), failureTimeoutMs: 4 * L } };
    await federation(sim, () => ({ ...options(), above }), { names: ['east'], size: 1 });
    const node = await sim.startNode({ ...onStore('west'), name: 'west1' });
    const { locks } = federate(node, { name: 'west', ...options(), above });
    const first = await locks.acquire('ledger');
    const second = locks.acquire('ledger', { timeoutMs: 1.5 * L });
    await p.admin.lock('west');
    await p.admin.unlock('west');
    // Each grant that could not be used would have taken a token.
    expect((await second).token - first.token).toBeLessThan(5);
  }));

test('a wait for a parent that has never answered says which voters are silent', () =>
  inSimulation(async (sim) => {
    const node = await sim.startNode(onStore('east'));
    const parent = { cluster: 'all', secret: SECRET, nodes: { p: '10.9.0.1:7500' } };
    const ready = federate(node, { name: 'east', parent }).ready({ timeoutMs: 3 * L });
    await expect(ready).rejects.toThrow(/10\.9\.0\.1:7500/);
  }));
