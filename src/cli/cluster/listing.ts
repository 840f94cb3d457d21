// Reads what the recipes keep in the store, as an observer.
import { ClusterError } from '../../node/base/errors.js';
import type { View } from '../../node/base/types.js';
import type { Listings } from '../../node/inspect/listings.js';

/** A new coordinator may have to be found first. */
const LISTING_TIMEOUT_MS = 10_000;

export interface Lister {
  readonly listings: Listings;
  readonly view: View;
}

/** The values under a prefix, by the rest of their keys, in the order of those. */
export async function valuesUnder(
  { listings }: Lister,
  prefix: string,
  timeoutMs: number,
): Promise<Map<string, unknown>> {
  const entries = await listings.list(prefix, timeoutMs);
  return new Map(entries.map(({ key, value }) => [key.slice(prefix.length), value]));
}

/** A coordinator of release 0.1.0 lists nothing for an observer, which shows only as a timeout. */
export function listOrExplain<T>(what: string, leastMs: number, list: (timeoutMs: number) => Promise<T>): Promise<T> {
  const timeoutMs = Math.max(leastMs, LISTING_TIMEOUT_MS);
  return list(timeoutMs).catch((cause: unknown) => {
    if (!(cause instanceof ClusterError && cause.code === 'TIMEOUT')) throw cause;
    throw new Error(`The coordinator has not listed the ${what} in ${timeoutMs} ms. One of release 0.1.0 cannot.`, {
      cause,
    });
  });
}
