import { expect, test } from 'vitest';
import { simulate } from '../../../../src/testing/index.js';
import { interceptMessages } from '../../../simulation/intercept.js';
import { allSee, collect, countOf, engineOf, L, warningsOf } from '../../inside.js';

const secret = 'the secret of a simulated cluster';
const EMPTY = { voters: [], ready: false };
const address = (name) => `10.0.0.${name.charCodeAt(0) - 96}:7400`;
const listOf = (names) => Object.fromEntries([...names].map((name) => [name, address(name)]));
const valueOf = async (node, key) => (await node.store.get(key))?.value;
const membersAmong = (nodes) => nodes.filter((node) => node.isMember).map(({ name }) => name);

/** One voter, and two that were started to join it while it is out of reach. */
async function growApart(sim, options, newcomers) {
  const start = (name, names, more) => sim.startNode({ name, nodes: listOf(names), secret, ...options, ...more });
  const a = await start('a', 'a');
  await a.store.set('k', 'first');
  sim.network.isolate(a);
  return [a, ...(await Promise.all([...'bc'].map((name) => start(name, 'abc', newcomers))))];
}

test('the older goes on; voters of the other stay out with their disks as they are, and say how to join', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await growApart(sim, { dataDir: '/data' });
    const [a, b, c] = nodes;
    const warnings = nodes.map(warningsOf);
    await b.store.set('k', 'second');
    const [kept, lost] = await Promise.all([a, b].map((node) => node.locks.acquire('x')));
    sim.network.heal();
    await sim.until(() => !lost.held, { limitMs: 1.5 * L });
    await sim.advance(30 * L);
    expect([kept.held, membersAmong(nodes), await valueOf(a, 'k')]).toEqual([true, ['a'], 'first']);
    for (const codes of warnings) expect(codes).toContain('TWO_CLUSTERS');
    expect(c.status().reason).toMatch(/stays out.*move its dataDir away/);

    const again = await Promise.all([b, c].map((node) => sim.machine(node).restart()));
    const views = again.map((node) => collect(node, 'view'));
    await sim.advance(5 * L);
    expect(views.flat()).toEqual([]);

    // Whoever prefers the other's data stops the winner.
    for (const node of nodes) sim.machine(node.name).crash();
    const [alone] = await Promise.all([b, c].map((node) => sim.machine(node).restart()));
    expect(await valueOf(alone, 'k')).toBe('second');
  }));

test('a voter that follows the advice joins the winner, and is not drawn back by the rest of the loser', () =>
  simulate(EMPTY, async (sim) => {
    const [a, b] = await growApart(sim, { dataDir: '/data' });
    await b.ready();
    sim.network.heal();
    await sim.until(() => !b.isMember);
    sim.machine(b).crash();
    sim.machine(b).disk.wipe();
    sim.network.degrade({ delayMs: L / 20 }, a);
    const back = await sim.machine(b).restart({ joinOnly: true });
    const warnings = warningsOf(back);
    await allSee(sim, [a, back]);
    expect(warnings).not.toContain('DATA_MAY_BE_LOST');
  }));

test("nodes without disks join the winner, whose tokens go on above the loser's, also for a cached lock", () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await growApart(sim, {});
    const [a, b, c] = nodes;
    for (const node of [b, c]) sim.machine(node).stepWallClock(86_400_000);
    const lost = await b.locks.acquire('x');
    await (await a.locks.acquire('x')).release();
    sim.network.heal();
    await allSee(sim, nodes, 3 * L);
    expect(lost.held).toBe(false);
    for (const name of 'xy') expect((await a.locks.acquire(name)).token).toBeGreaterThan(lost.token);
  }));

test('nodes with joinOnly found nothing meanwhile, say so, and join', () =>
  simulate(EMPTY, async (sim) => {
    const nodes = await growApart(sim, { dataDir: '/data' }, { joinOnly: true });
    await sim.advance(10 * L);
    expect(membersAmong(nodes)).toEqual(['a']);
    expect(nodes[1].status().reason).toMatch(/joinOnly.*a \(10.0.0.1:7400\)/);
    sim.network.heal();
    await allSee(sim, nodes);
  }));

test('a recovered cluster prevails over its ancestor, and each member of that is told', () =>
  simulate({ disks: true, satellites: ['s'] }, async (sim, { a, b, c, s }) => {
    const warnings = warningsOf(s);
    sim.network.isolate(a);
    await a.admin.recover();
    await b.store.set('k', 'ancestor');
    sim.network.heal();
    await allSee(sim, [a, s]);
    await sim.advance(5 * L);
    expect([membersAmong([a, b, c]), warnings.includes('TWO_CLUSTERS')]).toEqual([['a'], true]);
    // It holds writes that the other lacks, so a restart does not make it join either.
    const back = await sim.machine(b).restart();
    await sim.advance(5 * L);
    expect([back.isMember, back.status().reason]).toEqual([false, expect.stringMatching(/move its dataDir away/)]);
  }));

test('two clusters that were recovered apart find each other, though neither has a voter of the other', () =>
  simulate({ disks: true }, async (sim, { a, b, c }) => {
    sim.machine(c).crash();
    sim.network.split(a, b);
    await b.admin.recover();
    await a.admin.recover();
    await sim.advance(10 * L);
    sim.network.heal();
    await sim.advance(2 * L);
    expect(membersAmong([a, b])).toEqual(['b']);
  }));

test('the age of a cluster is that of its line: a recovery does not make it the younger', () =>
  simulate({ disks: true }, async (sim, { a, b, c }) => {
    sim.network.isolate(a);
    for (const node of [b, c]) {
      sim.machine(node).crash();
      sim.machine(node).disk.wipe();
    }
    const blanks = await Promise.all([b, c].map((node) => sim.machine(node).restart()));
    await allSee(sim, blanks);
    await a.admin.recover();
    sim.network.heal();
    await sim.advance(2 * L);
    expect(membersAmong([a, ...blanks])).toEqual(['a']);
  }));

test('a cluster that formed anew by mistake gives way to its ancestor, which has the acknowledged writes', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const twinAt = '10.0.0.9:7400';
    sim.network.split([a, '10.0.0.9'], [b, c]);
    const twin = await sim.startNode({ name: 'b', nodes: { ...listOf('abc'), b: twinAt }, secret }, 'twin');
    await allSee(sim, [a, twin]);
    await b.store.set('k', 'acknowledged');
    sim.network.heal();
    await sim.until(() => a.view?.generation === c.view?.generation && a.isMember);
    expect(await valueOf(a, 'k')).toBe('acknowledged');
  }));

test('elastic clusters that only a third node reaches become one', () =>
  simulate(EMPTY, async (sim) => {
    const start = (name, seeds) =>
      sim.startNode({ name, bind: address(name), seeds: [...seeds].map(address), expect: 1, secret });
    const a = await start('a', 'a');
    await a.store.set('k', 'first');
    const b = await start('b', 'b');
    await b.ready();
    const c = await start('c', 'ab');
    await allSee(sim, [a, b, c], 5 * L);
    expect(await valueOf(b, 'k')).toBe('first');
  }));

test('a node that still believes in a dead generation does not end the next', () =>
  simulate(
    { satellites: ['s'], options: (name) => ({ failureTimeoutMs: name === 's' ? L : 4 * L }) },
    async (sim, { s }) => {
      await sim.advance(4 * L);
      const warnings = warningsOf(s);
      const blanks = await Promise.all(
        [...'abc'].map((name) => sim.machine(name).restart({ failureTimeoutMs: L / 3 })),
      );
      await sim.until(() => blanks.every((node) => node.isMember));
      await sim.until(
        () => engineOf(sim, s).cluster.record.generation === engineOf(sim, blanks[0]).cluster.record.generation,
      );
      expect(blanks.map((node) => countOf(sim, node, 'generations_superseded'))).toEqual([0, 0, 0]);
      expect(warnings).not.toContain('TWO_CLUSTERS');
    },
  ));

test.each([
  ['lost to it, and has been restarted since', true],
  ['had lost its quorum before they met', false],
])('recover carries on from the cluster that wrote last, not from a younger one that %s', (_, meets) =>
  simulate(EMPTY, async (sim) => {
    const [a, b, c] = await growApart(sim, { dataDir: '/data' });
    await b.store.set('k', 'second');
    if (meets) sim.network.heal();
    await sim.advance(3 * L);
    sim.machine(c).crash();
    sim.machine(c).disk.wipe();
    await sim.advance(2 * L);
    await sim.machine(b).restart();
    sim.network.heal();
    await allSee(sim, [a, await sim.machine(c).restart({ joinOnly: true })]);
    await a.admin.addVoter('c', address('c'));
    await a.store.set('k', 'latest');
    sim.machine('c').crash();
    await sim.advance(2 * L);
    await a.admin.recover();
    expect(await valueOf(a, 'k')).toBe('latest');
  }),
);

test('without disks, a cluster that cannot form anew because of joinOnly says so', () =>
  simulate({}, async (sim, { a }) => {
    await a.store.set('k', 'kept');
    const replacements = await Promise.all([...'bc'].map((name) => sim.machine(name).restart({ joinOnly: true })));
    await sim.advance(4 * L);
    for (const node of [a, ...replacements]) expect(node.status().reason).toMatch(/b, c.*without joinOnly/);
    await allSee(sim, [a, await sim.machine('b').restart({ joinOnly: false }), replacements[1]]);
    expect(await valueOf(a, 'k')).toBe('kept');
  }));

test('a generation that was declared gone does not serve its old state beside a later one that has no quorum', () =>
  simulate({ disks: true, voters: [...'abcde'] }, async (sim, { a, b }) => {
    for (const name of 'cde') sim.machine(name).crash();
    await a.admin.recover();
    await a.store.set('k', 'acknowledged');
    sim.machine(b).crash();
    await sim.advance(2 * L);
    const back = await Promise.all([...'cde'].map((name) => sim.machine(name).restart()));
    const views = back.map((node) => collect(node, 'view'));
    await sim.advance(6 * L);
    expect([views.flat(), a.status().reason]).toEqual([[], expect.stringMatching(/b \(.*is silent.*recover/)]);
    await back[0].admin.recover();
    expect(await valueOf(back[1], 'k')).toBe('acknowledged');
  }));

test('a node with the newer state says so when nodes go on serving a generation that was declared gone', () =>
  simulate({ disks: true, voters: [...'abcde'] }, async (sim, { a, b }) => {
    for (const name of 'cde') sim.machine(name).crash();
    await a.admin.recover();
    await a.store.set('k', 'acknowledged');
    sim.machine(b).crash();
    const warnings = warningsOf(a);
    for (const name of 'cde') {
      // The first release knows no greetings.
      const engine = engineOf(sim, await sim.machine(name).restart());
      interceptMessages(engine, ({ body, deliver }) => body?.type === 'greeting' || deliver());
    }
    await sim.advance(6 * L);
    expect(a.status().reason).toMatch(/^[cde] runs a generation .* declared gone .* This node holds the newer state/);
    expect(warnings).toContain('CONFIG_MISMATCH');
  }));

test('losers without disks find the winner by the addresses in the news, when their own seeds do not lead there', () =>
  simulate(EMPTY, async (sim) => {
    const start = (name, seeds) => sim.startNode({ name, bind: address(name), seeds, expect: 3, secret });
    const older = await Promise.all([...'abc'].map((name) => start(name, [...'abc'].map(address))));
    await allSee(sim, older);
    const seedsOfOne = [...'def'].map(address);
    const younger = await Promise.all(
      [...'def'].map((name) => start(name, name === 'd' ? () => [...seedsOfOne] : [...seedsOfOne])),
    );
    await allSee(sim, younger);
    // The only node that knew of both clusters dies as soon as it has passed the news on.
    const [messenger, ...others] = younger;
    const warnings = others.map(warningsOf);
    seedsOfOne.push(address('a'));
    await sim.until(() => warnings.every((codes) => codes.includes('TWO_CLUSTERS')));
    sim.machine(messenger).crash();
    await allSee(sim, [...older, ...others], 10 * L);
  }));

test('the news of two losers at once dies down, and does not go round for ever', () =>
  simulate(EMPTY, async (sim) => {
    const start = (name, seeds, count) => sim.startNode({ name, bind: address(name), seeds, expect: count, secret });
    const older = await Promise.all([...'abc'].map((name) => start(name, [...'abc'].map(address), 3)));
    await allSee(sim, older);
    const more = [];
    const younger = await Promise.all([...'de'].map((name) => start(name, () => [address(name), ...more], 1)));
    await Promise.all(younger.map((node) => node.ready()));
    const MOST = 300;
    let told = 0;
    for (const node of [...older, ...younger]) {
      interceptMessages(
        engineOf(sim, node),
        ({ body, deliver }) => (body?.type === 'clash' && ++told > MOST) || deliver(),
      );
    }
    // Each piece of news is still on its way when the other starts.
    sim.network.degrade({ delayMs: [0, L / 10] });
    more.push(address('a'));
    await sim.advance(15 * L);
    expect(told).toBeLessThan(MOST);
    await allSee(sim, [...older, ...younger]);
  }));
