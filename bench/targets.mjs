// Turns the rows' figures into lines of tables, each with the target that saclm is held to.
import { FLOOD_COUNT, HELD_COUNTS } from './cost.mjs';
import { show } from './figures.mjs';
import { DEFAULT_L_MS, PEERS } from './systems.mjs';

export const SYSTEMS = {
  saclm: 'saclm',
  ...Object.fromEntries(Object.entries(PEERS).map(([peer, { title }]) => [peer, title])),
};

// A ratio is NaN when its peer was not run, and then there is no verdict.
const target = (ratio, of, sign, bound, met) =>
  Number.isNaN(ratio) ? undefined : { reached: `${show(ratio)}${of}`, wanted: `${sign} ${show(bound)}`, met };
const atLeast = (bound, ratio, of = '') => target(ratio, of, '≥', bound, ratio >= bound);
const atMost = (bound, ratio, of = '') => target(ratio, of, '≤', bound, ratio <= bound);

/** Of the peers that were run. */
function bestPeer(figures, best) {
  const peers = Object.keys(PEERS).filter((peer) => !Number.isNaN(figures[peer]));
  return peers.find((peer) => figures[peer] === best(...peers.map((one) => figures[one])));
}

const against = (peer, compare, bound, figures) => compare(bound, figures.saclm / figures[peer], ` × ${SYSTEMS[peer]}`);
const overBest = (bound) => (figures) => against(bestPeer(figures, Math.max), atLeast, bound, figures);
const underBest = (bound) => (figures) => against(bestPeer(figures, Math.min), atMost, bound, figures);
const overRedlock = (bound) => (figures) => against('redlock', atLeast, bound, figures);
const onBoth = (judge) => ({ delayed: judge, loopback: judge });

const rate = (row, work, unit, targets) => ({ row, work, unit, key: 'cyclesPerSecond', ...targets });

/** When delayed, a round has too few holds for shares to be even. */
const contended = (row, work, delayedBound) => [
  rate(row, work, 'holds/s', { delayed: overBest(delayedBound), loopback: overBest(1) }),
  { row, work: `${work}, p99 wait`, unit: 'ms', key: 'p99WaitMs', loopback: underBest(1) },
  { row, work: `${work}, handoffs`, unit: '% of holds', key: 'handoffShare', scale: 100 },
  {
    ...{ row, work: `${work}, least share`, unit: '% of the most', key: 'leastShare', scale: 100 },
    ...{ only: 'loopback', loopback: ({ saclm }) => atLeast(95, saclm) },
  },
];

const SPEED_LINES = [
  rate('cold', 'cold', 'cycles/s', { delayed: overBest(1.7), loopback: overRedlock(1.3) }),
  { row: 'cold', work: 'cold, median acquire', unit: 'µs', key: 'waitMs', scale: 1000 },
  rate('warm', 'warm', 'cycles/s', onBoth(overBest(100))),
  ...contended('groups', 'contended in groups', 2.5),
  ...contended('random', 'contended at random', 1.5),
  rate('pipelined', 'pipelined', 'cycles/s', onBoth(overBest(2.5))),
  rate('writer', 'store, one writer', 'writes/s', onBoth(overBest(2))),
  rate('writers', 'store, 64 writers', 'writes/s', onBoth(overBest(2))),
  rate('reads', 'store, one reader', 'reads/s', onBoth(overBest(2))),
];

/** A row's figures, unless it failed or was not run. */
export const figuresOf = (rows, key) => (rows[key]?.failure ? undefined : rows[key]);

function line({ work, unit, key, scale = 1 }, bySystem, judge) {
  const figures = Object.fromEntries(Object.keys(SYSTEMS).map((system) => [system, bySystem[system]?.[key] * scale]));
  return { work, unit, figures, target: judge?.(figures) };
}

export function speeds(rows, network) {
  return SPEED_LINES.flatMap((details) => {
    const bySystem = figuresOf(rows, `${details.row}/${network}`);
    return bySystem && (details.only ?? network) === network ? [line(details, bySystem, details[network])] : [];
  });
}

export function kills(rows) {
  const [crashes, directory] = ['crashes', 'directory'].map((key) => figuresOf(rows, key));
  const lines = [];
  const add = (work, bySystem, judge, key = 'movedMs') => lines.push(line({ work, unit: 'ms', key }, bySystem, judge));
  if (crashes) {
    const inL = ({ saclm }) => atMost(1.1, saclm / DEFAULT_L_MS, ' L');
    const { saclm, saclmCoordinator } = crashes;
    add('holder killed', crashes, inL);
    add('coordinating holder killed', { saclm: saclmCoordinator }, inL);
    const knownMs = Math.max(saclm.knownMs, saclmCoordinator.knownMs);
    add('node killed, until all know', { saclm: { knownMs } }, inL, 'knownMs');
  }
  if (directory) {
    const atOnce = ({ saclm }) => atMost(100, saclm, ' ms');
    add('holder killed, on a directory', { saclm: directory.guest }, atOnce);
    add("holder killed, the directory's host", { saclm: directory.host }, atOnce);
  }
  return lines;
}

const ARBITERS = { postgres: 'PostgreSQL', directory: 'a directory' };
const STARTS = { newMs: 'new cluster', leftMs: 'cluster left cleanly', joiningMs: 'joining' };

/** Each gives a row's lines as [what, measured, target]. */
const COST_LINES = {
  start: (start) => [
    ...Object.entries(ARBITERS).flatMap(([kind, title]) =>
      Object.entries(start[kind] ? STARTS : {}).map(([key, how]) => [
        `first lock on ${title}, ${how}`,
        `${show(start[kind][key])} ms`,
        atMost(500, start[kind][key]),
      ]),
    ),
    ...['fixed', 'elastic'].map((mode) => [`first lock, new ${mode} cluster`, `${show(start[mode].newMs)} ms`]),
  ],
  idle: ({ cpuPercent, addedMegabytes, startMs }) => [
    ['`startNode`', `${show(startMs)} ms`, atMost(100, startMs)],
    ['idle node of five, CPU', `${show(cpuPercent)}% of a core`, atMost(0.7, cpuPercent)],
    ['idle node of five, memory', `${show(addedMegabytes)} MB more`, atMost(30, addedMegabytes)],
  ],
  held: ([none, ...some]) => [
    ['no locks held, coordinator killed', `first grant after ${show(none.firstGrantMs)} ms`],
    ...some.flatMap(({ count, cycleMs, residentBytes, firstGrantMs, lastGrantMs, losses }) => {
      const locks = `${show(count)} locks held`;
      const slowdown = cycleMs / none.cycleMs;
      return [
        [`${locks}, cold cycle`, `${show(slowdown)} × that with none`, atMost(2, slowdown)],
        [`${locks}, memory`, `${show((residentBytes - none.residentBytes) / count)} bytes a lock, in all nodes`],
        [
          `${locks}, coordinator killed`,
          `first grant after ${show(firstGrantMs)} ms, last after ${show(lastGrantMs)} ms`,
          count === HELD_COUNTS.at(-1) ? atMost(DEFAULT_L_MS + 1000, firstGrantMs) : undefined,
        ],
        [`${locks}, losses in that`, `${losses} memberships or locks`, atMost(0, losses)],
      ];
    }),
  ],
  masters: ({ masters, aloneCpuUs, cyclesPerSecond, aloneCyclesPerSecond }) => [
    ...masters.map(({ name, grantShare, cpuUs }) => [
      `three lock masters, ${name}'s part`,
      `${show(100 * grantShare)}% of the grants, and ${show((100 * cpuUs) / aloneCpuUs)}% of a sole master's CPU time`,
      atMost(40, 100 * grantShare),
    ]),
    ['three lock masters, pipelined', `${show(cyclesPerSecond / aloneCyclesPerSecond)} × the cycles with one`],
  ],
  overload: ({ servedMs, losses }) => [
    [
      `3 × ${show(FLOOD_COUNT)} requests at once`,
      `served in ${show(servedMs)} ms; ${losses} memberships lost`,
      atMost(0, losses),
    ],
  ],
  copy: ({ storedBytes, copiedMs, losses }) => [
    [
      `restarted voter, ${show(storedBytes / 1e6)} MB in the store`,
      `votes after ${show(copiedMs)} ms; ${losses} memberships or locks lost`,
      atMost(0, losses),
    ],
  ],
};

export function costs(rows) {
  return Object.entries(COST_LINES)
    .flatMap(([key, linesOf]) => (figuresOf(rows, key) ? linesOf(rows[key]) : []))
    .map(([what, measured, target]) => ({ what, measured, target }));
}

export function missesTarget(rows) {
  const lines = [...speeds(rows, 'delayed'), ...speeds(rows, 'loopback'), ...kills(rows), ...costs(rows)];
  return lines.some(({ target }) => target?.met === false);
}
