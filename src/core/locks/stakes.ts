// A treap of ranges, ordered by their start, in which each node sums up its subtree so that searches can skip it.
import type { Claim } from './claim.js';
import type { Mode, ModeSet } from './modes.js';
import type { Bound } from './wire.js';

/** A mode that a claim holds or awaits over its range. */
export class Stake<Owner> {
  readonly start: Bound;
  readonly end: Bound;
  /** The waiting modes that its holder has been told of. */
  told: ModeSet = 0;
  /** A waiting stake watches one of those in its way, and is looked at again only when that one goes. */
  blocker: Stake<Owner> | undefined = undefined;
  watchers: Set<Stake<Owner>> | undefined = undefined;
  /** A waiting conversion is also filed under the mode that it holds, and a stake can be in one tree only. */
  twin: Stake<Owner> | undefined = undefined;

  left: Tree<Owner> = undefined;
  right: Tree<Owner> = undefined;
  readonly priority: number;
  furthestEnd: Bound = 0;
  earliestOrder = 0;
  allTold: ModeSet = 0;

  constructor(
    readonly claim: Claim<Owner>,
    public mode: Mode,
    /** Lower is served first. */
    readonly order: number,
    /** Unique in its queue, and rising. */
    readonly serial: number,
  ) {
    this.start = claim.terms[2];
    this.end = claim.terms[3];
    this.priority = scramble(serial);
  }

  overlaps(other: Stake<Owner>): boolean {
    return this.start < other.end && other.start < this.end;
  }
}

export type Tree<Owner> = Stake<Owner> | undefined;

export function insert<Owner>(tree: Tree<Owner>, stake: Stake<Owner>): Stake<Owner> {
  if (!tree) {
    stake.left = stake.right = undefined;
    return sumUp(stake);
  }
  const [near, far] = precedes(stake, tree) ? (['left', 'right'] as const) : (['right', 'left'] as const);
  const child = insert(tree[near], stake);
  if (child.priority <= tree.priority) {
    tree[near] = child;
    return sumUp(tree);
  }
  tree[near] = child[far];
  child[far] = sumUp(tree);
  return sumUp(child);
}

export function remove<Owner>(tree: Tree<Owner>, stake: Stake<Owner>): Tree<Owner> {
  if (!tree) return undefined;
  if (tree === stake) return join(tree.left, tree.right);
  if (precedes(stake, tree)) tree.left = remove(tree.left, stake);
  else tree.right = remove(tree.right, stake);
  return sumUp(tree);
}

/**
 * Another claim's stake that overlaps `stake` and is ordered before `before`. Taking the one nearest the root amounts to
 * a random choice, so a waiter changes its blocker a logarithmic number of times in whatever order they go.
 */
export function findOverlap<Owner>(tree: Tree<Owner>, stake: Stake<Owner>, before: number): Tree<Owner> {
  if (!tree || tree.furthestEnd <= stake.start || tree.earliestOrder >= before) return undefined;
  if (tree.order < before && tree.claim !== stake.claim && tree.overlaps(stake)) return tree;
  return (
    findOverlap(tree.left, stake, before) ??
    (tree.start < stake.end ? findOverlap(tree.right, stake, before) : undefined)
  );
}

/** Visits the other claims' stakes that overlap `stake` and have not been told of its mode, and marks them as told. */
export function tell<Owner>(tree: Tree<Owner>, stake: Stake<Owner>, visit: (told: Stake<Owner>) => void): void {
  const wanted = 1 << stake.mode;
  if (!tree || tree.furthestEnd <= stake.start || tree.allTold & wanted) return;
  tell(tree.left, stake, visit);
  if (!(tree.told & wanted) && tree.claim !== stake.claim && tree.overlaps(stake)) {
    tree.told |= wanted;
    visit(tree);
  }
  if (tree.start < stake.end) tell(tree.right, stake, visit);
  sumUp(tree);
}

/** Adds the stakes that overlap `stake` to `found`. */
export function gather<Owner>(tree: Tree<Owner>, stake: Stake<Owner>, found: Set<Stake<Owner>>): void {
  if (!tree || tree.furthestEnd <= stake.start) return;
  gather(tree.left, stake, found);
  if (tree.overlaps(stake)) found.add(tree);
  if (tree.start < stake.end) gather(tree.right, stake, found);
}

export function firstOf<Owner>(tree: Tree<Owner>): Tree<Owner> {
  return tree?.left ? firstOf(tree.left) : tree;
}

export function collect<Owner>(tree: Tree<Owner>, stakes: Stake<Owner>[]): void {
  if (!tree) return;
  collect(tree.left, stakes);
  stakes.push(tree);
  collect(tree.right, stakes);
}

function precedes<Owner>(one: Stake<Owner>, other: Stake<Owner>): boolean {
  return one.start < other.start || (one.start <= other.start && one.serial < other.serial);
}

function join<Owner>(left: Tree<Owner>, right: Tree<Owner>): Tree<Owner> {
  if (!left || !right) return left ?? right;
  if (left.priority > right.priority) {
    left.right = join(left.right, right);
    return sumUp(left);
  }
  right.left = join(left, right.left);
  return sumUp(right);
}

function sumUp<Owner>(stake: Stake<Owner>): Stake<Owner> {
  stake.furthestEnd = stake.end;
  stake.earliestOrder = stake.order;
  stake.allTold = stake.told;
  if (stake.left) include(stake, stake.left);
  if (stake.right) include(stake, stake.right);
  return stake;
}

function include<Owner>(stake: Stake<Owner>, child: Stake<Owner>): void {
  if (child.furthestEnd > stake.furthestEnd) stake.furthestEnd = child.furthestEnd;
  if (child.earliestOrder < stake.earliestOrder) stake.earliestOrder = child.earliestOrder;
  stake.allTold &= child.allTold;
}

/** MurmurHash3's finalizer, cut to a small integer. */
function scramble(serial: number): number {
  let bits = Math.imul(serial ^ (serial >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 2;
}
