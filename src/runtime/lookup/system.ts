// libuv gives lookups half of its pool, which is two threads. The nodes of a process take one between them.
import { lookup } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';

const KEY = 'saclm.lookup-turn';
const POLL_MS = 10;
/** After this long a turn is over, since the thread that took it may have been ended from outside. */
const TURN_SECONDS = 60;

let lastLookup = Promise.resolve<string[]>([]);

/** Its one word is when the present turn was taken, or zero. Threads that start after the first call share it. */
export function sharedLookupTurn(): Uint32Array {
  const known = getEnvironmentData(KEY) as Uint32Array | undefined;
  const turn = known ?? new Uint32Array(new SharedArrayBuffer(Uint32Array.BYTES_PER_ELEMENT));
  if (!known) setEnvironmentData(KEY, turn);
  return turn;
}

/** Never rejects. If `signal` aborts before the name's turn, nobody is asked. */
export function askSystem(host: string, signal: AbortSignal): Promise<string[]> {
  return (lastLookup = lastLookup.then(() => askInTurn(host, signal)));
}

async function askInTurn(host: string, signal: AbortSignal): Promise<string[]> {
  while (!signal.aborted) {
    const endTurn = takeTurn();
    if (!endTurn) {
      await sleep(POLL_MS);
      continue;
    }
    process.once('exit', endTurn);
    const found = await lookup(host, { all: true }).catch(() => []);
    process.off('exit', endTurn);
    endTurn();
    return found.map(({ address }) => address);
  }
  return [];
}

function takeTurn(): (() => void) | undefined {
  const turn = sharedLookupTurn();
  const nowSeconds = Math.floor(Date.now() / 1000) >>> 0 || 1;
  const takenAtSeconds = Atomics.load(turn, 0);
  if (takenAtSeconds !== 0 && Math.abs(nowSeconds - takenAtSeconds) < TURN_SECONDS) return undefined;
  if (Atomics.compareExchange(turn, 0, takenAtSeconds, nowSeconds) !== takenAtSeconds) return undefined;
  return () => void Atomics.compareExchange(turn, 0, nowSeconds, 0);
}
