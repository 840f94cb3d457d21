import { randomBytes } from 'node:crypto';
import { Engine } from '../core/engine.js';
import type { EngineConfig, Random } from '../core/base/io.js';
import { answerOf, type StoreDriver } from './arbiter/store-driver.js';
import { NodeCipher } from './cipher.js';
import type { Clock } from './clock.js';
import type { Crossing } from './crossing.js';
import type { openDisk } from './disk.js';
import { Driver, timeOf } from './driver.js';
import { endpointsOf } from './lookup/lookup.js';
import type { ProcessWatch } from './processes/process-watch.js';
import type { Sockets } from './sockets.js';

const random: Random = { fraction: Math.random, bytes: randomBytes };

/** What the worker has opened for its engine. */
export interface EngineIo {
  readonly sockets: Sockets;
  readonly crossing: Crossing;
  disk?: Awaited<ReturnType<typeof openDisk>>;
  store?: StoreDriver;
  processes?: ProcessWatch | undefined;
}

/** Makes an engine and connects it to all but the application's commands. It runs from the next turn on. */
export function hostEngine(
  config: EngineConfig,
  clock: Clock,
  { sockets, crossing, disk, store, processes }: EngineIo,
  closed: () => void,
): Driver {
  const cipher = new NodeCipher();
  const engine = new Engine(config, { random, cipher, stored: disk?.stored }, timeOf(clock));
  const driver = new Driver(engine, clock, {
    send: (datagram) => sockets.send(datagram),
    write: (write) => disk?.write(write) ?? Promise.reject(new Error('This node has no dataDir to write to.')),
    lookUp: async (address) => (await endpointsOf(address)).filter((endpoint) => sockets.reaches(endpoint)),
    callStore: (call) =>
      store ? answerOf(store, call) : Promise.resolve({ id: call.id, error: 'this node has no arbiter option' }),
    watch: (watched) => processes?.watch(watched, (process) => driver.processEnded(process)),
    emit: (events) => crossing.send(events),
    sent: () => cipher.prepare(),
    closed,
  });
  disk?.onLost(({ message }) => driver.diskFailed(message));
  sockets.onDatagram((datagram) => driver.receive(datagram));
  return driver;
}
