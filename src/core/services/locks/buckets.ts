import { hashText } from '../../base/hash.js';
import { BUCKETS } from '../masters/terms.js';
import { rootOf, WEB_SCOPE } from './keys.js';

/** Spreads every bit of a hash over the high ones. */
const MIXER = 0x9e3779b1;

/**
 * A lock and its children share a bucket. So do all Web Locks, as the standard grants them in the order of their requests,
 * whatever their names.
 */
export function bucketOf(key: string): number {
  const hash = hashText(key.startsWith(WEB_SCOPE) ? WEB_SCOPE : rootOf(key));
  return Math.floor(((Math.imul(hash ^ (hash >>> 16), MIXER) >>> 0) / 2 ** 32) * BUCKETS);
}

/** The bucket that has all that a query can find, if one does. */
export function bucketOfQuery({
  scope,
  prefix,
  exact,
}: {
  scope: string;
  prefix: string;
  exact?: boolean | undefined;
}): number | undefined {
  return exact || scope === WEB_SCOPE || rootOf(scope) !== scope ? bucketOf(scope + prefix) : undefined;
}
