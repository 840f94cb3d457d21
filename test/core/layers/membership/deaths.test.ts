import { describe, expect, test } from 'vitest';
import { simulate } from '../../../../src/testing/index.js';
import { allSee, collect, L, namesIn, rowOf } from '../../inside.js';
import { formReplicas, hostOf, NONE, POSTGRES, startReplica } from '../arbiter/replicas.js';

const arbiter = { directory: '.saclm' };
const MOVE_MS = 100;

/** The host comes first, and the rest in the order in which they would succeed it. */
async function onDirectory(sim, count, options = {}) {
  sim.arbiter.delayMs = [0.1, 1];
  const nodes = [];
  while (nodes.length < count) {
    nodes.push(await startReplica(sim, { arbiter, ...options }));
    await nodes.at(-1).ready();
  }
  await allSee(sim, nodes, Infinity);
  return nodes;
}

/** Has the waiter queue behind the holder. `move` does something to them, and gives how long the waiter then waits. */
async function contend(sim, holder, waiter) {
  const held = await holder.locks.acquire('x');
  const granted = waiter.locks.acquire('x').then((lock) => ({ lock, overlaps: held.held }));
  await sim.sleep(200);
  return async (harm) => {
    await harm();
    const startMs = sim.nowMs;
    const { lock, overlaps } = await granted;
    expect([overlaps, lock.token > held.token]).toEqual([false, true]);
    return sim.nowMs - startMs;
  };
}

const crash = (sim, nodes) => () => nodes.forEach((node) => sim.machine(node).crash());

describe.each([L, 30_000])('with a failure timeout of %i', (failureTimeoutMs) => {
  test.each([
    ['a member', 1, [1]],
    ['the host', 0, [0]],
    ['a member and the host', 2, [0, 2]],
    ['the host and all that would succeed it sooner', 3, [0, 1, 2, 3]],
  ])('the lock moves at once when %s is killed, and the waiter keeps its own', (_, holder, victims) =>
    simulate(NONE, async (sim) => {
      const nodes = await onDirectory(sim, 5, { failureTimeoutMs });
      const [waiter, killed] = [nodes[4], victims.map((at) => nodes[at])];
      const kept = await waiter.locks.acquire('kept');
      const departures = collect(waiter, 'view', (_view, { left }) => left.map(({ reason }) => reason));
      const move = await contend(sim, nodes[holder], waiter);
      expect(await move(crash(sim, killed))).toBeLessThan(MOVE_MS);
      await sim.sleep(2 * failureTimeoutMs);
      expect([kept.held, departures.flat()]).toEqual([true, victims.map(() => 'failed')]);
    }),
  );

  test.each([2, 6, 10, 15, 25])('the lock moves at once when the successor is killed %i ms after the host', (gapMs) =>
    simulate(NONE, async (sim) => {
      const [host, successor, waiter] = await onDirectory(sim, 3, { failureTimeoutMs });
      const move = await contend(sim, successor, waiter);
      const killBoth = async () => {
        sim.machine(host).crash();
        await sim.sleep(gapMs);
        sim.machine(successor).crash();
      };
      expect(await move(killBoth)).toBeLessThan(MOVE_MS);
    }),
  );

  test('a process that replaces the only one need not wait for its lease', () =>
    simulate(NONE, async (sim) => {
      const [first] = await onDirectory(sim, 1, { failureTimeoutMs, name: 'a' });
      const { token } = await first.locks.acquire('x');
      const startMs = sim.nowMs;
      const second = await sim.machine('a').restart();
      expect((await second.locks.acquire('x')).token).toBeGreaterThan(token);
      expect(sim.nowMs - startMs).toBeLessThan(MOVE_MS);
    }));

  test.each([
    ['a', 'a'],
    ['a', 'b'],
    ['b', 'a'],
    ['b', 'b'],
  ])('beside a tiebreaker that %s hosts, the lock of %s moves at once', (hostName, victim) =>
    simulate({ voters: ['a', 'b'], options: { arbiter, failureTimeoutMs } }, async (sim, nodes) => {
      sim.arbiter.delayMs = [0.1, 1];
      const host = () => hostOf(Object.values(nodes))?.name;
      if (host() !== hostName) {
        const healed = sim.arbiter.cut(host());
        await sim.until(() => nodes[hostName].status().arbiter.host === hostName);
        healed();
      }
      await sim.sleep(4 * failureTimeoutMs);
      const move = await contend(sim, nodes[victim], nodes[victim === 'a' ? 'b' : 'a']);
      expect(await move(crash(sim, [nodes[victim]]))).toBeLessThan(MOVE_MS);
    }),
  );
});

describe.each([
  ['a member', 1],
  ['the host', 0],
])('%s keeps its lock until its lease is over', (_, at) => {
  test.each([
    ['while it is frozen', (sim, node) => sim.machine(node).pause()],
    ['when only its worker has ended', (sim, node) => sim.machine(node).process.endWorker()],
    ['when the proof never comes', (sim, node) => ((sim.processes.loss = 1), sim.machine(node).crash())],
  ])('%s', (_, harm) =>
    simulate(NONE, async (sim) => {
      const nodes = await onDirectory(sim, 3);
      const move = await contend(sim, nodes[at], nodes[2]);
      expect(await move(() => harm(sim, nodes[at]))).toBeGreaterThan(0.8 * L);
    }),
  );
});

test('the lease that a frozen member has from a dead host is outwaited', () =>
  simulate(NONE, async (sim) => {
    const [host, frozen, waiter] = await onDirectory(sim, 3);
    const move = await contend(sim, frozen, waiter);
    const harm = () => (sim.machine(frozen).pause(), sim.machine(host).crash());
    expect(await move(harm)).toBeGreaterThan(0.8 * L);
  }));

test('of twenty, one or two try to succeed a dead host', () =>
  simulate(NONE, async (sim) => {
    const [host, ...others] = await onDirectory(sim, 20);
    const { run } = sim.arbiter;
    let claims = 0;
    sim.arbiter.run = function (cluster, transaction) {
      if (transaction.operations.some(({ type, key }) => type === 'put' && key === 'host')) claims++;
      return run.call(this, cluster, transaction);
    };
    sim.machine(host).crash();
    await allSee(sim, others, MOVE_MS);
    expect([1, 2]).toContain(claims);
  }));

test("a dead member's lock still waits for the fence hook, and its next holder is told who failed", () =>
  simulate(NONE, async (sim) => {
    const fenced = [];
    const fence = ({ name }) => (fenced.push(name), sim.sleep(500));
    const [host, holder] = await onDirectory(sim, 2, { fence });
    await holder.locks.acquire('x');
    sim.machine(holder).crash();
    const startMs = sim.nowMs;
    const lock = await host.locks.acquire('x');
    expect([fenced, lock.failedHolder, Math.floor((sim.nowMs - startMs) / 100)]).toEqual([
      [holder.name],
      holder.name,
      5,
    ]);
  }));

test('a process that exits with a goodbye has left, and has not failed', () =>
  simulate(NONE, async (sim) => {
    const [host, leaver] = await onDirectory(sim, 2);
    const departures = collect(host, 'view', (_view, { left }) => left.map(({ reason }) => reason));
    sim.machine(leaver).exit();
    await sim.sleep(L);
    expect([departures.flat(), namesIn(host)]).toEqual([['left'], [host.name]]);
  }));

test('a node that leaves just after two hosts have died waits for neither', () =>
  simulate(NONE, async (sim) => {
    const [host, successor, last] = await onDirectory(sim, 3, { failureTimeoutMs: 30_000 });
    sim.machine(host).crash();
    await allSee(sim, [successor, last]);
    sim.machine(successor).crash();
    await allSee(sim, [last]);
    const startMs = sim.nowMs;
    await last.leave();
    expect(sim.nowMs - startMs).toBeLessThan(MOVE_MS);
  }));

test('nodes on a database name no process', () =>
  simulate(NONE, async (sim) => {
    const [host, other] = await formReplicas(sim, 2, { arbiter: POSTGRES });
    expect(rowOf(sim, host, other.name)).not.toHaveProperty('process');
  }));
