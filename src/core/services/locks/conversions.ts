import { findOverlap, insert, Interval, remove, type Tree } from './interval-tree.js';
import { conflict, MODES, NULL, type Mode } from './modes.js';

/**
 * The conversions that wait on one name, filed by what they hold. Only they can deadlock, since nothing else both holds
 * and waits. A cycle can close only when one is added: a grant ends a wait, and a lowering frees.
 */
export class Conversions<Owner> {
  /** Their twins, at the `pairOf` the modes that they hold and want. */
  readonly #held: Tree<Owner>[] = [];
  /** How many of them change their range. */
  #ofRanges = 0;

  /** False, with nothing changed, if it would wait for itself. */
  add(wanted: Interval<Owner>): boolean {
    const { holder, converts } = wanted.claim;
    const twin = new Interval(holder, holder.held ?? NULL, wanted.order, wanted.serial);
    if (holder.conversion) return false;
    if (converts || this.#ofRanges > 0 ? this.#closesCycle(twin, wanted) : this.#closesPair(twin, wanted)) return false;
    holder.conversion = wanted;
    wanted.twin = twin;
    this.#file(insert, wanted);
    if (converts) this.#ofRanges++;
    return true;
  }

  delete(wanted: Interval<Owner>): void {
    if (!wanted.twin) return;
    this.#file(remove, wanted);
    if (wanted.claim.converts) this.#ofRanges--;
    wanted.twin = wanted.twin.claim.conversion = undefined;
  }

  /**
   * While no range changes, every cycle has a pair in it. If X waits for Y and Y not for X, then Y does not want
   * 'exclusive'. In a cycle of such steps nobody does, so everybody holds 'shared' or 'concurrent-write' and wants
   * 'protected-write', which waits for both.
   */
  #closesPair(held: Interval<Owner>, wanted: Interval<Owner>): boolean {
    return MODES.some((mode) => conflict(mode, held.mode) && this.#findAgainst(wanted, mode));
  }

  /** Those that the search has reached are out of the trees until it ends, so that it meets each once. */
  #closesCycle(held: Interval<Owner>, wanted: Interval<Owner>): boolean {
    const reached = [wanted];
    const closes = (): boolean => {
      for (const waiter of reached) {
        if (conflict(held.mode, waiter.mode) && held.meets(waiter)) return true;
        for (const mode of MODES) {
          for (let next; (next = this.#findAgainst(waiter, mode)); reached.push(next)) this.#file(remove, next);
        }
      }
      return false;
    };
    const isCycle = closes();
    for (const waiter of reached) this.#file(insert, waiter);
    return isCycle;
  }

  /** A conversion to the mode `wanting` whose lock is in the waiter's way. */
  #findAgainst(waiter: Interval<Owner>, wanting: Mode): Tree<Owner> {
    for (const held of MODES) {
      const twin = conflict(held, waiter.mode) && findOverlap(this.#held[pairOf(held, wanting)], waiter, Infinity);
      if (twin) return twin.claim.conversion;
    }
    return undefined;
  }

  #file(change: typeof remove, { twin, mode }: Interval<Owner>): void {
    if (!twin) return;
    const pair = pairOf(twin.mode, mode);
    this.#held[pair] = change(this.#held[pair], twin);
  }
}

function pairOf(held: Mode, wanted: Mode): number {
  return held * MODES.length + wanted;
}
