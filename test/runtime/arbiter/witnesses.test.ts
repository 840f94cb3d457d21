import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { temporaryFolder } from '../loopback.js';
import { hasPgBouncer, hasPostgres, startPostgres } from '../postgres-server.js';
import { opened, put } from './stores.js';

let postgres;
afterAll(() => postgres?.remove());
const database = async () => (postgres ??= await startPostgres()).createDatabase();

/** `other` is another way to name the same store. */
async function checkWitnesses(arbiter, other, empty) {
  const [writer, reader, seeker] = [await opened(arbiter), await opened(arbiter), await opened(other)];
  await reader.read('k');
  expect(await seeker.isUnwitnessed()).toBe(true);

  await writer.write(put('k', '1'));
  expect(await seeker.isUnwitnessed()).toBe(false);
  await reader.read('k');
  await (await opened(arbiter, {}, false)).read('k');
  await writer.close();
  await empty();
  expect([await seeker.read('k'), await seeker.isUnwitnessed()]).toEqual([{}, false]);
  expect(await (await opened(arbiter, { cluster: 'another' })).isUnwitnessed()).toBe(true);

  // The observer is still there, and does not count.
  await reader.close();
  await expect.poll(() => seeker.isUnwitnessed(), { timeout: 10_000 }).toBe(true);
}

test.runIf(process.platform === 'linux')('a node that has known a directory shows after that is removed', async () => {
  const root = temporaryFolder();
  mkdirSync(join(root, 'real'));
  symlinkSync(join(root, 'real'), join(root, 'link'));
  const directory = join(root, 'real', 'keys');
  await checkWitnesses({ directory }, { directory: join(root, 'link', 'keys') }, () =>
    rmSync(directory, { recursive: true }),
  );
});

test('a directory tells nothing to a node whose peers may be in another network namespace', async () => {
  const store = await opened({ directory: temporaryFolder() }, { bind: '0.0.0.0:0' });
  expect(await store.isUnwitnessed()).toBe(false);
});

test.runIf(hasPostgres)('a node that has known a table shows after that is dropped', async () => {
  const { url, query } = await database();
  await checkWitnesses({ postgres: url }, { postgres: url, table: 'public.saclm' }, () => query('DROP TABLE saclm'));
});

test.runIf(hasPostgres)('a node shows again on its next connection, and in its own database only', async () => {
  const { url, query } = await database();
  const witness = await opened({ postgres: url });
  await witness.write(put('k', '1'));
  expect(await (await opened({ postgres: (await database()).url })).isUnwitnessed()).toBe(true);
  await query("DELETE FROM saclm; SELECT pg_terminate_backend(pid, 10000) FROM pg_locks WHERE locktype = 'advisory'");
  await expect.poll(() => witness.read('k')).toEqual({});
  expect(await (await opened({ postgres: url })).isUnwitnessed()).toBe(false);
});

test.runIf(hasPgBouncer)('behind a pooler nothing is told, and nothing stays in a session', async () => {
  const { urlOf, query } = await database();
  const store = await opened({ postgres: urlOf({ at: await postgres.startPgBouncer() }) });
  expect(await store.isUnwitnessed()).toBe(false);
  await store.write(put('k', '1'));
  expect(await query("SELECT 1 FROM pg_locks WHERE locktype = 'advisory'")).toEqual([]);
});
