import type { Claim, Verdicts } from './claim.js';
import { conflict, grantedAs, MODES, NULL, STEAL, type Mode, type ModeSet } from './modes.js';
import { collect, findOverlap, gather, insert, remove, Stake, tell, type Tree } from './stakes.js';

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
  /** Waiting conversions, by the mode that they hold. */
  readonly #converting: Tree<Owner>[] = MODES.map(() => undefined);
  /** The conversion that was queued last, by the mode that it wants. */
  readonly #lastConversion: Tree<Owner>[] = [];
  #serial = 0;

  constructor(private readonly verdicts: Verdicts<Owner>) {}

  /** Enters a grant that was made before, or lowers one. */
  hold(claim: Claim<Owner>, mode: Mode): void {
    const before = this.#unhold(claim);
    const blocked = this.#hold(new Stake(claim, mode, 0, ++this.#serial));
    if (blocked !== 0) this.verdicts.blocks(claim, blocked);
    this.#wake(before);
  }

  /** A new request or a conversion. False, with nothing changed, if it could never be granted. */
  request(claim: Claim<Owner>, mode: Mode, position: number): boolean {
    const hurries = claim.held !== undefined || mode === STEAL;
    const stake = new Stake(claim, mode, hurries ? position - HEAD_START : position, ++this.#serial);
    const blocker = this.#blockerOf(stake);
    if (!blocker) this.#grant(stake);
    else if (claim.held !== undefined && this.#waitsForItself(stake)) return false;
    else this.#enqueue(stake, blocker, position);
    return true;
  }

  /** Something that a new request would have to wait for: a waiter, if there is any. */
  obstacleTo(claim: Claim<Owner>, mode: Mode): Tree<Owner> {
    return this.#blockerOf(new Stake(claim, mode, Infinity, 0));
  }

  withdraw(claim: Claim<Owner>): void {
    this.#wake(this.#unwait(claim));
  }

  remove(claim: Claim<Owner>): void {
    // Both go before anyone is woken, so that those who wait for either are served in their order.
    this.#wake(this.#unwait(claim), this.#unhold(claim));
  }

  stakes(): Stake<Owner>[] {
    const stakes: Stake<Owner>[] = [];
    for (const tree of [...this.#held, ...this.#waiting]) collect(tree, stakes);
    return stakes;
  }

  #blockerOf(stake: Stake<Owner>): Tree<Owner> {
    const heedsWaiters = (stake.claim.held ?? NULL) === NULL;
    return (
      (heedsWaiters ? this.#findConflict(this.#waiting, stake, stake.order) : undefined) ??
      this.#findConflict(this.#held, stake, Infinity)
    );
  }

  #findConflict(trees: readonly Tree<Owner>[], stake: Stake<Owner>, before: number): Tree<Owner> {
    for (const mode of MODES) {
      const found = conflict(mode, stake.mode) ? findOverlap(trees[mode], stake, before) : undefined;
      if (found) return found;
    }
    return undefined;
  }

  /** Follows conversions that wait for each other's held modes. */
  #waitsForItself(stake: Stake<Owner>): boolean {
    const held = stake.claim.held ?? NULL;
    if (held === NULL) return false;
    const reached = new Set([stake]);
    for (const waiter of reached) {
      if (waiter !== stake && conflict(waiter.mode, held) && waiter.overlaps(stake)) return true;
      for (const mode of MODES) if (conflict(mode, waiter.mode)) gather(this.#converting[mode], waiter, reached);
    }
    return false;
  }

  #enqueue(stake: Stake<Owner>, blocker: Stake<Owner>, position: number): void {
    const { claim, mode } = stake;
    claim.waiting = stake;
    this.#waiting[mode] = insert(this.#waiting[mode], stake);
    watch(stake, (claim.held === undefined ? undefined : this.#fileConversion(stake, claim.held)) ?? blocker);
    this.verdicts.queued(claim, position);
    for (const held of MODES) {
      if (conflict(held, mode)) tell(this.#held[held], stake, (told) => this.verdicts.blocks(told.claim, 1 << mode));
    }
  }

  /**
   * Gives an earlier conversion that it can watch in place of a holder: one that waits for nothing that this one does
   * not, and will then be in its way. Otherwise each release would wake every conversion in the queue.
   */
  #fileConversion(stake: Stake<Owner>, held: Mode): Tree<Owner> {
    const { claim, mode, order, serial } = stake;
    if (held === NULL) return undefined;
    stake.twin = new Stake(claim, mode, order, serial);
    this.#converting[held] = insert(this.#converting[held], stake.twin);
    const ahead = this.#lastConversion[mode];
    this.#lastConversion[mode] = stake;
    if (!ahead || ahead.claim.waiting !== ahead || ahead.order > order) return undefined;
    const isWithin = stake.start <= ahead.start && ahead.end <= stake.end;
    return isWithin && conflict(mode, mode) && !conflict(held, mode) ? ahead : undefined;
  }

  /** Those who watched the stake while it waited go on watching it. */
  #grant(stake: Stake<Owner>): void {
    this.#unwait(stake.claim);
    const before = this.#unhold(stake.claim);
    stake.mode = grantedAs(stake.mode);
    this.verdicts.granted(stake.claim, this.#hold(stake));
    this.#wake(before);
  }

  #hold(stake: Stake<Owner>): ModeSet {
    const { claim, mode } = stake;
    for (const wanted of MODES) {
      if (conflict(mode, wanted) && findOverlap(this.#waiting[wanted], stake, Infinity)) stake.told |= 1 << wanted;
    }
    claim.held = mode;
    claim.holding = stake;
    this.#held[mode] = insert(this.#held[mode], stake);
    return stake.told;
  }

  #unhold(claim: Claim<Owner>): Tree<Owner> {
    const stake = claim.holding;
    if (stake) this.#held[stake.mode] = remove(this.#held[stake.mode], stake);
    claim.holding = undefined;
    return stake;
  }

  #unwait(claim: Claim<Owner>): Tree<Owner> {
    const stake = claim.waiting;
    if (!stake) return undefined;
    this.#waiting[stake.mode] = remove(this.#waiting[stake.mode], stake);
    const { held } = claim;
    if (stake.twin && held !== undefined) this.#converting[held] = remove(this.#converting[held], stake.twin);
    stake.blocker?.watchers?.delete(stake);
    claim.waiting = stake.blocker = stake.twin = undefined;
    return stake;
  }

  #wake(gone: Tree<Owner>, alsoGone?: Tree<Owner>): void {
    if (!gone?.watchers && !alsoGone?.watchers) return;
    const watchers = [...(gone?.watchers ?? []), ...(alsoGone?.watchers ?? [])];
    for (const waiter of watchers.sort((one, other) => one.order - other.order)) {
      const blocker = this.#blockerOf(waiter);
      if (blocker) watch(waiter, blocker);
      else this.#grant(waiter);
    }
  }
}

function watch<Owner>(waiter: Stake<Owner>, blocker: Stake<Owner>): void {
  waiter.blocker = blocker;
  (blocker.watchers ??= new Set()).add(waiter);
}
