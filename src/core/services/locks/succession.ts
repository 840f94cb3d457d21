import { LOCK_LIMITS } from '../../base/limits.js';
import type { Claim, Claimant } from './claim.js';
import { WEB_SCOPE } from './keys.js';
import { EXCLUSIVE } from './modes.js';
import { isWhole, NEXT } from './wire.js';

/** A naming may linger unless it is needed within this many passes between members. */
const NEAR_PASSES = 2;

/** A claim in the line of one name, as a waiter and then as the holder. */
export class Place<Owner> {
  ahead: Place<Owner> | undefined = undefined;
  behind: Place<Owner> | undefined = undefined;
  /** It has been named as a successor, so it may hold the name although the table has it waiting. */
  named = false;
  /** It may know a successor, and so may have passed the name on. */
  mayPass = false;
  /** The successor that its member knows once it has read what was sent: an incarnation and a claim, or zeros. */
  toldIncarnation = 0;
  toldClaim = 0;
  tellings = 0;
  /** Of the last telling. */
  receipt = -1;
  /** Set if its member has left while it was named: whether every writer there had finished. */
  finished: boolean | undefined = undefined;
  /** Its member was going already when a holder before it failed, which is then the one to blame. */
  excused = false;

  constructor(
    readonly claim: Claim<Owner>,
    /** Whether it is of a kind that can pass or be passed to. */
    readonly eligible: boolean,
  ) {}
}

/**
 * The line of one name, whose first waiters are named in advance as each other's successors. The name then goes from
 * member to member, and the table only follows.
 *
 * A naming promises nothing, so it can be taken back without a wait. What keeps the name exclusive is that the table has a
 * holder until that holder says where the name went, and that no naming ever skips a claim that may yet take it. The name is
 * therefore with the table's holder, or further down the named places.
 */
export class Succession<Owner extends Claimant> {
  first: Place<Owner> | undefined;
  holder: Place<Owner> | undefined;
  /** Whether the name has passed yet. What nobody waits for may then linger, as more is likely to follow. */
  moving = false;
  #last: Place<Owner> | undefined;
  #lastPosition = 0;

  /** `onSure` is called when the holder is known not to pass after all. */
  constructor(private readonly onSure: () => void) {}

  /** A new request waits. */
  join(claim: Claim<Owner>, position: number): void {
    // The queue serves by position, and would not keep to a line that disagrees.
    const inOrder = position > this.#lastPosition;
    const place = new Place(claim, inOrder && claim.waiting?.mode === EXCLUSIVE && takesPart(claim));
    this.#lastPosition = Math.max(this.#lastPosition, position);
    claim.place = place;
    place.ahead = this.#last;
    if (this.#last) this.#last.behind = place;
    else this.first = place;
    this.#last = place;
  }

  /** A waiter has become a holder. Unless a pass may have come first, its member has read all that it was told by then. */
  promote({ place }: Claim<Owner>, mayBePassed: boolean): void {
    if (!place || place === this.holder) return;
    this.leave(place.claim);
    if (!place.eligible) return;
    if (!mayBePassed) place.mayPass = place.toldClaim !== 0;
    if (this.holder) this.leave(this.holder.claim);
    this.holder = place.claim.place = place;
  }

  /** The holder's member has taken the first waiter's successor for the holder's. */
  merge(claim: Claim<Owner>, incarnation: number, id: number): void {
    const { holder, first } = this;
    if (!holder || first?.claim !== claim) return;
    holder.toldIncarnation = incarnation;
    holder.toldClaim = id;
    this.moving = true;
  }

  leave(claim: Claim<Owner>): void {
    const { place } = claim;
    claim.place = undefined;
    if (!place) return;
    if (place === this.holder) return void (this.holder = undefined);
    const { ahead, behind } = place;
    if (ahead) ahead.behind = behind;
    else this.first = behind;
    if (behind) behind.ahead = ahead;
    else this.#last = ahead;
    place.ahead = place.behind = undefined;
  }

  /** Tells the members what has changed. `sole` is the claim that holds the name exclusively, if no other holds it at all. */
  review(sole: Claim<Owner> | undefined): void {
    if (sole && !this.holder && this.first) this.holder = sole.place = new Place(sole, takesPart(sole));
    let room = sole ? LOCK_LIMITS.successors : 0;
    let place = this.holder;
    let passes = 0;
    for (let next = this.first; place ?? next?.named; next = next?.behind) {
      if (!place || !isFit(place) || !next || !isFit(next)) room = 0;
      if (place) this.#tell(place, room-- > 0 ? next : undefined);
      if (place && (passes <= NEAR_PASSES || !this.moving)) place.claim.owner.hurry(place.receipt);
      if (place?.claim.owner !== next?.claim.owner) passes++;
      place = next?.named ? next : undefined;
    }
  }

  #tell(place: Place<Owner>, successor: Place<Owner> | undefined): void {
    const { owner, id } = place.claim;
    const incarnation = successor?.claim.owner.incarnation ?? 0;
    const claim = successor?.claim.id ?? 0;
    if (place.toldClaim === claim && place.toldIncarnation === incarnation) return;
    place.toldIncarnation = incarnation;
    place.toldClaim = claim;
    const tellings = ++place.tellings;
    place.receipt = owner.sendLater([NEXT, id, successor?.claim.owner.boot ?? 0, incarnation, claim]);
    if (successor) return void (place.mayPass = successor.named = true);
    owner.hurry(place.receipt);
    if (place === this.holder && this.first?.named) {
      // Until the answer, an eviction of the holder would have to give the name to that waiter.
      owner.peek(0, () => {
        if (owner.going || place.tellings !== tellings || place !== this.holder) return;
        place.mayPass = false;
        this.onSure();
      });
    }
  }
}

/**
 * A steal goes ahead of the queue at any time, so Web Locks stay with their master. So does a claim that converts a range:
 * if it is given up, even after its grant, the claim on the old range is still held.
 */
function takesPart({ owner, key, terms }: Claim<Claimant>): boolean {
  return owner.passes && !terms[5] && isWhole(terms) && !key.startsWith(WEB_SCOPE);
}

function isFit({ eligible, claim }: Place<Claimant>): boolean {
  return eligible && !claim.owner.going;
}
