// Each peer behind the functions that the workloads call. `acquire(name)` resolves to something with a `release()`.
import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 120_000;

export async function connectRedis({ ports, host, autoPipelining, retryMs }) {
  const [{ Redis }, { Mutex, RedlockMutex }] = await Promise.all([import('ioredis'), import('redis-semaphore')]);
  const clients = ports.map((port) => new Redis({ host, port, enableAutoPipelining: autoPipelining }));
  // Until its server listens, a client reports each refusal and tries again.
  for (const client of clients) client.on('error', () => undefined);
  await Promise.all(clients.map((client) => client.ping()));
  const options = { acquireTimeout: PATIENCE_MS, retryInterval: retryMs };
  const acquire = async (name) => {
    const mutex = clients.length > 1 ? new RedlockMutex(clients, name, options) : new Mutex(clients[0], name, options);
    await mutex.acquire();
    return mutex;
  };
  return { acquire };
}

/** A lock belongs to a connection, so each caller takes one. They are opened as needed, and kept. */
export async function connectPostgres({ url }) {
  const { default: pg } = await import('pg');
  const idle = [];
  const open = async () => {
    const client = new pg.Client(url);
    await client.connect();
    return client;
  };
  const prepared = (name) => (client, key) =>
    client.query({ name, text: `SELECT ${name}(hashtextextended($1, 0))`, values: [key], rowMode: 'array' });
  const [lock, unlock] = ['pg_advisory_lock', 'pg_advisory_unlock'].map(prepared);
  const acquire = async (name) => {
    const client = idle.pop() ?? (await open());
    await lock(client, name);
    return { release: async () => void (await unlock(client, name), idle.push(client)) };
  };
  return { acquire };
}

/** The client's lock does not queue, so a caller tries again. */
export async function connectEtcd({ url, retryMs }) {
  const { Etcd3, EtcdLockFailedError } = await import('etcd3');
  const client = new Etcd3({ hosts: url });
  const acquire = async (name) => {
    for (;;) {
      try {
        return await client.lock(name).acquire();
      } catch (error) {
        if (!(error instanceof EtcdLockFailedError)) throw error;
        await sleep(retryMs);
      }
    }
  };
  return { acquire, set: (key, value) => client.put(key).value(value).exec(), get: (key) => client.get(key).buffer() };
}
