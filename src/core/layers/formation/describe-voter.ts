import type { ListedVoter } from '../../base/io.js';

/** "name (addresses)", for a sentence that tells an operator where to look, with what is known to be wrong there. */
export function describeVoter(
  { name, addresses }: Pick<ListedVoter, 'name' | 'addresses'>,
  troubles: readonly string[] = [],
): string {
  return `${name} (${[addresses.join(', '), ...troubles].join(': ')})`;
}
