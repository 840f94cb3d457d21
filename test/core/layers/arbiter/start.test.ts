// What a start has to wait for, in simulated time.
import { describe, expect, test } from 'vitest';
import { simulate } from '../../../../src/testing/index.js';
import { allSee } from '../../inside.js';
import { hostOf, NONE, POSTGRES } from './replicas.js';

/** The default with a remote authority. */
const L = 5000;
/** Less than a third of a pulse, so that no step can have waited for one. */
const PROMPT_MS = 150;
const SECRET = 'a secret that the option gives';
const ETCD = { arbiter: { etcd: ['http://etcd.example:2379'] }, secret: SECRET };

const start = (sim, options = {}) => sim.startNode({ arbiter: POSTGRES, failureTimeoutMs: L, ...options });

/** Starts nodes at one moment, and gives the time until each has had a lock. */
async function timeStart(sim, count, options = {}) {
  const sinceMs = sim.nowMs;
  const nodes = await Promise.all(Array.from({ length: count }, () => start(sim, options)));
  const locks = await Promise.all(nodes.map((node) => node.locks.acquire(node.name)));
  return { nodes, locks, tookMs: sim.nowMs - sinceMs };
}

async function expectPromptStart(sim, count, options = {}) {
  const { nodes, tookMs } = await timeStart(sim, count, options);
  expect(tookMs).toBeLessThan(PROMPT_MS);
  return nodes;
}

const WAYS_OUT = {
  leave: (sim, node) => node.leave(),
  drain: (sim, node) => node.drain(),
  async exit(sim, node) {
    sim.machine(node).exit();
    await sim.sleep(300);
  },
};

describe.each([
  ['PostgreSQL', {}],
  ['a directory with a given secret', { arbiter: { directory: '.saclm' }, secret: SECRET }],
])('on %s', (_, options) => {
  test.each([1, 3, 20])('%i replicas found a cluster, leave it together and come back, all without a wait', (count) =>
    simulate(NONE, async (sim) => {
      let nodes = await expectPromptStart(sim, count, options);
      const { generation } = nodes[0].view;
      for (const goOut of Object.values(WAYS_OUT)) {
        const sinceMs = sim.nowMs;
        await Promise.all(nodes.map((node) => goOut(sim, node)));
        expect(sim.nowMs - sinceMs).toBeLessThan(301);
        nodes = await expectPromptStart(sim, count, options);
      }
      expect(nodes[0].view.generation).toBe(generation);
    }),
  );

  test('replicas that leave a few milliseconds apart leave nobody to outwait', () =>
    simulate(NONE, async (sim) => {
      for (const gapMs of [1, 3, 7, 15, 30]) {
        const nodes = await expectPromptStart(sim, 5, options);
        const hostFirst = [...new Set([hostOf(nodes), ...nodes])];
        await Promise.all(hostFirst.map((node, at) => sim.sleep(at * gapMs).then(() => WAYS_OUT.exit(sim, node))));
      }
      await expectPromptStart(sim, 1, options);
    }));

  test.each([0, 4, 8, 15, 40, 70])('a founder that leaves after %i ms holds up nobody', (afterMs) =>
    simulate(NONE, async (sim) => {
      const node = await start(sim, options);
      await sim.sleep(afterMs);
      await node.leave();
      await expectPromptStart(sim, 1, options);
    }),
  );

  test('a node joins at once, also under the name of a host or a member that has just left', () =>
    simulate(NONE, async (sim) => {
      const nodes = await expectPromptStart(sim, 3, options);
      await sim.advance(2 * L);
      await expectPromptStart(sim, 1, options);
      const host = hostOf(nodes);
      for (const node of [nodes.find((other) => other !== host), host]) {
        await node.leave();
        await expectPromptStart(sim, 1, { ...options, name: node.name });
      }
    }));
});

test('a host that leaves hands over at once, and the members keep their locks', () =>
  simulate(NONE, async (sim) => {
    const { nodes, locks } = await timeStart(sim, 5);
    await sim.advance(2 * L);
    const host = hostOf(nodes);
    const sinceMs = sim.nowMs;
    await host.leave();
    await Promise.all(nodes.filter((node) => node !== host).map((node) => node.locks.acquire(`${node.name} again`)));
    expect(sim.nowMs - sinceMs).toBeLessThan(PROMPT_MS);
    await sim.advance(2 * L);
    expect(locks.map(({ held }) => held)).toEqual(nodes.map((node) => node !== host));
  }));

test('etcd shows no witnesses, so a new cluster waits, and one that was left cleanly gives a host time to object', () =>
  simulate(NONE, async (sim) => {
    const { nodes, tookMs } = await timeStart(sim, 2, ETCD);
    expect(tookMs).toBeGreaterThan(L);
    await Promise.all(nodes.map((node) => node.leave()));
    expect((await timeStart(sim, 2, ETCD)).tookMs).toBeLessThan(0.2 * L + PROMPT_MS);
  }));

test('a new cluster that is ready has no named lease to outwait', () =>
  simulate(NONE, async (sim) => {
    const node = await start(sim);
    await node.ready();
    await node.leases.contend('x', { durationMs: 1000 });
    // A request for a lease shares the host's next routine check.
    expect(sim.nowMs).toBeLessThan(PROMPT_MS + L / 50);
  }));

async function expectOutwaited(sim, lock, meanwhile = () => undefined, options = {}) {
  const newcomer = await start(sim, options);
  await meanwhile();
  const { token } = await newcomer.locks.acquire(lock.name);
  expect([lock.held, token > lock.token]).toEqual([false, true]);
}

test.each([
  ['a host that runs', {}, false],
  ['a frozen host', {}, true],
  ['a host that runs on etcd', ETCD, false],
])('a store that is restored to a time of rest gives away no lock of %s', (_, options, isFrozen) =>
  simulate(NONE, async (sim) => {
    await (await timeStart(sim, 1, options)).nodes[0].leave();
    await sim.advance(L);
    const backupAtMs = sim.nowMs;
    const { nodes, locks } = await timeStart(sim, 1, options);
    await sim.advance(L);
    if (isFrozen) sim.machine(nodes[0]).pause();
    sim.arbiter.rollBack(sim.nowMs - backupAtMs + 1);
    await expectOutwaited(sim, locks[0], undefined, options);
  }),
);

describe('a store that was restored under a frozen holder', () => {
  async function restoreToRest(sim) {
    await (await timeStart(sim, 1)).nodes[0].leave();
    await sim.advance(L);
    const backupAtMs = sim.nowMs;
    const { nodes, locks } = await timeStart(sim, 1);
    await sim.advance(L);
    sim.machine(nodes[0]).pause();
    sim.arbiter.rollBack(sim.nowMs - backupAtMs + 1);
    return { holder: nodes[0], lock: locks[0] };
  }

  test.each([
    ['leaves', (sim, node) => node.leave()],
    ['crashes', (sim, node) => sim.machine(node).crash()],
  ])('is outwaited even if the first newcomer %s meanwhile', (_, goOut) =>
    simulate(NONE, async (sim) => {
      const { lock } = await restoreToRest(sim);
      const first = await start(sim);
      await sim.sleep(100);
      await expectOutwaited(sim, lock, () => sim.sleep(100).then(() => goOut(sim, first)));
    }),
  );

  test.each([L, L / 10])(
    'is outwaited by the second of two newcomers in turn, whose option is %i',
    (failureTimeoutMs) =>
      simulate(NONE, async (sim) => {
        const { lock } = await restoreToRest(sim);
        const first = await start(sim, { failureTimeoutMs });
        await sim.sleep(100);
        await first.leave();
        await expectOutwaited(sim, lock, undefined, { failureTimeoutMs });
      }),
  );

  test('goes on in a new generation, which the holder joins when it wakes', () =>
    simulate(NONE, async (sim) => {
      const { holder } = await restoreToRest(sim);
      const { generation } = holder.view;
      const { nodes, locks } = await timeStart(sim, 1);
      expect(nodes[0].view.generation).not.toBe(generation);
      sim.machine(holder).resume();
      await allSee(sim, [holder, ...nodes], 10 * L);
      expect(locks[0].held).toBe(true);
    }));

  test('is outwaited even if it names only a host whose death is proven', () =>
    simulate(NONE, async (sim) => {
      const options = { arbiter: { directory: '.saclm' } };
      const [host] = (await timeStart(sim, 1, options)).nodes;
      await sim.advance(L);
      const backupAtMs = sim.nowMs;
      const { nodes, locks } = await timeStart(sim, 1, options);
      await sim.advance(L);
      sim.machine(nodes[0]).pause();
      sim.machine(host).crash();
      sim.arbiter.rollBack(sim.nowMs - backupAtMs + 1);
      await expectOutwaited(sim, locks[0], undefined, options);
    }));
});

test('on etcd, a host has its time to object to a restore even if the first newcomer leaves at once', () =>
  simulate(NONE, async (sim) => {
    await (await timeStart(sim, 1, ETCD)).nodes[0].leave();
    await sim.advance(L);
    const backupAtMs = sim.nowMs;
    const { nodes, locks } = await timeStart(sim, 1, ETCD);
    await sim.advance(L);
    sim.machine(nodes[0]).pause(L / 10);
    sim.arbiter.rollBack(sim.nowMs - backupAtMs + 1);
    const first = await start(sim, ETCD);
    await sim.sleep(50);
    await expectOutwaited(sim, locks[0], () => sim.sleep(100).then(() => first.leave()), ETCD);
  }));

describe('a store that was emptied', () => {
  test.each(['host', 'member'])('is not taken for new while a frozen %s holds a lock', (role) =>
    simulate(NONE, async (sim) => {
      const { nodes, locks } = await timeStart(sim, 2);
      await allSee(sim, nodes);
      const at = nodes.findIndex((node) => (node === hostOf(nodes)) === (role === 'host'));
      sim.machine(nodes[at]).pause();
      sim.machine(nodes[1 - at]).crash();
      sim.arbiter.wipe();
      await expectOutwaited(sim, locks[at]);
    }),
  );

  test('is not taken for new by a node that has waited for the server to come back', () =>
    simulate(NONE, async (sim) => {
      const { nodes, locks } = await timeStart(sim, 1);
      sim.machine(nodes[0]).pause();
      sim.arbiter.down = true;
      sim.arbiter.wipe();
      await expectOutwaited(sim, locks[0], () => sim.sleep(100).then(() => sim.arbiter.heal()));
    }));

  test('is new once its nodes have gone, and tokens rise however fast that goes', () =>
    simulate(NONE, async (sim) => {
      sim.arbiter.delayMs = 0;
      let last = 0;
      for (let round = 0; round < 3; round++) {
        const { nodes, locks, tookMs } = await timeStart(sim, 2);
        expect([tookMs < PROMPT_MS, locks.every(({ token }) => token > last)]).toEqual([true, true]);
        // Tokens go on above the range of a member that has gone, and so ahead of the clock.
        const host = hostOf(nodes);
        await nodes.find((node) => node !== host).leave();
        last = (await host.locks.acquire('x')).token;
        sim.machine(host).crash();
        sim.arbiter.wipe();
      }
    }));
});
