// `arbiter/` has a driver for each store that an arbiter can use. core/base/arbiter-store.ts states what they promise.
import { compileFunction } from 'node:vm';
import type * as postgres from './postgres.js';
import type { StoreDriver, StoreResource } from './store-driver.js';
import { withWitnesses } from './witnesses.js';

/** A server is not called yet, since it may well come up later. A directory that cannot serve is refused now. */
export async function openStore({ settings, source = '', ...user }: StoreResource): Promise<StoreDriver> {
  switch (settings.kind) {
    case 'etcd':
      return new (await import('./etcd.js')).EtcdStore(settings, user);
    case 'directory': {
      const store = await (await import('./directory.js')).DirectoryStore.open(settings, user);
      if (process.platform !== 'linux') return store;
      const { DirectoryWitnesses } = await import('./directory-witnesses.js');
      return withWitnesses(store, new DirectoryWitnesses(settings.directory, user.cluster, settings.onLoopback));
    }
    case 'postgres': {
      const store = new (evaluate(source) as typeof postgres).PostgresStore(settings, user);
      return withWitnesses(store, store.witnesses);
    }
  }
}

function evaluate(source: string): unknown {
  const module = { exports: {} };
  const run = compileFunction(source, ['require', 'module'], { filename: 'saclm-postgres.js' });
  Reflect.apply(run, undefined, [(name: string) => process.getBuiltinModule(name), module]);
  return module.exports;
}
