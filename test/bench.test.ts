import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ARRIVALS, judgeHolds } from '../bench/contention.mjs';
import { requireWhole, writeDocs } from '../bench/docs.mjs';
import { parseFlags } from '../bench/flags.mjs';
import { DELAY_MS, NETWORKS, timeRoundTrips } from '../bench/network.mjs';
import { cleanUp, scratchFolder } from '../bench/processes.mjs';
import { addRow, emptyResults, readResults } from '../bench/results.mjs';
import { measure, plan, ROW_SETS, ROWS } from '../bench/rows.mjs';
import { missesTarget, speeds } from '../bench/targets.mjs';

afterAll(cleanUp);

const hasRelay = process.platform === 'linux' && spawnSync('cc', ['--version']).status === 0;

/** Each is [caller, asked, held from, held until]. */
const processWith = (...holds) => Float64Array.from(holds.flat());
const rates = (bySystem) =>
  Object.fromEntries(Object.entries(bySystem).map(([system, cyclesPerSecond]) => [system, { cyclesPerSecond }]));

test('the benchmark fails a run in which two holds overlap, also before it starts counting', () => {
  const holdsByProcess = [processWith([0, 0, 1, 3]), processWith([0, 0, 2, 4])];
  const round = { holdsByProcess, openedAtMs: 0, countedFromMs: 100, untilMs: 1000 };
  expect(() => judgeHolds([round])).toThrow('held at once');
});

test('holds count within their round, and a wait counts from the opening even if it outlasts the round', () => {
  const holdsByProcess = [
    processWith([0, 0, 1, 10], [1, 2, 110, 111], [0, 10, 120, 121], [0, 121, 140, 141]),
    processWith([0, 4, 130, 131], [0, 131, 150, 151], [1, 6, 700, 701]),
  ];
  const round = { holdsByProcess, openedAtMs: 10, countedFromMs: 100, untilMs: 600 };
  const figures = { cyclesPerSecond: 10, handoffShare: 3 / 5, p99WaitMs: 690, leastShare: 0 };
  expect([judgeHolds([round]), judgeHolds([round, round])]).toEqual([figures, figures]);
});

test.each([
  ['groups', 3],
  ['random', 9],
])('callers that arrive as %s make %i handoffs in a lap of the queue', (arrivals, handoffs) => {
  const orders = Array.from({ length: 50 }, ARRIVALS[arrivals]);
  for (const order of orders) {
    expect(order.toSorted().join('')).toBe('000011112222');
    expect(order.filter((process, at) => process !== order.at(at - 1))).toHaveLength(handoffs);
  }
  expect(new Set(orders.map(String)).size).toBeGreaterThan(1);
});

test.skipIf(!hasRelay).each(['udp', 'tcp'])('no answer over %s goes round the relay', async (protocol) => {
  expect(Math.min(...(await timeRoundTrips(protocol, 10)))).toBeGreaterThanOrEqual(2 * DELAY_MS);
});

test('a target is judged against the best of the peers that ran, and not at all without one', () => {
  const verdictOn = (bySystem) => speeds({ 'groups/delayed': rates(bySystem) }, 'delayed')[0].target;
  expect(verdictOn({ saclm: 1000, postgres: 400, redis: 100 })).toMatchObject({
    reached: '2.5 × PostgreSQL',
    met: true,
  });
  expect(verdictOn({ saclm: 1000, postgres: 400, redis: 500 })).toMatchObject({ reached: '2 × one Redis', met: false });
  expect(verdictOn({ saclm: 1000 })).toBeUndefined();
});

test('a longer wait than the shortest of the peers misses its target', () => {
  const withWait = (p99WaitMs) => ({
    'random/loopback': { saclm: { p99WaitMs }, postgres: { p99WaitMs: 6 }, redis: { p99WaitMs: 20 } },
  });
  expect([missesTarget(withWait(6)), missesTarget(withWait(7))]).toEqual([false, true]);
});

test('flags choose rows, peers and a network, and a delayed row brings the measurement of the relay', () => {
  const keysOf = ({ rows, networks }) => plan(rows, networks).map(({ key }) => key);
  const flags = parseFlags(['idle', 'contended', '--peers', 'postgres', '--network', 'delayed']);
  expect([flags.peers, keysOf(flags)]).toEqual([['postgres'], ['groups/delayed', 'random/delayed', 'relay', 'idle']]);
  expect(keysOf(parseFlags(['cold', '--network', 'loopback']))).toEqual(['cold/loopback']);
  expect(keysOf(parseFlags(['--from', 'run.json', '--docs']))).toEqual([]);
});

test.each([
  [['hot'], "no row 'hot'"],
  [['constructor'], "no row 'constructor'"],
  [['--peers', 'redis,mysql'], "no peer 'mysql'"],
  [['--network', 'slow'], "no network 'slow'"],
  [['--runs', '1.5'], '--runs'],
  [['cold', '--docs'], '--docs needs'],
  [['--network', 'delayed', '--docs'], '--docs needs'],
  [['cold', '--from', 'run.json', '--no-peers', '--docs'], '--docs needs'],
])('%j is refused', (args, message) => {
  expect(() => parseFlags(args)).toThrow(message);
});

test('rows share what was started for them, and one that fails costs the next only a new start', async () => {
  let starts = 0;
  const start = async () => ++starts;
  const row = (key, network, measure = async (_, systems) => ({ systems })) => ({ key, network, start, measure });
  const steps = [
    row('a', 'delayed'),
    row('b', 'delayed'),
    row('c', 'delayed', () => Promise.reject(new Error('broken'))),
  ];
  const results = [];
  for await (const result of measure([...steps, row('d', 'delayed'), row('e', 'loopback')], parseFlags([]))) {
    results.push(result);
  }
  expect(Object.fromEntries(results)).toEqual({
    ...{ a: { systems: 1 }, b: { systems: 1 }, c: { failure: 'broken' } },
    ...{ d: { systems: 2 }, e: { systems: 3 } },
  });
});

test('a row that is measured again replaces the saved one whole, unless it fails', () => {
  const path = join(scratchFolder(), 'run.json');
  const rows = { a: rates({ saclm: 1, redis: 1 }), b: { failure: 'broken' }, c: { kept: true } };
  writeFileSync(path, `\n> saclm bench\n> node bench/run.mjs --json\n\n${JSON.stringify({ ...emptyResults(), rows })}`);
  const results = readResults(path);
  addRow(results, 'a', rates({ saclm: 2 }));
  addRow(results, 'b', { mended: true });
  addRow(results, 'c', { failure: 'broken' });
  expect(results.rows).toEqual({ a: rates({ saclm: 2 }), b: { mended: true }, c: { kept: true } });
  expect(() => readResults('package.json')).toThrow('does not hold the results');
});

test('the docs take no results that lack a row or a peer', () => {
  const all = rates({ saclm: 1, postgres: 1, redis: 1, redlock: 1, etcd: 1 });
  const rows = Object.fromEntries(plan(Object.keys(ROWS), NETWORKS).map(({ key }) => [key, all]));
  expect(() => requireWhole(rows)).not.toThrow();
  const lacking = { ...rows, 'reads/loopback': rates({ saclm: 1 }), idle: { failure: 'broken' }, copy: undefined };
  expect(() => requireWhole(lacking)).toThrow('reads/loopback, idle, copy failed');
});

test('results replace the figures of the performance page, its chart and the README, and nothing else', async () => {
  const root = scratchFolder();
  const pages = ['README.md', 'docs/reference/performance.md'];
  for (const page of pages) cpSync(page, join(root, page));
  const rows = { directory: { guest: { movedMs: 9 }, host: { movedMs: 45 } } };
  const kill = { movedMs: 1500, knownMs: 1500 };
  rows.crashes = { saclm: kill, saclmCoordinator: kill, postgres: { movedMs: 21 }, etcd: { movedMs: 30_000 } };
  for (const { key, network } of plan([...ROW_SETS.locks, ...ROW_SETS.store], NETWORKS)) {
    if (network) rows[key] = rates({ saclm: network === 'delayed' ? 4320 : 8760, etcd: 123 });
  }
  await writeDocs({ ...emptyResults(), rows }, root);
  const parts = (path) => readFileSync(path, 'utf8').split(/<!-- (?:results|end of results).*-->/);
  for (const page of pages) {
    const [[before, , after], written] = [parts(page), parts(join(root, page))];
    expect(written).toEqual([before, expect.stringMatching(/^[^]*?1 ms[^]*?4,320[^]*8,760[^]*\| 21 /), after]);
    expect(written[1]).not.toMatch(/target|NaN|undefined/);
  }
  const chart = readFileSync(join(root, 'docs/reference/performance.svg'), 'utf8');
  expect([chart.includes('4,320'), /NaN|undefined/.test(chart)]).toEqual([true, false]);
});
