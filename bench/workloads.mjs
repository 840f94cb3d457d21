// What a client does with a system. Each workload runs until `untilMs`, and is the same code for every system.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { median, nowMs } from './figures.mjs';

/** Reading the clock takes a good part of a cached cycle. */
const CYCLES_PER_READING = 16;
const VALUE = Buffer.alloc(100, 'value');

let lastName = 0;
const newName = () => `lock/${process.pid}/${++lastName}`;

const together = (callers, call) => Promise.all(Array.from({ length: callers }, call));

export async function cold({ acquire }, { untilMs }) {
  const waitsMs = [];
  for (let askedAtMs = nowMs(); askedAtMs < untilMs; askedAtMs = nowMs()) {
    const lock = await acquire(newName());
    waitsMs.push(nowMs() - askedAtMs);
    await lock.release();
  }
  return { cycles: waitsMs.length, endedAtMs: nowMs(), waitMs: median(waitsMs) };
}

export async function warm({ acquire }, { untilMs }) {
  const name = newName();
  let cycles = 0;
  while (++cycles % CYCLES_PER_READING !== 0 || nowMs() < untilMs) await (await acquire(name)).release();
  return { cycles: cycles - 1, endedAtMs: nowMs() };
}

/** Each caller arrives after its delay. The first holds on until `openedAtMs`, while the others queue. */
export async function contended({ acquire }, { untilMs, openedAtMs, delaysMs, name }) {
  const holds = [];
  await together(delaysMs.length, async (_, caller) => {
    if (delaysMs[caller] > 0) await sleep(delaysMs[caller]);
    for (let askedAtMs = nowMs(); askedAtMs < untilMs; askedAtMs = nowMs()) {
      const lock = await acquire(name);
      const fromMs = nowMs();
      await (fromMs < openedAtMs ? sleep(openedAtMs - fromMs) : nextTurn());
      holds.push(caller, askedAtMs, fromMs, nowMs());
      await lock.release();
    }
  });
  return { holds: Float64Array.from(holds) };
}

/** Each caller has a key of its own. */
async function callStore({ untilMs, callers }, call) {
  const waitsMs = [];
  await together(callers, async (_, caller) => {
    const key = `key/${process.pid}/${caller}`;
    for (let askedAtMs = nowMs(); askedAtMs < untilMs; askedAtMs = nowMs()) {
      await call(key);
      waitsMs.push(nowMs() - askedAtMs);
    }
  });
  return { cycles: waitsMs.length, endedAtMs: nowMs(), waitMs: median(waitsMs) };
}

export const write = ({ set }, input) => callStore(input, (key) => set(key, VALUE));

export const read = ({ get }, input) =>
  callStore(input, async (key) => {
    if (!(await get(key))) throw new Error(`The key ${key} was written, but is not there.`);
  });

export async function pipelined({ acquire }, { untilMs, callers, most = Infinity }) {
  let cycles = 0;
  await together(callers, async () => {
    while (cycles < most && nowMs() < untilMs) {
      await (await acquire(newName())).release();
      cycles++;
    }
  });
  return { cycles, endedAtMs: nowMs() };
}

/** Takes `count` new names and keeps them. */
export async function hoard({ acquire }, { count, callers }, kept) {
  let left = count;
  await together(callers, async () => {
    while (left-- > 0) kept.push(await acquire(newName()));
  });
}

/** Asks for `count` new names in one turn, without waiting for any. */
export async function flood({ acquire }, { count }) {
  await together(count, async () => (await acquire(newName())).release());
}

/** Makes garbage of which enough lives long enough to need full collections. Gives the megabytes made. */
export async function allocate({ untilMs }) {
  const [liveChunks, chunkObjects, objectBytes] = [400, 5000, 100];
  const live = [];
  let chunks = 0;
  for (; nowMs() < untilMs; chunks++) {
    live[chunks % liveChunks] = Array.from({ length: chunkObjects }, (_, at) => ({ at, pair: [at, chunks] }));
    await nextTurn();
  }
  return (chunks * chunkObjects * objectBytes) / 1e6;
}
