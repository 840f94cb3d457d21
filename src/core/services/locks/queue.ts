import type { Claim, Verdicts } from './claim.js';
import { Conversions } from './conversions.js';
import { conflict, EXCLUSIVE, grantedAs, MODES, NULL, STEAL, type Mode, type ModeSet } from './modes.js';
import { collect, findOverlap, gather, insert, remove, Interval, tell, type Tree } from './interval-tree.js';
import { Watchers } from './watchers.js';

/** Taken off the position of a conversion or a steal, which puts it ahead of every new request. */
const HEAD_START = 2 ** 52;

/**
 * Who holds and who awaits one name. A request is granted when it conflicts with nothing that is held and with nothing
 * that waits ahead of it. A conversion from a mode that others may be waiting for heeds only what is held, since queueing
 * it behind them would deadlock.
 */
export class Queue<Owner> {
  /** By mode. */
  readonly #held: Tree<Owner>[] = MODES.map(() => undefined);
  readonly #waiting: Tree<Owner>[] = MODES.map(() => undefined);
  #conversions: Conversions<Owner> | undefined;
  #serial = 0;

  constructor(private readonly verdicts: Verdicts<Owner>) {}

  /** A claim that holds exclusively, unless any holds in 'null' mode. If it has the whole name, no other lock is held. */
  get sole(): Claim<Owner> | undefined {
    return this.#held[NULL] ? undefined : this.#held[EXCLUSIVE]?.claim;
  }

  /** Makes a claim an exclusive holder whatever is in its way, which must then be removed. Gives the modes that it blocks. */
  force(claim: Claim<Owner>): ModeSet {
    return this.#hold(this.#unwait(claim) ?? new Interval(claim, EXCLUSIVE, 0, ++this.#serial));
  }

  /** Enters a grant that was made before, or lowers one. */
  hold(claim: Claim<Owner>, mode: Mode): void {
    const before = this.#unhold(claim);
    const blocked = this.#hold(new Interval(claim, mode, 0, ++this.#serial));
    if (blocked !== 0) this.verdicts.blocks(claim, blocked);
    this.#wake(before);
  }

  /** A new request or a conversion. False, with nothing changed, if it could never be granted. */
  request(claim: Claim<Owner>, mode: Mode, position: number): boolean {
    const converts = claim.holder.holding !== undefined;
    const hurries = converts || mode === STEAL;
    const interval = new Interval(claim, mode, hurries ? position - HEAD_START : position, ++this.#serial);
    const blocker = this.#blockerOf(interval);
    if (!blocker) this.#grant(interval);
    else if (converts && !(this.#conversions ??= new Conversions()).add(interval)) return false;
    else this.#enqueue(interval, blocker, position);
    return true;
  }

  /** A waiter that the claim waits behind, or would as a new request. */
  waiterAgainst(claim: Claim<Owner>, mode: Mode): Tree<Owner> {
    if ((claim.holder.held ?? NULL) !== NULL) return undefined;
    return this.#findConflict(this.#waiting, new Interval(claim, mode, 0, 0), claim.waiting?.order ?? Infinity);
  }

  holdersAgainst(claim: Claim<Owner>, mode: Mode, most: number): Interval<Owner>[] {
    const wanted = new Interval(claim, mode, 0, 0);
    const found: Interval<Owner>[] = [];
    for (const held of MODES) if (conflict(held, mode)) gather(this.#held[held], wanted, found, most);
    return found;
  }

  withdraw(claim: Claim<Owner>): void {
    this.#wake(this.#unwait(claim));
  }

  remove(claim: Claim<Owner>): void {
    // Both go before anyone is woken, so that those who wait for either are served in their order.
    this.#wake(this.#unwait(claim), this.#unhold(claim));
  }

  intervals(): Interval<Owner>[] {
    const intervals: Interval<Owner>[] = [];
    for (const tree of [...this.#held, ...this.#waiting]) collect(tree, intervals);
    return intervals;
  }

  #blockerOf(interval: Interval<Owner>): Tree<Owner> {
    const heedsWaiters = (interval.claim.holder.held ?? NULL) === NULL;
    return (
      (heedsWaiters ? this.#findConflict(this.#waiting, interval, interval.order) : undefined) ??
      this.#findConflict(this.#held, interval, Infinity)
    );
  }

  #findConflict(trees: readonly Tree<Owner>[], interval: Interval<Owner>, before: number): Tree<Owner> {
    for (const mode of MODES) {
      const found = conflict(mode, interval.mode) ? findOverlap(trees[mode], interval, before) : undefined;
      if (found) return found;
    }
    return undefined;
  }

  #enqueue(interval: Interval<Owner>, blocker: Interval<Owner>, position: number): void {
    const { claim, mode } = interval;
    claim.waiting = interval;
    this.#waiting[mode] = insert(this.#waiting[mode], interval);
    watch(interval, blocker);
    this.verdicts.queued(claim, position);
    for (const held of MODES) {
      if (conflict(held, mode)) tell(this.#held[held], interval, (told) => this.verdicts.blocks(told.claim, 1 << mode));
    }
  }

  /** Those who watched the interval while it waited go on watching it. */
  #grant(interval: Interval<Owner>): void {
    this.#unwait(interval.claim);
    const before = this.#unhold(interval.claim);
    interval.mode = grantedAs(interval.mode);
    interval.claim.converts = undefined;
    this.verdicts.granted(interval.claim, this.#hold(interval));
    this.#wake(before);
  }

  #hold(interval: Interval<Owner>): ModeSet {
    const { claim, mode } = interval;
    for (const wanted of MODES) {
      if (conflict(mode, wanted) && findOverlap(this.#waiting[wanted], interval, Infinity))
        interval.told |= 1 << wanted;
    }
    claim.held = mode;
    claim.holding = interval;
    this.#held[mode] = insert(this.#held[mode], interval);
    return interval.told;
  }

  #unhold(claim: Claim<Owner>): Tree<Owner> {
    const interval = claim.holding;
    if (interval) this.#held[interval.mode] = remove(this.#held[interval.mode], interval);
    claim.holding = undefined;
    return interval;
  }

  #unwait(claim: Claim<Owner>): Tree<Owner> {
    const interval = claim.waiting;
    if (!interval) return undefined;
    this.#waiting[interval.mode] = remove(this.#waiting[interval.mode], interval);
    this.#conversions?.delete(interval);
    interval.watching?.delete(interval);
    claim.waiting = undefined;
    return interval;
  }

  /** A holder that is in the way of a whole group takes it over at once, or each release would look at every waiter. */
  #wake(gone: Tree<Owner>, alsoGone?: Tree<Owner>): void {
    if (!gone?.watchers && !alsoGone?.watchers) return;
    const groups = [...(gone?.watchers ?? []), ...(alsoGone?.watchers ?? [])];
    for (let waiter = earliestOf(groups); waiter?.watching; waiter = earliestOf(groups)) {
      const group = waiter.watching;
      const blocker = this.#blockerOf(waiter);
      if (!blocker) {
        this.#grant(waiter);
      } else if (blocksAll(blocker, group)) {
        groups[groups.indexOf(group)] = undefined;
        const watchers = (blocker.watchers ??= []);
        watchers[waiter.mode] = group.merge(watchers[waiter.mode]);
      } else {
        group.delete(waiter);
        watch(waiter, blocker);
      }
    }
  }
}

function watch<Owner>(waiter: Interval<Owner>, blocker: Interval<Owner>): void {
  ((blocker.watchers ??= [])[waiter.mode] ??= new Watchers()).add(waiter);
}

/** The blocker is known to be in the way of the group's first. */
function blocksAll<Owner>(blocker: Interval<Owner>, group: Watchers<Interval<Owner>>): boolean {
  const { holding, conversion } = blocker.claim;
  return blocker === holding && conversion?.watching !== group && group.allOverlap(blocker);
}

function earliestOf<Owner>(groups: readonly (Watchers<Interval<Owner>> | undefined)[]): Tree<Owner> {
  let earliest: Tree<Owner>;
  for (const group of groups) {
    const first = group?.first;
    if (first && (!earliest || first.order < earliest.order)) earliest = first;
  }
  return earliest;
}
