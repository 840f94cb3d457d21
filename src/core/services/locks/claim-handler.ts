import type { Kernel } from '../../base/kernel.js';
import { BUCKETS } from '../masters/terms.js';
import { bucketOf } from './buckets.js';
import { Claim } from './claim.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import type { Mode } from './modes.js';
import type { Owner } from './owner.js';
import type { LockTable } from './table.js';
import type { Tokens } from './tokens.js';
import {
  ACQUIRE,
  CONVERT,
  EXPLAIN,
  HOLDS,
  LOWER,
  MERGED,
  PASSED,
  PLAIN,
  REFUSED,
  RELEASE,
  TOOK,
  type Legacy,
  type Op,
  type Terms,
} from './wire.js';

export type ClaimOp = Op<
  | typeof ACQUIRE
  | typeof RELEASE
  | typeof CONVERT
  | typeof LOWER
  | typeof HOLDS
  | typeof EXPLAIN
  | typeof TOOK
  | typeof PASSED
  | typeof MERGED
>;

interface Deferred {
  readonly mode: Mode;
  readonly position: number;
}

/** Where members' claims reach the table. Until a bucket opens it takes in what they hold there, and sets aside what they await. */
export class ClaimHandler {
  /** The buckets that the term has. */
  #own: ReadonlySet<number>;
  /** Those of them that have yet to open. */
  readonly #shut: Set<number>;
  /** By bucket. */
  readonly #deferred = new Map<number, Map<Claim<Owner>, Deferred>>();

  constructor(
    private readonly kernel: Kernel,
    private readonly table: LockTable<Owner>,
    private readonly tokens: Tokens,
    buckets: readonly number[],
    /** A new request waits for a bucket to open. */
    private readonly onWanted: (bucket: number) => void,
  ) {
    this.#own = new Set(buckets);
    this.#shut = new Set(buckets);
  }

  serves(key: string): boolean {
    return this.#own.size === BUCKETS || this.#own.has(bucketOf(key));
  }

  /** Without a bucket, whether all are. */
  isOpen(bucket?: number): boolean {
    return bucket === undefined ? this.#shut.size === 0 : !this.#shut.has(bucket);
  }

  receive(owner: Owner, op: ClaimOp): void {
    switch (op[0]) {
      case ACQUIRE: {
        const claim = this.serves(op[2]) && this.#newClaim(owner, op[1], op[2], op[4]);
        if (claim) this.#ask(claim, op[3], op[5]);
        return;
      }
      case HOLDS: {
        this.tokens.note(op[5]);
        const claim = this.#shut.has(bucketOf(op[2])) && this.#newClaim(owner, op[1], op[2], op[4]);
        if (claim) this.table.restore(claim, op);
        return;
      }
      case RELEASE: {
        this.tokens.note(op[2]);
        const claim = owner.claims.get(op[1]);
        if (claim) this.#remove(claim, op[2], op[3]);
        return;
      }
      case TOOK:
      case PASSED:
      case MERGED:
        return this.#follow(owner, op);
      case CONVERT: {
        const claim = owner.claims.get(op[1]);
        if (claim?.held === undefined || owner.going) return;
        claim.ticket = op[2];
        return this.#ask(claim, op[3], op[4]);
      }
      case EXPLAIN: {
        const claim = owner.claims.get(op[1]);
        if (claim) this.table.explain(claim, op[2]);
        return;
      }
      case LOWER: {
        this.tokens.note(op[3]);
        const claim = owner.claims.get(op[1]);
        if (claim?.held !== undefined) this.#lower(claim, op[2], op[3], op[4], op[5]);
        return;
      }
    }
  }

  /** Queues what was set aside: conversions first, then by the positions that earlier terms gave, then as it came. */
  *open(bucket: number): Generator<void> {
    const deferred = this.#deferred.get(bucket);
    if (deferred) yield* this.#serveDeferred(deferred);
    this.#deferred.delete(bucket);
    this.#shut.delete(bucket);
  }

  /** Gives up the other buckets at once, and gives the work of clearing their claims away, if there are any. */
  keep(buckets: readonly number[], owners: Iterable<Owner>): Generator<void> | undefined {
    if (buckets.length === this.#own.size) return undefined;
    this.#own = new Set(buckets);
    for (const bucket of this.#shut) {
      if (this.#own.has(bucket)) continue;
      this.#shut.delete(bucket);
      this.#deferred.get(bucket)?.clear();
      this.#deferred.delete(bucket);
    }
    return this.#drop(owners);
  }

  /** The names go first, so that no succession is left with claims that have been cut loose. */
  *#drop(owners: Iterable<Owner>): Generator<void> {
    for (const resource of this.table.resources.values()) {
      if (!this.serves(resource.key)) this.table.forget(resource);
      yield;
    }
    for (const { claims } of owners) {
      for (const claim of claims.values()) {
        if (!this.serves(claim.key) && claims.delete(claim.id)) claim.resource = undefined;
        yield;
      }
    }
  }

  *#serveDeferred(deferred: Map<Claim<Owner>, Deferred>): Generator<void> {
    const known: [Claim<Owner>, Deferred][] = [];
    const conversions: [Claim<Owner>, Deferred][] = [];
    for (const entry of deferred) {
      if (entry[0].held !== undefined || entry[0].terms[5]) conversions.push(entry);
      else if (entry[1].position !== 0) known.push(entry);
      this.table.position = Math.max(this.table.position, entry[1].position);
      yield;
    }
    const rank = ([, { position }]: [unknown, Deferred]): number => position || Number.MAX_SAFE_INTEGER;
    for (const entries of [conversions, known]) entries.sort((one, other) => rank(one) - rank(other));
    for (const entries of [conversions, known, deferred]) {
      for (const [claim, request] of entries) {
        if (deferred.get(claim) === request && deferred.delete(claim))
          this.#serve(claim, request.mode, request.position);
        yield;
      }
    }
  }

  *withdrawWaits(owner: Owner): Generator<void> {
    for (const claim of owner.claims.values()) {
      if (claim.held === undefined && !this.table.setAside(claim)) this.#remove(claim);
      else if (claim.held !== undefined && claim.ticket !== 0) this.#lower(claim, claim.held, 0, null);
      yield;
    }
  }

  *evict(owner: Owner): Generator<void> {
    for (const claim of owner.claims.values()) {
      this.#undefer(claim);
      this.table.evict(claim, owner.finished);
      yield;
    }
    owner.claims.clear();
    owner.answerAlways(false);
  }

  /** What has happened in a succession. */
  #follow(owner: Owner, op: Op<typeof TOOK | typeof PASSED | typeof MERGED>): void {
    const claim = owner.claims.get(op[1]);
    if (op[0] !== MERGED) this.tokens.note(op[0] === PASSED ? op[2] + 1 : op[2]);
    if (!claim) return;
    if (op[0] === TOOK) return this.table.took(claim, op);
    owner.claims.delete(claim.id);
    this.#undefer(claim);
    if (op[0] === PASSED) this.table.pass(claim, op);
    else this.table.merge(claim, op[2], op[3]);
  }

  #newClaim(owner: Owner, id: number, key: string, terms: Terms | null): Claim<Owner> | undefined {
    if (owner.claims.get(id) || owner.claims.size > LOCK_LIMITS.claimsPerNode) {
      this.kernel.count('messages_invalid');
      return undefined;
    }
    const claim = new Claim(owner, id, key, terms ?? PLAIN);
    owner.claims.add(claim);
    return claim;
  }

  #ask(claim: Claim<Owner>, mode: Mode, position: number): void {
    const bucket = this.#shut.size > 0 ? bucketOf(claim.key) : undefined;
    if (bucket === undefined || !this.#shut.has(bucket)) return this.#serve(claim, mode, 0);
    const deferred = this.#deferred.get(bucket) ?? new Map<Claim<Owner>, Deferred>();
    this.#deferred.set(bucket, deferred.set(claim, { mode, position }));
    if (position === 0) this.onWanted(bucket);
  }

  #undefer(claim: Claim<Owner>): void {
    if (this.#deferred.size > 0) this.#deferred.get(bucketOf(claim.key))?.delete(claim);
  }

  #serve(claim: Claim<Owner>, mode: Mode, position: number): void {
    if (claim.held === undefined && claim.terms[5]) claim.converts = claim.owner.claims.get(claim.terms[5]);
    if (claim.held !== undefined) this.table.convert(claim, mode, position);
    else if (claim.terms[0] && claim.terms[1] === 0) this.#attempt(claim, mode);
    else if (claim.owner.going || !this.table.request(claim, mode, position)) this.#remove(claim);
    else if (claim.terms[0]) {
      claim.resource?.permits?.decide(
        claim,
        (owner, onAnswer) => owner.peek(0, onAnswer),
        (refused) => this.#refuse(refused),
      );
    }
  }

  /**
   * A claim in the way may only be cached, or its end may be on its way here, so its engine is asked before the answer is
   * no. The first that is confirmed decides, so that a silent waiter does not delay what a holder can tell.
   */
  #attempt(claim: Claim<Owner>, mode: Mode): void {
    const obstacles = this.table.attempt(claim, mode);
    const [first] = obstacles;
    if (first?.claim.owner === claim.owner && first === first.claim.waiting) return this.#refuse(claim);
    let unanswered = obstacles.length;
    for (const obstacle of obstacles) {
      const rival = obstacle.claim;
      rival.owner.recall(rival.id, 0, () => {
        if (!claim.resource) return;
        if (rival.holding === obstacle || rival.waiting === obstacle) this.#refuse(claim);
        else if (--unanswered === 0) this.#attempt(claim, mode);
      });
    }
  }

  #refuse(claim: Claim<Owner>): void {
    claim.owner.send([REFUSED, claim.id, 0, 0]);
    this.#remove(claim);
  }

  #lower(claim: Claim<Owner>, mode: Mode, token: number, legacy: Legacy, narrower?: Terms): void {
    this.#undefer(claim);
    this.table.lower(claim, mode, Math.min(token, this.tokens.last), legacy, narrower);
  }

  #remove(claim: Claim<Owner>, token = 0, legacy: Legacy = null): void {
    claim.owner.claims.delete(claim.id);
    this.#undefer(claim);
    this.table.remove(claim, Math.min(token, this.tokens.last), legacy);
  }
}
