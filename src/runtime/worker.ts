// The entry of the engine's thread: it opens the disk and the sockets, runs the engine, and frees them again.
// `startNode` waits for the opening, so what that does not need is loaded later. It is all in one bundle.
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import type { EngineConfig } from '../core/base/io.js';
import { NODE_PORT, type NodeCommand } from '../core/layers/membership/events.js';
import { Crossing } from './crossing.js';
import type { Driver } from './driver.js';
import type { EngineIo } from './host.js';
import { Sockets } from './sockets.js';
import { joinClock } from './system-clock.js';
import { engineFailure, type Failure, type FromWorker, type ToWorker, type WorkerData } from './thread-messages.js';
import { LocalAddresses, widenedBind } from './local-addresses.js';

const ADDRESS_CHECK_MS = 2000;

const port = parentPort as MessagePort;
const data = workerData as WorkerData;
const io: EngineIo = { sockets: new Sockets(), crossing: new Crossing(data.crossing) };
let driver: Driver | undefined;
let addresses: LocalAddresses | undefined;
let finishing = false;
let onTime: ((monotonicMs: number) => void) | undefined;
const clock = joinClock(data.clock, askTime);

function tell(message: FromWorker): void {
  port.postMessage(message);
}

function askTime(): Promise<number> {
  tell({ type: 'askTime' });
  return new Promise((answered) => (onTime = answered));
}

async function open(): Promise<void> {
  await clock;
  const { dataDir, cluster, name, store } = data.resources;
  if (dataDir !== undefined) io.disk = await (await import('./disk.js')).openDisk(dataDir, { cluster, name });
  if (store) io.store = await (await import('./arbiter/open-store.js')).openStore(store);
  if (store?.settings.kind === 'directory')
    io.processes = await (await import('./processes/process-watch.js')).ProcessWatch.open();
  await io.sockets.bind(await widenedBind(data.resources));
  addresses = new LocalAddresses(io.sockets.endpoints, data.resources);
  tell({ type: 'opened', process: io.processes?.own, ...(await addresses.find()) });
}

async function start(config: EngineConfig): Promise<void> {
  const { hostEngine } = await import('./host.js');
  driver = hostEngine(config, await clock, io, () => void finish());
  // Only now, since a command that is waiting runs at once, and if it throws there must be a driver to stop.
  io.crossing.listen(() => driver?.command(io.crossing.take(1)));
  await addresses?.follow(ADDRESS_CHECK_MS, (bound) =>
    driver?.command([[NODE_PORT, { type: 'relocate', addresses: bound } satisfies NodeCommand]]),
  );
}

async function finish(failure?: Failure): Promise<void> {
  if (finishing) return;
  finishing = true;
  driver?.stop();
  io.crossing.close();
  io.processes?.close();
  await Promise.allSettled([io.sockets.close(), io.disk?.close(), io.store?.close()]);
  Atomics.store(data.finished, 0, 1);
  Atomics.notify(data.finished, 0);
  tell({ type: 'finished', failure });
  // In a worker this ends only the thread.
  process.exit();
}

/** The disk and the sockets name their own refusals. */
function refusalOf(error: unknown): Failure {
  const { code, message, cause } = error as Partial<Failure>;
  return typeof code === 'string' && message ? { code, message, cause } : engineFailure(error);
}

process.on('uncaughtException', (error) => void finish(engineFailure(error)));
port.on('messageerror', (error) => void finish(engineFailure(error)));
port.on('message', (message: ToWorker) => {
  switch (message.type) {
    case 'start':
      return void start(message.config);
    case 'time':
      return onTime?.(message.monotonicMs);
    case 'abandon':
      return void finish();
  }
});
open().catch((error: unknown) => finish(refusalOf(error)));
