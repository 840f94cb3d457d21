// Every row of the benchmark, and the loop that measures them.
import { measureFullStore, measureHeld, measureIdle, measureOverload } from './cost.mjs';
import { measureCrashes, measureDirectoryCrashes } from './crashes.mjs';
import { measureFirstLock } from './first-lock.mjs';
import { measureFloor } from './floor.mjs';
import { measureMasters } from './masters.mjs';
import { measureRelay } from './network.mjs';
import { killEverything } from './processes.mjs';
import { measureSpeed, startLockers, startStores } from './speed.mjs';
import { PEERS } from './systems.mjs';

/** For a row at the default settings. One that hangs must not hold up the rest. */
const PATIENCE_MS = 240_000;

const ALL_PEERS = Object.keys(PEERS);

export const ROW_SETS = {
  locks: ['cold', 'warm', 'groups', 'random', 'pipelined'],
  contended: ['groups', 'random'],
  store: ['writer', 'writers', 'reads'],
};

const speedRows = (names, start, peers) =>
  Object.fromEntries(
    names.map((row) => [row, { start, peers, measure: (settings, systems) => measureSpeed(row, systems, settings) }]),
  );

/**
 * A row with a `start` is measured on each network, and shares what that gives with the rows beside it. Whole results
 * have figures under the name of each of a row's `peers`.
 */
export const ROWS = {
  ...speedRows(ROW_SETS.locks, startLockers, ALL_PEERS),
  ...speedRows(ROW_SETS.store, startStores, ['etcd']),
  relay: { measure: measureRelay },
  floor: { measure: measureFloor },
  crashes: { measure: measureCrashes, peers: ALL_PEERS },
  directory: { measure: measureDirectoryCrashes },
  start: { measure: measureFirstLock, peers: ['postgres'] },
  idle: { measure: measureIdle },
  held: { measure: measureHeld },
  masters: { measure: measureMasters },
  overload: { measure: measureOverload },
  copy: { measure: measureFullStore },
};

/** What is to be measured, in order. `key` names its place in the results, such as `cold/delayed` or `idle`. */
export function plan(names, networks) {
  const chosen = Object.entries(ROWS).filter(([name]) => names.includes(name));
  const compared = networks.flatMap((network) =>
    chosen.filter(([, row]) => row.start).map(([name, row]) => ({ key: `${name}/${network}`, network, ...row })),
  );
  const isDelayed = compared.some(({ network }) => network === 'delayed');
  const others = Object.entries(ROWS).filter(
    ([name, row]) => !row.start && (names.includes(name) || (name === 'relay' && isDelayed)),
  );
  return [...compared, ...others.map(([key, row]) => ({ key, ...row }))];
}

async function within(patienceMs, measuring) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`It had not ended after ${patienceMs} ms.`)), patienceMs);
  });
  return Promise.race([measuring, late]).finally(() => clearTimeout(timer));
}

/** Yields the key and the figures of each step of the plan. Those of a step that failed are `{ failure }`. */
export async function* measure(steps, flags) {
  const patienceMs = PATIENCE_MS * Math.max(1, (flags.runs * flags.durationMs) / 3000);
  let shared;
  for (const { key, network, start, measure } of steps) {
    const settings = { ...flags, network };
    const run = async () => {
      if (!start || start !== shared?.start || network !== shared.network) {
        await killEverything();
        shared = { start, network, systems: await start?.(settings) };
      }
      return measure(settings, shared.systems);
    };
    const figures = await within(patienceMs, run()).catch((error) => ({ failure: error.message }));
    if (figures.failure) shared = undefined;
    yield [key, figures];
  }
  await killEverything();
}
