import type { BootId } from '../../base/io.js';
import type { Peer } from '../../layers/link/router.js';
import { BUCKETS, type Term } from './terms.js';

export interface Change {
  /** At least one. */
  readonly masters: readonly Peer[];
  /** Terms whose buckets need a new one, although their master may stay. */
  readonly broken: readonly Term[];
  /** Whether buckets may leave a master that stays, to make the shares equal. */
  readonly evensOut: boolean;
  /** Of the new terms. */
  readonly number: number;
  readonly floor: number;
}

/** The terms after a change, which moves as few buckets as it can. Undefined if none has to move. */
export function reassign(terms: readonly Term[], change: Change): Term[] | undefined {
  const { masters, broken, evensOut, number, floor } = change;
  const oldestFirst = terms.toSorted((one, other) => one.number - other.number);
  const shares = new Map<BootId, number[]>(masters.map(({ boot }) => [boot, []]));
  const homeless: number[] = [];
  for (const { boot, buckets } of oldestFirst) (shares.get(boot) ?? homeless).push(...buckets);

  const largestFirst = [...shares.values()].sort((one, other) => other.length - one.length);
  // The youngest go first, so a master that returns dissolves the terms that stood in for it.
  if (evensOut) {
    for (const [rank, share] of largestFirst.entries()) {
      homeless.push(...share.splice(Math.ceil((BUCKETS - rank) / shares.size)));
    }
  }
  if (homeless.length + broken.length === 0) return undefined;
  for (const bucket of homeless) {
    largestFirst.reduce((least, share) => (share.length < least.length ? share : least)).push(bucket);
  }

  const unserved = new Map([...shares].map(([boot, share]) => [boot, new Set(share)]));
  const kept = oldestFirst
    .filter((term) => !broken.includes(term))
    .map((term) => ({ ...term, buckets: term.buckets.filter((bucket) => unserved.get(term.boot)?.delete(bucket)) }));
  const begun = masters.map(({ name, boot }) => ({
    number,
    name,
    boot,
    floor,
    buckets: [...(unserved.get(boot) ?? [])],
  }));
  return [...kept, ...begun].filter(({ buckets }) => buckets.length > 0);
}
