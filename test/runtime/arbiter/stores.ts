// Drivers, opened from the options as a node opens them, and closed when the test ends.
import { onTestFinished } from 'vitest';
import { parseOptions } from '../../../src/node/options/options.js';
import { openStore } from '../../../src/runtime/arbiter/open-store.js';
import { storeResourceOf } from '../../../src/runtime/arbiter/store-resource.js';

export const bytes = (text) => new TextEncoder().encode(text);
export const put = (key, value) => ({ type: 'put', key, value: typeof value === 'string' ? bytes(value) : value });
export const get = (from, to?, limit?) => ({ type: 'get', from, to, limit });
export const BEAT = { type: 'beat' };

export function callsOf(driver) {
  const run = (guards, operations, timeoutMs = 30_000) => driver.run({ id: 1, guards, operations, timeoutMs });
  return {
    run,
    write: async (...operations) => (await run([], operations)).succeeded,
    /** The keys and their texts. */
    read: async (...range) =>
      Object.fromEntries(
        (await run([], [get(...range)])).keys.map(({ key, value }) => [key, Buffer.from(value).toString()]),
      ),
    witness: (witnessed) => driver.run({ id: 1, guards: [], operations: [get('k')], timeoutMs: 30_000, witnessed }),
    hasWitnessesAfter: async (seeksWitnessesAfter, ...operations) =>
      (await driver.run({ id: 1, guards: [], operations, timeoutMs: 30_000, seeksWitnessesAfter })).hasWitnesses,
    close: () => driver.close(),
    revisionOf: async (key) => (await run([], [get(key)])).keys[0]?.revision ?? 0,
  };
}

export async function opened(arbiter, options = {}, joins = true) {
  const settings = parseOptions({ arbiter, ...options });
  const driver = await openStore(await storeResourceOf(settings.arbiter, settings, joins));
  onTestFinished(() => driver.close());
  return callsOf(driver);
}
