import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { withWitnesses } from '../../../src/runtime/arbiter/witnesses.js';
import { temporaryFolder } from '../loopback.js';
import { hasPgBouncer, hasPostgres, startPostgres } from '../postgres-server.js';
import { opened, put } from './stores.js';

let postgres;
afterAll(() => postgres?.remove());
const database = async () => (postgres ??= await startPostgres()).createDatabase();

/** `other` is another way to name the same store. */
async function checkWitnesses(arbiter, other, empty) {
  const [witness, seeker] = [await opened(arbiter), await opened(other)];
  const seekAfter = async (count) => [await seeker.hasWitnessesAfter(count - 1), await seeker.hasWitnessesAfter(count)];
  await witness.write(put('k', '1'));
  expect(await seeker.hasWitnessesAfter(0)).toBe(false);
  for (const count of [2 ** 33, 7]) {
    await witness.witness(count);
    expect(await seekAfter(count)).toEqual([true, false]);
  }

  await empty();
  expect([await seeker.read('k'), await seeker.hasWitnessesAfter(0)]).toEqual([{}, true]);
  await seeker.hasWitnessesAfter(0, put('k', 'not beside a witness'));
  expect(await seeker.read('k')).toEqual({});
  expect(await (await opened(arbiter, { cluster: 'another' })).hasWitnessesAfter(0)).toBe(false);
  await witness.close();
  await expect.poll(() => seeker.hasWitnessesAfter(0), { timeout: 10_000 }).toBe(false);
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
  expect(await store.hasWitnessesAfter(0)).toBeUndefined();
});

test.runIf(hasPostgres)('a node that has known a table shows after that is dropped', async () => {
  const { url, query } = await database();
  await checkWitnesses({ postgres: url }, { postgres: url, table: 'public.saclm' }, () => query('DROP TABLE saclm'));
});

test.runIf(hasPostgres)(
  'a node shows again on its next connection, and in its own database and schema only',
  async () => {
    const { url, query } = await database();
    const witness = await opened({ postgres: url });
    await witness.write(put('k', '1'));
    await witness.witness(1);
    await query('CREATE SCHEMA other AUTHORIZATION app');
    expect(await (await opened({ postgres: url, table: 'other.saclm' })).hasWitnessesAfter(0)).toBe(false);
    expect(await (await opened({ postgres: (await database()).url })).hasWitnessesAfter(0)).toBe(false);
    await query("DELETE FROM saclm; SELECT pg_terminate_backend(pid, 10000) FROM pg_locks WHERE locktype = 'advisory'");
    await expect.poll(() => witness.read('k')).toEqual({});
    expect(await (await opened({ postgres: url })).hasWitnessesAfter(0)).toBe(true);
  },
);

test.runIf(hasPgBouncer)('behind a pooler nothing is told, and nothing stays in a session', async () => {
  const { urlOf, query } = await database();
  const store = await opened({ postgres: urlOf({ at: await postgres.startPgBouncer() }) });
  expect(await store.hasWitnessesAfter(0)).toBeUndefined();
  await store.witness(1);
  expect(await query("SELECT 1 FROM pg_locks WHERE locktype = 'advisory'")).toEqual([]);
});

test('a sign that could not be left fails no call, and is left with the next', async () => {
  const signs = [];
  let hasDescriptors = false;
  const store = withWitnesses(
    { run: async () => ({ succeeded: true, keys: [] }), close() {} },
    {
      sign: async (count) => (hasDescriptors ? void signs.push(count) : Promise.reject(new Error('EMFILE'))),
      existAfter: async () => false,
    },
  );
  const call = { id: 1, timeoutMs: 100, guards: [], operations: [], witnessed: 7 };
  expect((await store.run(call)).succeeded).toBe(true);
  hasDescriptors = true;
  await store.run(call);
  await store.run(call);
  expect(signs).toEqual([7]);
});
