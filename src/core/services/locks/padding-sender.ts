import { LIMITS, LOCK_LIMITS } from '../../base/limits.js';
import { BatchSender } from './batch-sender.js';
import {
  ACQUIRE,
  EXPLAIN,
  GRANTED,
  HOLDS,
  QUEUED,
  REFUSED,
  RELEASE,
  REPORTED,
  weightOf,
  type ClaimVerdict,
  type MemberOp,
  type Op,
  type Terms,
} from './wire.js';

/** Above the id of any real claim. */
const FIRST_PAD_ID = 2 ** 48;
/** What an ACQUIRE takes besides its key, and the most that a unit of the key takes. */
const OP_BYTES = 64;
const KEY_UNIT_BYTES = 3;

export interface PaddedMember {
  claimCount(): number;
  /** As if the coordinator had. */
  refuse(claim: number): void;
}

/**
 * Speaks to a coordinator without a revision, which counts every claim on a semaphore as one permit and queues a try.
 *
 * A claim of weight w follows w - 1 pads, which the application never sees. Permits go in order, so its grant means that
 * all its pads hold one too. They travel in one message, as two heavy claims that were interleaved could each get a part.
 * Pads last for one epoch, so a new coordinator never hears of a claim that has only some of its permits.
 */
export class PaddingSender extends BatchSender<MemberOp> {
  readonly #pads = new Map<number, readonly [firstId: number, count: number]>();
  /** By the id of its first pad. */
  readonly #padded = new Map<number, number>();
  readonly #tries = new Set<number>();
  /** Waits for whose pads the coordinator has no room yet, oldest first. */
  readonly #postponed = new Map<number, Op<typeof ACQUIRE>>();
  #nextId = FIRST_PAD_ID;
  #padCount = 0;
  #incomplete = false;

  constructor(
    private readonly member: PaddedMember,
    ...sender: ConstructorParameters<typeof BatchSender<MemberOp>>
  ) {
    super(...sender);
  }

  override add(op: MemberOp): void {
    switch (op[0]) {
      case ACQUIRE:
        return this.#acquire(op);
      case HOLDS:
        return this.#holds(op);
      case RELEASE:
        super.add(op);
        return this.#unpad(op[1]);
      case REPORTED:
        // The coordinator then grants nothing until it has evicted this member.
        if (!this.#incomplete) super.add(op);
        return;
      case EXPLAIN:
        return;
      default:
        super.add(op);
    }
  }

  /** Gives what a coordinator that knows weights and tries would have said. */
  translate(op: ClaimVerdict): ClaimVerdict {
    const id = op[1];
    const padded = op[0] === REFUSED ? this.#padded.get(id) : undefined;
    if (op[0] === REFUSED && padded !== undefined) return this.#withdraw(padded, op[3]);
    if (op[0] === QUEUED && this.#tries.has(id)) return this.#withdraw(id, 0);
    if (op[0] === GRANTED || op[0] === REFUSED) this.#tries.delete(id);
    return op;
  }

  #withdraw(id: number, permits: number): Op<typeof REFUSED> {
    this.add([RELEASE, id, 0, null]);
    return [REFUSED, id, 0, permits];
  }

  #acquire(op: Op<typeof ACQUIRE>): void {
    const [, id, key, mode, terms, position] = op;
    if (terms?.[5]) return this.member.refuse(id); // It would wait for the claim that it converts.
    if (!terms?.[1]) return super.add(op);
    const weight = weightOf(terms);
    const fitsMessage = weight * (OP_BYTES + KEY_UNIT_BYTES * key.length) < LIMITS.streamMessageBytes;
    if (weight > 1 && !(fitsMessage && this.#hasRoomFor(op))) {
      if (terms[0]) this.member.refuse(id);
      else if (fitsMessage) this.#postponed.set(id, op);
      return;
    }
    if (terms[0]) this.#tries.add(id);
    // As a try, one that is refused for its number of permits would stay in the coordinator's table.
    const claim = [ACQUIRE, id, key, mode, queuingWith(terms, weight), position] as const;
    if (weight === 1) return super.add(claim);
    const weightless = queuingWith(terms, 0);
    this.addEntry([
      ...this.#pad(id, weight).map((pad) => [ACQUIRE, pad, key, mode, weightless, position] as const),
      claim,
    ]);
  }

  /** Waits take only half, which leaves room for the locks that the member takes meanwhile. */
  #hasRoomFor([, , , , terms]: Op<typeof ACQUIRE>): boolean {
    return this.#claimsWith(weightOf(terms)) <= LOCK_LIMITS.claimsPerNode / 2;
  }

  #holds(op: Op<typeof HOLDS>): void {
    const [, id, key, mode, terms, token] = op;
    const weight = weightOf(terms);
    // The coordinator would drop what is past its limit, and grant it again.
    this.#incomplete ||= this.#claimsWith(weight) > LOCK_LIMITS.claimsPerNode;
    if (this.#incomplete) return;
    if (terms && weight > 1) {
      const weightless = queuingWith(terms, 0);
      for (const pad of this.#pad(id, weight)) super.add([HOLDS, pad, key, mode, weightless, token, 0, null, null]);
    }
    super.add(op);
  }

  #claimsWith(weight: number): number {
    return this.member.claimCount() + this.#padCount + weight - 1;
  }

  #pad(id: number, weight: number): number[] {
    const [firstId, count] = [this.#nextId, weight - 1];
    this.#nextId += count;
    this.#padCount += count;
    this.#pads.set(id, [firstId, count]);
    this.#padded.set(firstId, id);
    return Array.from({ length: count }, (_, at) => firstId + at);
  }

  #unpad(id: number): void {
    const [firstId = 0, count = 0] = this.#pads.get(id) ?? [];
    for (let at = 0; at < count; at++) super.add([RELEASE, firstId + at, 0, null]);
    this.#padCount -= count;
    for (const index of [this.#pads, this.#tries, this.#postponed]) index.delete(id);
    this.#padded.delete(firstId);
    for (const [waiting, op] of this.#postponed) {
      if (!this.#hasRoomFor(op)) return;
      this.#postponed.delete(waiting);
      this.#acquire(op);
    }
  }
}

/** The coordinator hands terms back in its answers to queries, where a weight of zero tells a pad from a claim. */
function queuingWith([, permits, start, end]: Terms, weight: number): Terms {
  return [false, permits, start, end, weight];
}
