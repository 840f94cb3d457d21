import { describe, expect, test } from 'vitest';
import { controlResourceGroup, resourceGroup } from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

/** A web server on a database on a disk, offered by each node in turn. `faults` holds lines such as 'a monitor db'. */
async function deploy(sim, nodes, options = {}) {
  const log = [];
  const faults = new Set();
  const offer = (node) => {
    const resource = (name, dependsOn) => {
      const act = (what) => async () => {
        await sim.machine(node).sleep(20);
        if (faults.has(`${node.name} ${what} ${name}`)) throw new Error('broken');
        log.push(`${node.name} ${what} ${name}`);
      };
      return {
        dependsOn,
        start: act('start'),
        stop: act('stop'),
        monitor: () => !faults.has(`${node.name} monitor ${name}`),
      };
    };
    const resources = { web: resource('web', ['db']), db: resource('db', ['disk']), disk: resource('disk', []) };
    return resourceGroup(node, 'shop', { resources, ...options });
  };
  const groups = {};
  for (const node of nodes) {
    groups[node.name] = offer(node);
    await sim.advance(200);
  }
  return { log, faults, groups, offer };
}

const starts = (node) => ['disk', 'db', 'web'].map((name) => `${node} start ${name}`);
const stops = (node) => ['web', 'db', 'disk'].map((name) => `${node} stop ${name}`);

test('it starts in the order of its dependencies on one node, and fails over to the preferred one', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const { log, groups } = await deploy(sim, [a, b, c], { preferredOwners: ['c', 'b'] });
    expect([groups.a.owner, groups.b.owner, groups.c.owner]).toEqual(['a', 'a', 'a']);
    sim.network.isolate(a);
    await sim.until(() => groups.b.owner === 'c');
    expect(log).toEqual([...starts('a'), ...stops('a'), ...starts('c')]);
    expect([groups.a.isOwner, groups.c.isOwner]).toEqual([false, true]);
  }));

test('a failed resource restarts with those that depend on it, up to the limit; then the group moves', () =>
  simulate({}, async (sim, { a, b }) => {
    const { log, faults, groups } = await deploy(sim, [a, b], { maxRestarts: 2 });
    faults.add('a monitor db');
    await sim.until(() => groups.b.isOwner);
    const restart = ['a stop web', 'a stop db', 'a start db', 'a start web'];
    expect(log).toEqual([...starts('a'), ...restart, ...restart, ...stops('a'), ...starts('b')]);
  }));

test.each(['is cut off', 'leaves'])(
  'a stop that throws is tried again when its node %s, and holds up no other',
  (how) =>
    simulate({}, async (sim, { a, b, c }) => {
      const up = new Set();
      let isStuck = true;
      const offer = (node) => {
        const resource = (name, dependsOn?) => ({
          dependsOn,
          start: () => void up.add(`${node.name} ${name}`),
          stop() {
            if (isStuck && node === a && name === 'web') throw new Error('busy');
            up.delete(`${node.name} ${name}`);
          },
        });
        const resources = { disk: resource('disk'), web: resource('web', ['disk']) };
        return resourceGroup(node, 'shop', { resources, preferredOwners: ['a', 'b'], failback: true });
      };
      const first = offer(a);
      await sim.until(() => first.isOwner);
      [b, c].forEach(offer);
      if (how === 'leaves') await a.leave();
      else sim.network.isolate(a);
      await sim.advance(8000);
      sim.network.heal();
      await sim.advance(15_000);
      expect([...up].sort()).toEqual(['a web', 'b disk', 'b web']);
      isStuck = false;
      await sim.advance(10_000);
      expect([...up].sort()).toEqual(how === 'leaves' ? ['b disk', 'b web'] : ['a disk', 'a web']);
    }),
);

test('failures that are far apart do not add up', () =>
  simulate({}, async (sim, { a, b }) => {
    const { log, faults, groups } = await deploy(sim, [a, b], { maxRestarts: 1, restartWindowMs: 500 });
    faults.add('a monitor web');
    await sim.until(() => log.filter((line) => line === 'a stop web').length === 4);
    expect(groups.b.isOwner).toBe(false);
  }));

test('the only node tries again after its rest', () =>
  simulate({}, async (sim, { a }) => {
    const { faults, groups } = await deploy(sim, [a], { maxRestarts: 0, restMs: 2000 });
    faults.add('a monitor web');
    await sim.until(() => !groups.a.isOwner);
    faults.clear();
    const failedAtMs = sim.nowMs;
    await sim.until(() => groups.a.isOwner);
    expect(sim.nowMs - failedAtMs).toBeGreaterThan(2000);
  }));

test('failback returns it to the preferred node, unless it was moved by hand', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const { log, groups } = await deploy(sim, [a, b, c], { preferredOwners: ['b'], failback: true });
    await groups.a.move('c');
    await sim.advance(2000);
    expect(log).toEqual([...starts('a'), ...stops('a'), ...starts('b'), ...stops('b'), ...starts('c')]);
    await groups.c.leave();
    await sim.until(() => groups.a.owner === 'b');
  }));

test('a move fails if the node does not offer, or cannot start it', () =>
  simulate({}, async (sim, { a, b }) => {
    const { faults, groups } = await deploy(sim, [a, b], { maxRestarts: 0 });
    await expect(groups.a.move('c')).rejects.toThrow('does not offer');
    faults.add('b start db');
    await expect(groups.a.move('b')).rejects.toMatchObject({
      code: 'MOVE_FAILED',
      message: expect.stringContaining('failed there'),
    });
    await sim.until(() => groups.a.isOwner);
  }));

test.each(['lock', 'shutdown'])(
  'it has moved before admin.%s takes its node out, which offers again when unlocked',
  (operation) =>
    simulate({}, async (sim, { a, b, c }) => {
      const { log, groups } = await deploy(sim, [b, c]);
      b.on('left', () => log.push('b left'));
      await a.admin[operation]('b');
      await sim.advance(10);
      expect(log).toEqual([...starts('b'), ...stops('b'), ...starts('c'), 'b left']);
      await a.admin.unlock('b');
      await b.ready();
      await sim.advance(100);
      await groups.c.move('b');
    }),
);

test('a resource that will not stop is not started elsewhere', () =>
  simulate({}, async (sim, { a, b }) => {
    const { log, faults, groups } = await deploy(sim, [a, b]);
    faults.add('a stop db');
    await expect(groups.b.move('b', { timeoutMs: 3000 })).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(log).toEqual([...starts('a'), 'a stop web']);
    faults.clear();
    await sim.until(() => groups.b.isOwner);
  }));

test('a monitor that hangs is a failure, and a start that hangs is told to give up', () =>
  simulate({}, async (sim, { a }) => {
    const log = [];
    const start = ({ signal }) =>
      log.push('start') > 1 &&
      new Promise((_, fail) => signal.addEventListener('abort', () => fail(log.push('given up'))));
    const web = { start, stop: () => log.push('stop'), monitor: () => new Promise(() => {}) };
    resourceGroup(a, 'shop', { resources: { web }, timeoutMs: 500, maxRestarts: 1 });
    await sim.advance(5000);
    expect(log).toEqual(['start', 'stop', 'start', 'given up']);
  }));

test('a node that leaves stops its resources', () =>
  simulate({}, async (sim, { a }) => {
    const log = [];
    const group = resourceGroup(a, 'shop', { resources: { web: { start() {}, stop: () => log.push('stop') } } });
    await sim.until(() => group.isOwner);
    await a.leave();
    await group.leave();
    expect(log).toEqual(['stop']);
  }));

const statesIn = ({ status }) =>
  [status.state, ...status.resources.map(({ state, node }) => `${state} ${node}`)].join(', ');

describe('offline and online', () => {
  test('the order comes from any node, and lasts through a failover and a restart of every node', () =>
    simulate({ disks: true, satellites: ['s'] }, async (sim, { a, b, c, s }) => {
      const { log, groups, offer } = await deploy(sim, [a, b]);
      const control = controlResourceGroup(s, 'shop');
      await control.offline();
      expect([log, control.owner]).toEqual([[...starts('a'), ...stops('a')], undefined]);
      await expect(groups.b.move('b')).rejects.toThrow('it is offline');
      sim.machine(a).crash();
      await sim.advance(5000);
      for (const node of [b, c]) sim.machine(node).crash();
      const reborn = [];
      for (const node of [a, b, c]) reborn.push(offer(await sim.machine(node).restart()));
      await sim.advance(15_000);
      expect([log.length, statesIn(reborn[2])]).toEqual([6, 'offline, offline null, offline null, offline null']);
      await reborn[1].online();
      expect(log.slice(6)).toEqual(starts(reborn[1].owner));
    }));

  test('offline waits for a start that is under way, and for a stop that fails', () =>
    simulate({}, async (sim, { a, b }) => {
      const { log, faults, groups } = await deploy(sim, [a, b]);
      await groups.b.offline();
      const replaced = groups.a.online().catch(({ code }) => code);
      await sim.until(() => log.length === 7);
      faults.add('a stop disk');
      await expect(groups.b.offline({ timeoutMs: 1000 })).rejects.toThrow('It has yet to stop on a');
      expect([await replaced, statesIn(groups.b)]).toEqual([
        'ORDER_FAILED',
        'offline-pending, failed a, offline null, offline null',
      ]);
      faults.clear();
      await groups.b.offline();
      expect(log.slice(6)).toEqual(['a start disk', 'a start db', 'a stop db', 'a stop disk']);
    }));

  test('online says so if the group cannot start, and offline ends a rest', () =>
    simulate({}, async (sim, { a }) => {
      const { faults, groups } = await deploy(sim, [a], { maxRestarts: 0, restMs: 1e6 });
      const control = controlResourceGroup(a, 'shop');
      await control.offline();
      faults.add('a start db');
      await expect(control.online()).rejects.toThrow('No node offers');
      expect(statesIn(control)).toBe('failed, offline null, failed a, offline null');
      faults.clear();
      await control.offline();
      await sim.advance(50);
      await control.online();
      expect(groups.a.isOwner).toBe(true);
      await Promise.all([control.leave(), groups.a.leave()]);
      expect([control.status, await a.store.list('saclm/')]).toEqual([undefined, []]);
    }));

  test('a value of a later release starts nothing', () =>
    simulate({}, async (sim, { a }) => {
      await a.store.set('saclm/resource-reports/shop', { format: 2 });
      const { log, groups } = await deploy(sim, [a]);
      await expect(groups.a.online()).rejects.toMatchObject({ code: 'VERSION_MISMATCH' });
      expect(log).toEqual([]);
    }));
});

test("every node sees each resource's states", () =>
  simulate({}, async (sim, { a, b }) => {
    const { faults, groups } = await deploy(sim, [a, b]);
    const seen = [];
    const look = () =>
      seen.at(-1) === groups.b.status.resources[1].state || seen.push(groups.b.status.resources[1].state);
    faults.add('a monitor db');
    await sim.until(() => look() && seen.length > 1);
    faults.clear();
    await sim.until(() => look() && groups.b.status.state === 'online');
    expect(statesIn(groups.b)).toBe('online, online a, online a, online a');
    void groups.a.offline();
    await sim.until(() => look() && groups.b.status.state === 'offline');
    expect(seen).toEqual(['online', 'failed', 'online-pending', 'online', 'offline-pending', 'offline']);
    sim.network.isolate(b);
    await sim.until(() => !b.isMember);
    expect(groups.b.status).toBeUndefined();
  }));

describe('failback', () => {
  test('waits until the preferred node has offered for the whole delay, which a failover does not', () =>
    simulate({}, async (sim, { a, b, c }) => {
      const { groups } = await deploy(sim, [a, b, c], {
        preferredOwners: ['b'],
        failback: true,
        failbackDelayMs: 8000,
      });
      await sim.advance(5000);
      const heal = sim.network.isolate(b);
      await sim.until(() => !b.isMember);
      heal();
      await b.ready();
      await sim.advance(7900);
      expect(groups.a.isOwner).toBe(true);
      await sim.until(() => groups.b.isOwner, { limitMs: 500 });
    }));

  test('is put off during a blackout', () =>
    simulate({}, async (sim, { a, b }) => {
      let isNight = false;
      const { groups } = await deploy(sim, [a, b], {
        preferredOwners: ['b'],
        failback: true,
        failbackWhen: () => isNight,
      });
      await sim.advance(3000);
      expect(groups.a.isOwner).toBe(true);
      isNight = true;
      await sim.until(() => groups.b.isOwner, { limitMs: 1500 });
    }));
});

describe('probes', () => {
  /** A volume that stays mounted when its process dies. */
  function volume(sim) {
    const [mounted, broken, log] = [new Set(), new Set(), []];
    const offer = (node) => {
      const { name } = node;
      const start = () => (log.push(`${name} mounts beside [${[...mounted]}]`), mounted.add(name));
      const stop = () => (log.push(`${name} unmounts`), mounted.delete(name));
      const probe = () =>
        sim.sleep(5).then(() => (broken.has(name) ? Promise.reject(new Error('no')) : mounted.has(name)));
      return resourceGroup(node, 'shop', { resources: { volume: { start, stop, probe } } });
    };
    return { mounted, broken, log, offer };
  }

  async function offline(sim, nodes) {
    const scene = volume(sim);
    await controlResourceGroup(nodes.a, 'shop').offline();
    const groups = [];
    for (const node of Object.values(nodes)) groups.push(scene.offer(node), await sim.advance(100));
    return { ...scene, group: groups[0] };
  }

  test.each(['a', 'c'])('a stray on %s alone is stopped before the group starts', (stray) =>
    simulate({}, async (sim, nodes) => {
      const { mounted, log, group } = await offline(sim, nodes);
      mounted.add(stray);
      await group.online();
      expect(log).toEqual([`${stray} unmounts`, 'a mounts beside []']);
    }),
  );

  test('strays on two nodes are left to the operator', () =>
    simulate({}, async (sim, nodes) => {
      const { mounted, log, group } = await offline(sim, nodes);
      const warnings = [];
      nodes.a.on('warning', ({ message }) => warnings.push(message));
      mounted.add('b').add('c');
      await expect(group.online()).rejects.toThrow('running on b, c');
      await sim.advance(3000);
      expect([log, warnings, group.status.strays.length]).toEqual([[], [expect.stringContaining('is not started')], 2]);
      mounted.delete('b');
      await sim.until(() => group.isOwner);
      expect(log).toEqual(['c unmounts', 'a mounts beside []']);
    }));

  test('a probe that fails is no answer, until its node is gone', () =>
    simulate({}, async (sim, nodes) => {
      const { broken, log, group } = await offline(sim, nodes);
      broken.add('b');
      await expect(group.online({ timeoutMs: 3000 })).rejects.toThrow('waits for the probes on b');
      expect(log).toEqual([]);
      await nodes.b.leave();
      await sim.until(() => group.isOwner);
    }));

  test('a node that comes back with its volume still mounted gives it up', () =>
    simulate({}, async (sim, nodes) => {
      const { mounted, group, offer } = await offline(sim, nodes);
      await group.online();
      sim.machine(nodes.a).crash();
      await sim.until(() => mounted.size === 2);
      offer(await sim.machine(nodes.a).restart());
      await sim.until(() => mounted.size === 1);
      expect([...mounted]).toEqual(['b']);
    }));
});
