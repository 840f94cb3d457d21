import type { ClusterNode } from '../node/cluster-node.js';
import { invalid } from '../node/base/arguments.js';
import type { Member, View } from '../node/base/types.js';
import { checkFunction, checkOptions } from './arguments.js';
import { hash, mix } from './key-hash.js';

/** Narrows the members that `ownerOf` chooses from. @public */
export interface OwnerOptions {
  /** Chooses the members that may own the key, for instance by their `meta`. It must say the same on every node. */
  among?: (member: Member) => boolean;
}

/**
 * The member that owns a key in a view, or in a node's present view; undefined while that node is not a member. When members
 * come or go, only their keys move. Nodes see a new view at slightly different times, so guard with a lock what must not overlap.
 * It never gives a member that runs no application, as `saclm agent` and `saclm run` do not.
 * @public
 */
export function ownerOf(from: ClusterNode | View, key: string, options?: OwnerOptions): Member | undefined {
  if (typeof key !== 'string') throw invalid('The key must be a string.');
  if (options !== undefined) checkOptions('The options of ownerOf', options, ['among']);
  const among = options?.among;
  if (among !== undefined) checkFunction('among', among);
  const view = viewIn(from);
  const keyHash = hash(key);
  let owner: Member | undefined;
  let best = -1;
  for (const member of view?.members ?? []) {
    if (member.command !== undefined || (among && !among(member))) continue;
    const score = mix(keyHash ^ hashOf(member));
    if (score > best || (score === best && owner && member.name < owner.name)) [owner, best] = [member, score];
  }
  return owner;
}

function viewIn(from: unknown): View | undefined {
  if (typeof from === 'object' && from !== null) {
    if ('members' in from && Array.isArray(from.members)) return from as View;
    if ('view' in from) return (from as ClusterNode).view;
  }
  throw invalid('The first argument must be a node or a view.');
}

const memberHashes = new WeakMap<Member, number>();

function hashOf(member: Member): number {
  let known = memberHashes.get(member);
  if (known === undefined) memberHashes.set(member, (known = hash(member.name)));
  return known;
}
