import { expect, test } from 'vitest';
import { simulate } from '../../../../src/testing/index.js';
import { allSee, collect, countOf, engineOf, L, voterSetOf, warningsOf } from '../../inside.js';
import { interceptMessages } from '../../../simulation/intercept.js';

const secret = 'the secret of an elastic cluster';
const ip = (at) => `10.0.0.${at + 1}`;
const address = (at) => `${ip(at)}:7400`;
const SEEDS = [0, 1, 2].map(address);
const EMPTY = { voters: [], ready: false };

const start = (sim, at, options) =>
  sim.startNode({ name: `n${at}`, bind: address(at), seeds: SEEDS, expect: 3, secret, ...options });
const startAll = (sim, ats, options) => Promise.all(ats.map((at) => start(sim, at, options)));
const votersOf = (node) => node.status().voters.toSorted().join();

async function form(sim, count, options) {
  const nodes = await startAll(sim, [...Array(count).keys()], options);
  await allSee(sim, nodes);
  await sim.until(() => voterSetOf(sim, nodes[0]).voters.length === (count >= 5 ? 5 : Math.min(count, 3)));
  await sim.until(() => voterSetOf(sim, nodes[0]).settleMs === 0);
  return nodes;
}

test('no cluster forms until every seed has answered and expect nodes are up, and the reason says so', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await startAll(sim, [0, 1], { expect: 4 });
    await expect(nodes[0].ready({ timeoutMs: 6 * L })).rejects.toThrow(/seed is silent: 10.0.0.3:7400/);
    nodes.push(await start(sim, 2, { expect: 4 }));
    await sim.advance(6 * L);
    expect(nodes.map((node) => node.status().reason).join()).toMatch(/3 of the 4 nodes/);
    nodes.push(await start(sim, 3, { expect: 4 }));
    await allSee(sim, nodes, 3.5 * L);
  }));

test('nodes on both sides of a split form nothing until it heals', () =>
  simulate(EMPTY, async (sim) => {
    sim.network.split([ip(0), ip(1)], [ip(2), ip(3)]);
    const nodes = await startAll(sim, [0, 1, 2, 3], { seeds: [0, 1, 2, 3].map(address), expect: 2 });
    await sim.advance(10 * L);
    expect(nodes.map((node) => node.isMember)).not.toContain(true);
    sim.network.heal();
    await allSee(sim, nodes, L);
  }));

test('a pair with disks that is split in the middle of its first entry founds anew', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await startAll(sim, [0, 1], { seeds: SEEDS.slice(0, 2), expect: 2, dataDir: '/data' });
    for (const node of nodes) {
      const stop = interceptMessages(engineOf(sim, node), ({ body, deliver }) => {
        if (body.type !== 'propose') return deliver();
        stop();
        if (sim.nowMs < 5 * L) sim.network.isolate(node);
        else deliver();
      });
    }
    await sim.advance(10 * L);
    expect(nodes.map((node) => engineOf(sim, node).cluster.record.generation).sort()).toEqual([0, expect.any(Number)]);
    sim.network.heal();
    await allSee(sim, nodes, 10 * L);
  }));

test('every seed is replaced over time, a lock stays held, and restarted seeds join rather than found', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 6);
    const lock = await nodes[5].locks.acquire('x');
    for (const node of nodes.slice(0, 3)) await node.leave();
    await sim.until(() => votersOf(nodes[5]) === 'n3,n4,n5');
    const seeds = await Promise.all(nodes.slice(0, 3).map((node) => sim.machine(node).restart()));
    await allSee(sim, [...seeds, ...nodes.slice(3)], 2 * L);
    expect(lock.held).toBe(true);
  }));

test('seeds that are mere members find the cluster again before they could found one, also under a longer timeout', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 8);
    for (const node of nodes.slice(0, 3)) await node.leave();
    const restartSeeds = () => Promise.all([0, 1, 2].map((at) => sim.machine(`n${at}`).restart()));
    await sim.until(() => votersOf(nodes[7]) === 'n3,n4,n5,n6,n7');
    await allSee(sim, [...(await restartSeeds()), ...nodes.slice(3)]);
    await nodes[7].admin.setFailureTimeout(3 * L);
    await sim.advance(6 * L);
    const seeds = await restartSeeds();
    await sim.advance(2 * L);
    expect(seeds.map((node) => node.status().voters.length)).toEqual([5, 5, 5]);
  }));

test.each(['one by one', 'all at once'])('a cluster scales down to one, %s, and up again', (pace) =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 7);
    const last = nodes.find(({ name }) => !nodes[0].status().voters.includes(name));
    const lock = await last.locks.acquire('x');
    const others = nodes.filter((node) => node !== last);
    if (pace === 'all at once') await Promise.all(others.map((node) => node.leave()));
    else for (const node of others) await node.leave();
    await sim.advance(3 * L);
    expect([lock.held, votersOf(last), last.view.members.length]).toEqual([true, last.name, 1]);
    const back = await Promise.all(others.slice(0, 2).map((node) => sim.machine(node).restart()));
    await Promise.all(back.map((node) => node.ready()));
    expect(back.map((node) => node.status().voters.includes(node.name))).toEqual([true, true]);
    await sim.advance(2 * L);
    expect([lock.held, last.status().voters.length]).toEqual([true, 3]);
  }),
);

test('all nodes can leave together without waiting for each other', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 6);
    await sim.run(Promise.all(nodes.map((node) => node.leave())), { limitMs: 2 * L });
    expect(nodes.map((node) => node.status().state)).toEqual(Array(6).fill('closed'));
  }));

test('dead voters are replaced, so the cluster outlives more crashes than a fixed one would', () =>
  simulate(EMPTY, async (sim) => {
    let nodes = await form(sim, 7);
    while (nodes.length > 2) {
      const voter = nodes.find(({ name }) => nodes[0].status().voters.includes(name));
      sim.machine(voter).crash();
      nodes = nodes.filter((node) => node !== voter);
      await allSee(sim, nodes);
      await sim.advance(4 * L);
    }
    expect(nodes[0].status().voters).toHaveLength(3);
  }));

test('pods behind one DNS name come back under their names at new addresses', () =>
  simulate(EMPTY, async (sim) => {
    const ips = [0, 1, 2].map(ip);
    sim.dns.set('app.svc', ips);
    const nodes = await form(sim, 3, { seeds: ['app.svc:7400'] });
    const { generation } = nodes[0].view;
    for (const at of [0, 1, 2]) {
      ips[at] = ip(10 + at);
      nodes[at] = await sim.machine(nodes[at]).restart({ bind: address(10 + at) });
      await nodes[at].ready();
    }
    await sim.advance(2 * L);
    expect(nodes[0].view).toMatchObject({ generation, members: [10, 11, 12].map((at) => ({ address: address(at) })) });
    expect(
      voterSetOf(sim, nodes[0])
        .voters.flatMap(({ addresses }) => addresses)
        .sort(),
    ).toEqual([10, 11, 12].map(address));
  }));

test('with disks, the whole cluster comes back at new addresses with its generation', () =>
  simulate(EMPTY, async (sim) => {
    sim.dns.set('app.svc', [0, 1, 2].map(ip));
    const nodes = await form(sim, 3, { seeds: ['app.svc:7400'], dataDir: '/data' });
    const { generation } = nodes[0].view;
    for (const node of nodes) sim.machine(node).crash();
    sim.dns.set('app.svc', [10, 11, 12].map(ip));
    const back = await Promise.all(nodes.map((node, at) => sim.machine(node).restart({ bind: address(10 + at) })));
    await allSee(sim, back);
    expect(back[0].view.generation).toBe(generation);
  }));

test('a seeds function is asked again after it has failed', () =>
  simulate(EMPTY, async (sim) => {
    const registry = { up: false };
    const seeds = async () => (registry.up ? SEEDS : Promise.reject(new Error('the registry is down')));
    const nodes = await startAll(sim, [0, 1, 2], { seeds });
    const warnings = collect(nodes[0], 'warning');
    await expect(nodes[0].ready({ timeoutMs: 5 * L })).rejects.toThrow(/seeds function/);
    expect(warnings[0]).toMatchObject({
      code: 'DISCOVERY_FAILED',
      message: expect.stringContaining('registry is down'),
    });
    registry.up = true;
    await allSee(sim, nodes);
  }));

test('a node whose seed is only a satellite is referred to the voters', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 3);
    nodes.push(await start(sim, 3, { satellite: true }));
    await nodes[3].ready();
    nodes.push(await start(sim, 4, { seeds: [address(3)] }));
    await allSee(sim, nodes, L);
    await sim.advance(4 * L);
    expect(votersOf(nodes[0])).toBe('n0,n1,n2');
  }));

test('a node with a wrong advertise works, is told what is wrong, and is not made a voter', () =>
  simulate(EMPTY, async (sim) => {
    const [first] = await form(sim, 1, { seeds: [address(0)], expect: 1 });
    const hidden = await start(sim, 1, { advertise: '192.0.2.1:7400' });
    const warnings = collect(hidden, 'warning');
    await hidden.ready();
    expect((await hidden.locks.acquire('x')).held).toBe(true);
    expect(warnings[0]).toMatchObject({
      code: 'ADVERTISE_UNREACHABLE',
      message: expect.stringMatching(/192.0.2.1:7400.*10.0.0.2:7400/),
    });
    expect(votersOf(first)).toBe('n0');
    await hidden.setAdvertise(address(1));
    await sim.until(() => votersOf(first) === 'n0,n1');
  }));

test('without disks the cluster forms anew, with its store, once most voters are back at their addresses', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 3);
    const before = await nodes[0].locks.acquire('x');
    await nodes[0].store.set('kept', 1);
    await sim.advance(L);
    sim.machine(nodes[0]).crash();
    const blank = await sim.machine(nodes[1]).restart();
    await allSee(sim, [blank, nodes[2]], 6 * L);
    expect((await blank.locks.acquire('x')).token).toBeGreaterThan(before.token);
    expect((await blank.store.get('kept')).value).toBe(1);
  }));

test('it forms anew also when only satellites remember who the voters were', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 3);
    const satellite = await start(sim, 3, { satellite: true });
    await satellite.ready();
    const blanks = await Promise.all(nodes.map((node) => sim.machine(node).restart()));
    await allSee(sim, [...blanks, satellite], 10 * L);
    expect(votersOf(satellite)).toBe('n0,n1,n2');
  }));

test('names that are back at other addresses may be twins, so the cluster stays stopped until recover', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 3);
    const before = await nodes[0].locks.acquire('x');
    const blanks = await Promise.all([0, 1].map((at) => sim.machine(nodes[at]).restart({ bind: address(10 + at) })));
    await sim.advance(15 * L);
    expect([...blanks, nodes[2]].map((node) => node.isMember)).toEqual([false, false, false]);
    expect(blanks[0].status().reason).toMatch(/recover/);
    expect(countOf(sim, nodes[2], 'generations_given_up')).toBe(0);
    await blanks[0].admin.recover();
    await allSee(sim, [...blanks, nodes[2]]);
    expect((await blanks[1].locks.acquire('x')).token).toBeGreaterThan(before.token);
  }));

test('a cluster that loses its quorum again just as it forms anew says that it needs recover', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 3);
    const { record } = engineOf(sim, nodes[2]).cluster;
    const { generation } = record;
    const blanks = await Promise.all([0, 1].map((at) => sim.machine(nodes[at]).restart()));
    // No entry of the next generation gets through.
    for (const node of blanks)
      interceptMessages(engineOf(sim, node), ({ body, deliver }) => body?.type === 'propose' || deliver());
    await sim.until(() => ![0, generation].includes(record.generation));
    const moved = await Promise.all([0, 1].map((at) => sim.machine(blanks[at]).restart({ bind: address(10 + at) })));
    await sim.advance(15 * L);
    expect([record.index, nodes[2].status().reason]).toEqual([0, expect.stringMatching(/admin\.recover/)]);
    await nodes[2].admin.recover();
    await allSee(sim, [...moved, nodes[2]]);
  }));

test('a new node beside a cluster without a quorum founds nothing, and says why', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 3, { dataDir: '/data' });
    await (await start(sim, 3, { satellite: true, seeds: [address(0), address(4)] })).ready();
    for (const node of nodes) sim.machine(node).crash();
    const newcomer = await start(sim, 4, { seeds: [address(4)], expect: 1 });
    await sim.advance(20 * L);
    expect(newcomer.status().reason).toMatch(/n3 belongs to a cluster that has no quorum.*recover/);
  }));

test.each([1, 2, 3])('founders that each get another part of a long answer form one cluster (seed %i)', (seed) =>
  simulate({ ...EMPTY, seed }, async (sim) => {
    const all = [...Array(9).keys()];
    const partOf = (at) => () => {
      const first = seed === 1 ? at : Math.floor(sim.random() * all.length);
      return [0, 1, 4].map((step) => address((first + step) % all.length));
    };
    const nodes = await Promise.all(all.map((at) => start(sim, at, { seeds: partOf(at) })));
    await allSee(sim, nodes, 8 * L);
    expect(nodes.reduce((sum, node) => sum + countOf(sim, node, 'generations_founded'), 0)).toBe(1);
  }),
);

test('seeds with joinOnly neither found a cluster, nor count toward expect, nor keep the others from founding', () =>
  simulate(EMPTY, async (sim) => {
    const joiners = await startAll(sim, [0, 1], { joinOnly: true, expect: undefined });
    const nodes = [...joiners, await start(sim, 2, { expect: 2 })];
    await sim.advance(10 * L);
    expect(nodes.map((node) => node.status().reason)).toEqual(
      [/joinOnly/, /joinOnly/, /1 of the 2 nodes/].map((reason) => expect.stringMatching(reason)),
    );
    await allSee(sim, [...nodes, await start(sim, 3, { expect: 2 })], 5 * L);
  }));

test('recover on several surviving satellites at once makes one cluster', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 7, { seeds: [...Array(7).keys()].map(address) });
    const { voters } = nodes[0].status();
    for (const name of voters) sim.machine(name).crash();
    const survivors = nodes.filter(({ name }) => !voters.includes(name));
    await sim.advance(4 * L);
    await Promise.all(survivors.map((node) => node.admin.recover()));
    await allSee(sim, survivors);
    expect(survivors[0].view.generation).toBe(survivors[1].view.generation);
    expect((await survivors[0].locks.acquire('x')).valueValid).toBe(false);
  }));

test('a node that meets two live clusters of one name reports both', () =>
  simulate(EMPTY, async (sim) => {
    const founders = await Promise.all([0, 1].map((at) => start(sim, at, { seeds: [address(at)], expect: 1 })));
    await Promise.all(founders.map((node) => node.ready()));
    const warnings = collect(await start(sim, 2, { seeds: [0, 1].map(address) }), 'warning');
    await sim.until(() => warnings.length > 0);
    expect(warnings[0].code).toBe('TWO_CLUSTERS');
    for (const { name } of founders) expect(warnings[0].message).toContain(name);
  }));

test('a changed address is one view, in which the member keeps its place and its locks', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, s }) => {
    const lock = await s.locks.acquire('x');
    const before = a.view;
    const warnings = warningsOf(s);
    sim.dns.set('s.example', ['10.7.7.7']);
    await s.setAdvertise('s.example:0');
    await sim.until(() => a.view.members.some((member) => member.address === 's.example:7400'));
    expect(a.view.members.map(({ name, since }) => [name, since])).toEqual(
      before.members.map(({ name, since }) => [name, since]),
    );
    const ipOfS = () => a.model().nodes.find(({ safNode }) => safNode === 'safNode=s').saClmNodeCurrAddress;
    await sim.until(() => ipOfS() === '10.7.7.7');
    sim.dns.set('s.example', ['10.8.8.8']);
    await sim.until(() => ipOfS() === '10.8.8.8');
    expect([lock.held, warnings]).toEqual([true, []]);
  }));

test('nodes that wait for more look up no seed that is an IP address, and do not repeat their lists to each other', () =>
  simulate(EMPTY, async (sim) => {
    const [node] = await startAll(sim, [0, 1, 2], { expect: 4, seeds: () => SEEDS });
    const engine = engineOf(sim, node);
    const [lookups, lists] = [[], []];
    engine.cluster.kernel.signals.on('resolved', (name) => lookups.push(name));
    interceptMessages(engine, ({ body, deliver }) => {
      if (body?.type === 'seeds') lists.push(sim.nowMs);
      deliver();
    });
    await sim.advance(12 * L);
    expect(lookups).toEqual([]);
    expect(lists.length).toBeGreaterThan(0);
    expect(lists.at(-1)).toBeLessThan(4 * L);
  }));

test('seeds that are all satellites say that this is why no cluster is founded', () =>
  simulate(EMPTY, async (sim) => {
    const [node] = await startAll(sim, [0, 1, 2], { satellite: true });
    await sim.advance(6 * L);
    expect(node.status().reason).toMatch(/Every seed is a satellite/);
  }));

test('recover finds a surviving member that no seed leads to, and takes it in', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await form(sim, 7);
    const { voters } = nodes[0].status();
    const survivors = nodes.filter(({ name }) => !voters.includes(name));
    for (const name of voters) sim.machine(name).crash();
    await sim.advance(3 * L);
    await survivors[0].admin.recover();
    await allSee(sim, survivors, 5 * L);
  }));
