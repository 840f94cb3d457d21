// A treap of ranges, ordered by their start, in which each node sums up its subtree so that searches can skip it.
import type { Claim } from './claim.js';
import type { Mode, ModeSet } from './modes.js';
import type { Watchers } from './watchers.js';
import type { Bound } from './wire.js';

/** A mode that a claim holds or awaits over its range. */
export class Interval<Owner> {
  readonly start: Bound;
  readonly end: Bound;
  /** The waiting modes that its holder has been told of. */
  told: ModeSet = 0;
  /** A waiting interval watches one of those in its way, and is looked at again only when that one goes. */
  watching: Watchers<Interval<Owner>> | undefined = undefined;
  heapIndex = 0;
  /** By the mode that they want. */
  watchers: (Watchers<Interval<Owner>> | undefined)[] | undefined = undefined;
  /** A waiting conversion is also filed under what it holds, and an interval can be in one tree only. */
  twin: Interval<Owner> | undefined = undefined;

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

  /** Whether it overlaps what another lock wants. */
  meets(wanted: Interval<Owner>): boolean {
    const { claim } = wanted;
    return this.claim !== claim && this.claim !== claim.converts && this.start < wanted.end && wanted.start < this.end;
  }
}

export type Tree<Owner> = Interval<Owner> | undefined;

export function insert<Owner>(tree: Tree<Owner>, interval: Interval<Owner>): Interval<Owner> {
  if (!tree) {
    interval.left = interval.right = undefined;
    return sumUp(interval);
  }
  const [near, far] = precedes(interval, tree) ? (['left', 'right'] as const) : (['right', 'left'] as const);
  const child = insert(tree[near], interval);
  if (child.priority <= tree.priority) {
    tree[near] = child;
    return sumUp(tree);
  }
  tree[near] = child[far];
  child[far] = sumUp(tree);
  return sumUp(child);
}

export function remove<Owner>(tree: Tree<Owner>, interval: Interval<Owner>): Tree<Owner> {
  if (!tree) return undefined;
  if (tree === interval) return join(tree.left, tree.right);
  if (precedes(interval, tree)) tree.left = remove(tree.left, interval);
  else tree.right = remove(tree.right, interval);
  return sumUp(tree);
}

/**
 * Another claim's interval that overlaps `interval` and is ordered before `before`. Taking the one nearest the root amounts to
 * a random choice, so a waiter changes its blocker a logarithmic number of times in whatever order they go.
 */
export function findOverlap<Owner>(tree: Tree<Owner>, interval: Interval<Owner>, before: number): Tree<Owner> {
  if (!tree || tree.furthestEnd <= interval.start || tree.earliestOrder >= before) return undefined;
  if (tree.order < before && tree.meets(interval)) return tree;
  return (
    findOverlap(tree.left, interval, before) ??
    (tree.start < interval.end ? findOverlap(tree.right, interval, before) : undefined)
  );
}

/** Visits the other claims' intervals that overlap `interval` and have not been told of its mode, and marks them as told. */
export function tell<Owner>(
  tree: Tree<Owner>,
  interval: Interval<Owner>,
  visit: (told: Interval<Owner>) => void,
): void {
  const wanted = 1 << interval.mode;
  if (!tree || tree.furthestEnd <= interval.start || tree.allTold & wanted) return;
  tell(tree.left, interval, visit);
  if (!(tree.told & wanted) && tree.meets(interval)) {
    tree.told |= wanted;
    visit(tree);
  }
  if (tree.start < interval.end) tell(tree.right, interval, visit);
  sumUp(tree);
}

/** Adds the other claims' intervals that overlap `interval` to `found`, until that has `most`. */
export function gather<Owner>(
  tree: Tree<Owner>,
  interval: Interval<Owner>,
  found: Interval<Owner>[],
  most: number,
): void {
  if (!tree || tree.furthestEnd <= interval.start || found.length >= most) return;
  if (tree.meets(interval)) found.push(tree);
  gather(tree.left, interval, found, most);
  if (tree.start < interval.end) gather(tree.right, interval, found, most);
}

export function firstOf<Owner>(tree: Tree<Owner>): Tree<Owner> {
  return tree?.left ? firstOf(tree.left) : tree;
}

export function collect<Owner>(tree: Tree<Owner>, intervals: Interval<Owner>[]): void {
  if (!tree) return;
  collect(tree.left, intervals);
  intervals.push(tree);
  collect(tree.right, intervals);
}

function precedes<Owner>(one: Interval<Owner>, other: Interval<Owner>): boolean {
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

function sumUp<Owner>(interval: Interval<Owner>): Interval<Owner> {
  interval.furthestEnd = interval.end;
  interval.earliestOrder = interval.order;
  interval.allTold = interval.told;
  if (interval.left) include(interval, interval.left);
  if (interval.right) include(interval, interval.right);
  return interval;
}

function include<Owner>(interval: Interval<Owner>, child: Interval<Owner>): void {
  if (child.furthestEnd > interval.furthestEnd) interval.furthestEnd = child.furthestEnd;
  if (child.earliestOrder < interval.earliestOrder) interval.earliestOrder = child.earliestOrder;
  interval.allTold &= child.allTold;
}

/** MurmurHash3's finalizer, cut to a small integer. */
function scramble(serial: number): number {
  let bits = Math.imul(serial ^ (serial >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 2;
}
