import { ClusterError } from '../node/base/errors.js';
import { quote } from '../node/base/quote.js';

/** The version of what the recipes keep in the store. */
export const FORMAT = 1;

export interface Stored {
  readonly format: typeof FORMAT;
}

export function isReadable(value: unknown): value is Stored {
  return (value as Partial<Stored> | null | undefined)?.format === FORMAT;
}

/** Throws for a value of a later release: taking that for an absent key would run its work again. */
export function checkFormat(key: string, value: unknown): void {
  if (value === undefined || isReadable(value)) return;
  throw new ClusterError(
    'VERSION_MISMATCH',
    `${quote(key)} in the store is not of format ${FORMAT}. Upgrade this node.`,
  );
}
