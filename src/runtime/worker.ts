// The entry of the engine's thread: it opens the disk and the sockets, runs the engine, and frees them again.
import { randomBytes } from 'node:crypto';
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import { Engine } from '../core/engine.js';
import type { EngineConfig, Random } from '../core/io.js';
import { nodeCipher } from './cipher.js';
import { Crossing } from './crossing.js';
import { openDisk } from './disk.js';
import { Driver, timeOf } from './driver.js';
import { EtcdClient } from './etcd.js';
import { endpointsOf } from './lookup.js';
import { Sockets } from './sockets.js';
import { systemClock } from './system-clock.js';
import { engineFailure, type Failure, type FromWorker, type ToWorker, type WorkerData } from './thread-messages.js';
import { whereabouts } from './whereabouts.js';

const port = parentPort as MessagePort;
const { resources, crossing: end, clock: clockBuffer, finished } = workerData as WorkerData;
const random: Random = { fraction: Math.random, bytes: randomBytes };
const crossing = new Crossing(end);
const sockets = new Sockets();
let disk: Awaited<ReturnType<typeof openDisk>> | undefined;
let driver: Driver | undefined;
let finishing = false;

function tell(message: FromWorker): void {
  port.postMessage(message);
}

async function open(): Promise<void> {
  const { dataDir, cluster, name, bind } = resources;
  if (dataDir !== undefined) disk = await openDisk(dataDir, { cluster, name });
  await sockets.bind(bind);
  tell({ type: 'opened', ...(await whereabouts(sockets.endpoints, resources)) });
}

function start(config: EngineConfig): void {
  const clock = systemClock(clockBuffer);
  const engine = new Engine(config, { random, cipher: nodeCipher, stored: disk?.stored }, timeOf(clock));
  const etcd = resources.etcd && new EtcdClient(resources.etcd);
  driver = new Driver(engine, clock, {
    send: (datagram) => sockets.send(datagram),
    write: (write) => disk?.write(write) ?? Promise.reject(new Error('This node has no dataDir to write to.')),
    lookUp: async (address) => (await endpointsOf(address)).filter((endpoint) => sockets.reaches(endpoint)),
    callEtcd: (call) => etcd?.call(call) ?? Promise.resolve({ id: call.id, error: 'this node has no arbiter option' }),
    emit: (events) => crossing.send(events),
    closed: () => void finish(),
  });
  sockets.onDatagram((datagram) => driver?.receive(datagram));
  crossing.listen(() => driver?.command(crossing.take()));
}

async function finish(failure?: Failure): Promise<void> {
  if (finishing) return;
  finishing = true;
  driver?.stop();
  crossing.close();
  await Promise.allSettled([sockets.close(), disk?.close()]);
  Atomics.store(finished, 0, 1);
  Atomics.notify(finished, 0);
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
  if (message.type === 'start') start(message.config);
  else void finish();
});
open().catch((error: unknown) => finish(refusalOf(error)));
