// Each system behind one function: `acquire(name)` resolves to something with a `release()`.
import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 120_000;

export async function redisLocker({ ports, host, autoPipelining, retryMs }) {
  const [{ Redis }, { Mutex, RedlockMutex }] = await Promise.all([import('ioredis'), import('redis-semaphore')]);
  const clients = ports.map((port) => new Redis({ host, port, enableAutoPipelining: autoPipelining }));
  // Until its server listens, a client reports each refusal and tries again.
  for (const client of clients) client.on('error', () => undefined);
  await Promise.all(clients.map((client) => client.ping()));
  const options = { acquireTimeout: PATIENCE_MS, retryInterval: retryMs };
  return async (name) => {
    const mutex = clients.length > 1 ? new RedlockMutex(clients, name, options) : new Mutex(clients[0], name, options);
    await mutex.acquire();
    return mutex;
  };
}

/** The client's lock does not queue, so a caller tries again. */
export async function etcdLocker({ urls, retryMs }) {
  const { Etcd3, EtcdLockFailedError } = await import('etcd3');
  const client = new Etcd3({ hosts: urls });
  return async (name) => {
    for (;;) {
      try {
        return await client.lock(name).acquire();
      } catch (error) {
        if (!(error instanceof EtcdLockFailedError)) throw error;
        await sleep(retryMs);
      }
    }
  };
}
