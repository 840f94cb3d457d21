// Who masters which buckets, as the record holds it.
import { nameShape } from '../../base/field-shapes.js';
import { list, natural, struct, type TypeOf } from '../../base/shape.js';
import type { Table } from '../../layers/record/entry.js';
import { EPOCH, SOLE, type Epoch } from '../../layers/record/system-tables.js';
import type { Readable } from '../../layers/record/tables.js';

/** Lock names are hashed into this many. It is part of the wire format. */
export const BUCKETS = 256;
export const bucketShape = (value: unknown): value is number => natural(value) && value < BUCKETS;
const ALL_BUCKETS: readonly number[] = Array.from({ length: BUCKETS }, (_, bucket) => bucket);

const termShape = struct({
  /** The index of the entry that began it. Terms of different masters may share one. */
  number: natural,
  name: nameShape,
  boot: natural,
  /** Its tokens lie above this, and those of every earlier term below. */
  floor: natural,
  /** It may lose some, and never gains one. */
  buckets: list(bucketShape, BUCKETS),
});
/** One master's unbroken service of some buckets. */
export type Term = TypeOf<typeof termShape>;
const termsShape = list(termShape, BUCKETS);

/**
 * The terms are a second row of the epoch's table, which every release passes on to satellites. The row counts only in
 * the epoch that it names, so a coordinator that does not know it takes all buckets back.
 */
export const TERMS: Table<Epoch & { readonly terms?: unknown }> = EPOCH;
export const TERMS_KEY = 'terms';

/** Undefined unless the lock table is shared out. */
export function sharedTermsIn(record: Readable): readonly Term[] | undefined {
  const row = record.get(TERMS, TERMS_KEY);
  return row && row.number === record.get(EPOCH, SOLE)?.number && termsShape(row.terms) ? row.terms : undefined;
}

/** While the table is not shared out, the epoch is the only term. */
export function termsIn(record: Readable): readonly Term[] {
  const epoch = record.get(EPOCH, SOLE);
  if (!epoch) return [];
  const { number, name, boot } = epoch;
  return sharedTermsIn(record) ?? [{ number, name, boot, floor: 0, buckets: ALL_BUCKETS }];
}

/** The masters by name, each with its part of the buckets. None while the table is not shared out. */
export function sharesIn(record: Readable): { name: string; share: number }[] {
  const shares = new Map<string, number>();
  for (const { name, buckets } of sharedTermsIn(record) ?? [])
    shares.set(name, (shares.get(name) ?? 0) + buckets.length / BUCKETS);
  return [...shares.keys()].sort().map((name) => ({ name, share: shares.get(name) ?? 0 }));
}

export function isSameTerm(one: Pick<Term, 'number' | 'boot'>, other: Pick<Term, 'number' | 'boot'>): boolean {
  return one.number === other.number && one.boot === other.boot;
}
