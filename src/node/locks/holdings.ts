import type { Deadline } from '../../core/base/deadline.js';
import { LOCK_LIMITS } from '../../core/base/limits.js';
import { ChurningMap } from '../../core/base/churning-map.js';
import {
  ClaimTable,
  conflict,
  EXPLAIN,
  STEAL,
  type ApplicationOp,
  type Mode,
  grantedAs,
  LOWER,
  MERGE,
  NO_SLOT,
  NULL,
  RELEASE,
  REQUEST,
  Slots,
  writes,
  type Legacy,
} from '../../core/services/locks/port.js';
import { FLOOR, SOLE, TOKEN_CEILING } from '../../core/layers/port.js';
import type { Session } from '../base/session.js';
import { Awaited } from './awaited.js';
import { CacheSize } from './cache-size.js';
import { CallOrder } from './call-order.js';
import { Claim, isCacheable, isTry, isWebLock, permitsOf, type Pending, type Request } from './claim.js';
import type { CommandBatcher } from './command-batcher.js';
import { HeldLock } from './held-lock.js';
import type { Queries } from './queries.js';
import { Steals } from './steals.js';

/** One incarnation's claims in the application's thread, and the cache of those that were released but not given up. */
export class Holdings {
  readonly claims = new ClaimTable<Claim>();
  readonly order = new CallOrder();
  readonly awaited = new Awaited();
  readonly steals = new Steals();
  /** By key, oldest first. */
  readonly #cache = new ChurningMap<string, Claim>();
  readonly #cacheSize = new CacheSize();
  readonly #slots = new Slots();
  readonly #freeSlots: number[] = [];
  #usedSlots = 0;
  #lastId = 0;
  #floor = 0;
  #ceiling = 0;

  constructor(
    readonly session: Session,
    readonly incarnation: number,
    readonly deadline: Deadline,
    readonly batcher: CommandBatcher,
    private readonly queries: Queries,
  ) {
    this.readTokenRange();
  }

  get live(): boolean {
    return this.deadline.holds(this.session.platform.nowMs());
  }

  get uncachedCount(): number {
    return this.claims.size - this.#cache.size;
  }

  drawId(): number {
    return ++this.#lastId;
  }

  readTokenRange(): void {
    this.#floor = this.session.tables.get(TOKEN_CEILING, FLOOR) ?? 0;
    this.#ceiling = this.session.tables.get(TOKEN_CEILING, SOLE) ?? 0;
  }

  /** A cached claim that suits the request, with its next token. */
  reuse(request: Request, nowMs: number): Claim | undefined {
    const claim = this.#cache.get(request.key);
    if (!claim || claim.lock || claim.mode !== request.mode) return undefined;
    if (!this.#mayCountOn(claim)) return undefined;
    if (!isCacheable(request) || this.awaited.contests(claim.key, claim.mode)) return undefined;
    // The callbacks of Web Locks run in the order of their requests.
    if (isWebLock(request) && (this.awaited.has(claim.key) || !this.batcher.empty)) return undefined;
    if (this.order.isSuspended(claim.key) || !this.#slots.reuse(claim.slot)) return undefined;
    this.#slots.noteReuse(claim.slot, nowMs);
    claim.token++;
    return claim;
  }

  ask(pending: Pending): void {
    const { request } = pending;
    const { key, mode } = request;
    const slot = isCacheable(request) ? this.#takeSlot() : NO_SLOT;
    const claim = new Claim(this, this.drawId(), key, grantedAs(mode), slot);
    claim.pending = pending;
    pending.claim = claim;
    this.claims.add(claim);
    this.awaited.add(key, mode);
    this.#cacheSize.noteMiss(claim.hash);
    if (isWebLock(request) && this.steals.add(key, mode))
      this.order.run(key, undefined, () => this.#awaitRecalls(request));
    if (!this.order.isSuspended(key)) return this.#request(claim, request);
    this.order.run(key, isTry(request) ? { tries: mode } : undefined, () => this.#request(claim, request));
  }

  /** Ends the claim's wait, however that came about, and gives the request that it served. */
  endWait(claim: Claim): Pending | undefined {
    const { pending, key } = claim;
    if (!pending) return undefined;
    claim.pending = pending.claim = undefined;
    this.awaited.delete(key, claim.mode);
    if (isWebLock(pending.request)) this.steals.delete(key, pending.request.mode);
    if (claim.undecided) {
      claim.undecided = false;
      this.order.resume(key);
    }
    return pending;
  }

  /** Gives up a claim that no caller has seen. */
  withdraw(claim: Claim): void {
    if (claim.undecided) this.#giveUp(claim, null);
    else this.order.run(claim.key, { releases: claim.mode }, () => this.#giveUp(claim, null));
    this.endWait(claim);
  }

  /** Sends an operation in its turn among the calls on the claim's name. */
  send({ key }: Claim, op: ApplicationOp): void {
    this.order.run(key, undefined, () => this.batcher.add(op));
  }

  /** Asks the name's master who is in the claim's way, which is then in `claim.blocked`. */
  explain({ key, id }: Claim, mode: Mode): void {
    this.order.run(key, { releases: NULL }, () => this.batcher.add([EXPLAIN, id, mode]));
  }

  /** Resolves when a release that has just been made is past the reach of this thread's blocking. */
  released({ key, mode }: Claim): Promise<void> {
    if (!this.order.isSuspended(key)) return this.batcher.sent;
    return new Promise((resolve) => this.order.run(key, { releases: mode }, () => resolve(this.batcher.sent)));
  }

  /** Gives a test for the claims that are in use or awaited now, which stays true to this moment. */
  claimsInUse(only: string | undefined): (id: number) => boolean {
    const lastId = this.#lastId;
    const idle = new Set<number>();
    for (const claim of only === undefined ? this.#cache.values() : [this.#cache.get(only)]) {
      if (claim && !claim.lock) idle.add(claim.id);
    }
    return (id) => id <= lastId && !idle.has(id);
  }

  /** The locks that are in use under the claim's key: the cached one, and those asked for shortly before the claim. */
  locksNear({ key, id }: Claim): HeldLock[] {
    const near = Array.from({ length: LOCK_LIMITS.searchedHolders }, (_, back) => this.claims.get(id - 1 - back));
    return [this.#cache.get(key), ...near].flatMap(
      (claim) => (claim?.key === key && claim.id !== id && claim.lock) || [],
    );
  }

  /** Its lock has ended. A `reusable` claim is cached unless someone waits for it. */
  putBack(claim: Claim, newValue: Uint8Array | undefined, reusable: boolean): void {
    if (!this.order.isSuspended(claim.key)) return this.#putBack(claim, newValue, reusable);
    this.order.run(claim.key, { releases: claim.mode }, () => this.#putBack(claim, newValue, reusable));
  }

  /** The engine has dropped the claim, or will before it reads any later command. */
  forget(claim: Claim): void {
    this.#uncache(claim);
    if (this.claims.delete(claim.id) && claim.slot !== NO_SLOT) this.#freeSlots.push(claim.slot);
  }

  #request(claim: Claim, request: Request): void {
    const { key, mode, terms } = request;
    if (!this.claims.get(claim.id)) return;
    if (isTry(request) && permitsOf(request) === 0) {
      if (!claim.pending) return;
      claim.undecided = true;
      this.order.suspend(key, mode);
    }
    this.batcher.add([REQUEST, claim.id, key, mode, terms, claim.slot]);
    // Not waiting for the recall saves a round trip. Coming second keeps the name, and so its version, in the table.
    // A try waits for the recall's answer in any case, and the next one in its batch would find the name free.
    const cached = claim.undecided ? undefined : this.#cache.get(key);
    if (cached && !cached.lock && conflict(cached.mode, mode)) this.#evict(cached);
  }

  /** A query is answered after every holder has, so those who waited for a cached lock have then been granted. */
  #awaitRecalls({ scope, key }: Request): void {
    if (!this.live) return;
    this.order.suspend(key, STEAL);
    const selection = { scope, prefix: key.slice(scope.length), exact: true };
    this.batcher.afterSent(() => this.queries.open(selection, undefined, () => this.order.resume(key)));
  }

  #putBack(claim: Claim, newValue: Uint8Array | undefined, reusable: boolean): void {
    const { mode, token, slot } = claim;
    claim.lock = undefined;
    if (reusable && claim.follower !== 0 && this.#passOn(claim, newValue)) return;
    const hasRoom = reusable && !claim.merged && slot !== NO_SLOT && (claim.cached || !this.#cache.get(claim.key));
    if (!hasRoom || this.awaited.contests(claim.key, mode) || !this.#slots.park(slot, token, newValue))
      return this.#giveUp(claim, writes(mode) ? (newValue ?? true) : null);
    if (writes(mode)) this.#finishWrite(claim, newValue);
    if (claim.cached) return;
    if (this.#cache.size >= this.#cacheSize.names) this.#evictOldest();
    this.#cache.set(claim.key, claim);
    claim.cached = true;
  }

  /** Gives the claim to the caller that is next in line, as the cache would, and ends that caller's own. */
  #passOn(claim: Claim, newValue: Uint8Array | undefined): boolean {
    const next = this.claims.get(claim.follower);
    const nowMs = this.session.platform.nowMs();
    // Only a grant says who waits behind it.
    if (!next || next.pending?.request.onBlocking || !this.#mayCountOn(claim)) return false;
    const pending = this.#slots.isFollowed(claim.slot) && this.deadline.holds(nowMs) && this.endWait(next);
    if (!pending) return false;
    this.#finishWrite(claim, newValue);
    this.batcher.add([MERGE, claim.id, next.id]);
    this.forget(next);
    this.#slots.noteReuse(claim.slot, nowMs);
    claim.follower = next.follower;
    claim.merged = true;
    claim.token++;
    pending.waiter.resolve(new HeldLock(claim, pending.request));
    return true;
  }

  /** A writer has finished, and its claim stays. */
  #finishWrite(claim: Claim, newValue: Uint8Array | undefined): void {
    const { id, mode, token } = claim;
    // Weaker modes are granted without a recall, and should see this too.
    if (newValue || claim.suspect !== null) this.batcher.add([LOWER, id, mode, token, newValue ?? true]);
    claim.version = token;
    claim.value = newValue ?? claim.value;
    claim.suspect = null;
  }

  #mayCountOn({ token }: Claim): boolean {
    return token >= this.#floor && token < this.#ceiling;
  }

  #giveUp(claim: Claim, legacy: Legacy): void {
    this.batcher.add([RELEASE, claim.id, claim.token, legacy]);
    this.forget(claim);
  }

  #uncache(claim: Claim): void {
    if (claim.cached) this.#cache.delete(claim.key);
    claim.cached = false;
  }

  #evict(claim: Claim): void {
    if (!claim.lock && this.#slots.reuse(claim.slot)) this.#giveUp(claim, writes(claim.mode) || null);
    else this.#uncache(claim);
  }

  /** Many at once, since finding the oldest entry of a map means stepping over those that were deleted. */
  #evictOldest(): void {
    for (const claim of this.#cache.values()) {
      if (this.#cache.size <= this.#cacheSize.names - LOCK_LIMITS.batchOps / 2) return;
      this.#cacheSize.noteEviction(claim.hash);
      this.#evict(claim);
    }
  }

  #takeSlot(): number {
    const free = this.#freeSlots.pop();
    if (free !== undefined) return free;
    if (this.#usedSlots === this.#slots.size) this.batcher.send(this.#slots.addPage());
    return this.#usedSlots++;
  }
}
