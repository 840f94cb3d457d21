import { ChurningMap } from '../../base/churning-map.js';
import type { Claim, Claimant, Verdicts } from './claim.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import { covers, excludesWriters, grantedAs, writes, type Mode, type ModeSet } from './modes.js';
import { Permits } from './permits.js';
import { Queue } from './queue.js';
import { UNKNOWN_FAILURE, type Resource } from './resource.js';
import { Resources } from './resources.js';
import { Succession, type Place } from './succession.js';
import type { Interval } from './interval-tree.js';
import {
  BLOCKED,
  DEADLOCKED,
  GRANTED,
  isWhole,
  QUEUED,
  REFUSED,
  spans,
  type HOLDS,
  type Legacy,
  type Op,
  type PASSED,
  type Terms,
  type TOOK,
} from './wire.js';

export interface TokenSupply {
  readonly last: number;
  draw(): number;
}

/** A master's locks: who holds and awaits each name, and what its last writer left. */
export class LockTable<Owner extends Claimant> {
  readonly resources: Resources<Owner>;
  /** The queue position that was given last. */
  position = 0;
  /** Of the names for which a request has waited. */
  readonly #successions = new ChurningMap<Resource<Owner>, Succession<Owner>>();
  readonly #verdicts: Verdicts<Owner> = {
    granted: (claim, blocked) => {
      if (claim.place) this.#successionOf(claim)?.promote(claim, false);
      claim.owner.hurry(this.#announce(claim, blocked, this.tokens.draw()));
    },
    queued: (claim, position) => {
      const receipt = claim.owner.sendLater([QUEUED, claim.id, claim.ticket, position]);
      if (!this.#successionOf(claim)?.moving) claim.owner.hurry(receipt);
    },
    blocks: ({ owner, id }, wanted) => owner.recall(id, wanted),
  };

  constructor(
    private readonly tokens: TokenSupply,
    forgetful: boolean,
  ) {
    this.resources = new Resources(forgetful);
  }

  /** Enters a grant of an earlier term. */
  restore(claim: Claim<Owner>, [, , , mode, , token, version, value, suspect]: Op<typeof HOLDS>): void {
    const resource = this.#attach(claim, true);
    claim.token = token;
    if (resource.permits) return resource.permits.hold(claim, mode);
    if (resource.claims > 1) {
      this.#queueOf(resource).hold(claim, mode);
    } else {
      resource.sole = claim;
      claim.held = mode;
    }
    if (excludesWriters(mode) && isWhole(claim.terms)) {
      resource.value = value;
      resource.version = writes(mode) ? token : version;
      resource.failure = suspect === null ? undefined : { ...UNKNOWN_FAILURE, node: suspect };
    } else if (resource.failure === UNKNOWN_FAILURE) {
      resource.value ??= value; // A writer may have replaced it since, so it stays in doubt.
    }
  }

  /** A new claim. One with a position has waited since an earlier term. False if it is refused. */
  request(claim: Claim<Owner>, mode: Mode, position: number): boolean {
    const resource = this.#attach(claim, position !== 0);
    const { permits } = resource;
    if (permits && permits.count !== claim.terms[1]) {
      claim.owner.send([REFUSED, claim.id, 0, permits.count]);
      return false;
    }
    if (permits) permits.request(claim, mode, position || ++this.position);
    else if (!resource.queue && !resource.sole) this.#grantSole(resource, claim, mode);
    else if (!this.#queueOf(resource).request(claim, mode, position || ++this.position)) {
      claim.owner.send([REFUSED, claim.id, 0, DEADLOCKED]);
      return false;
    } else {
      if (claim.waiting && !claim.converts) this.#lineUp(resource, claim, position || this.position);
      this.#review(resource);
    }
    return true;
  }

  /**
   * Grants a claim that will not queue, or gives a waiter and a holder in its way, whichever there are. It may be tried
   * again until it is removed.
   */
  attempt(claim: Claim<Owner>, mode: Mode): Interval<Owner>[] {
    const resource = this.#attach(claim, false);
    const queue = resource.queue || resource.sole ? this.#queueOf(resource) : undefined;
    const obstacles = queue?.holdersAgainst(claim, mode, 1) ?? [];
    const waiter = queue?.waiterAgainst(claim, mode);
    if (waiter) obstacles.unshift(waiter);
    if (obstacles.length === 0) this.request(claim, mode, 0);
    return obstacles;
  }

  /** Tells the owner of a claim that waits who is in its way, itself first. */
  explain(claim: Claim<Owner>, mode: Mode): void {
    const { resource, owner } = claim;
    if (!resource || (claim.held !== undefined && !claim.waiting)) return;
    const { queue, permits } = resource;
    const holders = new Set(
      permits?.holders() ??
        queue?.holdersAgainst(claim, mode, LOCK_LIMITS.searchedHolders).map((holder) => holder.claim.owner),
    );
    const named = [...(holders.delete(owner) ? [owner] : []), ...holders].slice(0, LOCK_LIMITS.namedHolders);
    const ahead = (permits?.first ?? queue?.waiterAgainst(claim, mode))?.claim;
    owner.send([BLOCKED, claim.id, named.map(({ name }) => name), ahead && ahead !== claim ? ahead.owner.name : null]);
  }

  convert(claim: Claim<Owner>, mode: Mode, position: number): void {
    const { resource, held } = claim;
    if (!resource || resource.permits || held === undefined || claim.conversion || !covers(mode, held)) return;
    if (!resource.queue) return this.#grantSole(resource, claim, mode);
    if (!resource.queue.request(claim, mode, position || ++this.position)) {
      claim.owner.send([REFUSED, claim.id, claim.ticket, 0]);
    }
    this.#review(resource);
  }

  /** Withdraws any conversion, and keeps the claim in its mode or a weaker one, over its range or a part. */
  lower(claim: Claim<Owner>, mode: Mode, token: number, legacy: Legacy, narrower?: Terms): void {
    const { resource, held } = claim;
    if (!resource || resource.permits || held === undefined || !covers(held, mode)) return;
    if (writes(held)) resource.inherit(claim, token, legacy);
    resource.queue?.withdraw(claim);
    if (narrower && spans(claim.terms, narrower)) claim.terms = narrower;
    if (!resource.queue) claim.held = mode;
    else if (mode !== held || narrower) {
      this.#successionOf(claim)?.leave(claim);
      resource.queue.hold(claim, mode);
      this.#review(resource);
    }
  }

  remove(claim: Claim<Owner>, token = 0, legacy: Legacy = null): void {
    const { resource, held } = claim;
    if (!resource) return;
    if (held !== undefined && writes(held)) resource.inherit(claim, token, legacy);
    this.#detach(resource, claim);
    this.#review(resource);
  }

  /**
   * Takes the wait of a member that is going out of the queue, if it has been named as a successor. It may hold the name
   * by a pass, and so stays in line until that is ruled out.
   */
  setAside(claim: Claim<Owner>): boolean {
    const { resource, place } = claim;
    if (!resource || !place?.named) return false;
    resource.queue?.withdraw(claim);
    this.#review(resource);
    return true;
  }

  /** A holder has released the name and passed it on. If its successor has given up, the name has come back here. */
  pass(claim: Claim<Owner>, [, , token, legacy, incarnation, id]: Op<typeof PASSED>): void {
    const { resource, held } = claim;
    const next = this.#successionOf(claim)?.first;
    const arrives = next?.named && next.claim.id === id && next.claim.owner.incarnation === incarnation;
    if (!resource || held === undefined || !arrives) return this.remove(claim, token, legacy);
    resource.inherit(claim, token, legacy);
    this.#handOver(resource, next, token + 1);
  }

  /** A claim has been passed the name. All before it in line have had their turn or given up, whatever has been heard of them. */
  took(claim: Claim<Owner>, [, , token, value, suspect]: Op<typeof TOOK>): void {
    const { resource, place } = claim;
    const succession = this.#successionOf(claim);
    if (!resource || !succession || !place?.named) return;
    place.excused = false;
    resource.value = value;
    if (suspect === null) resource.failure = undefined;
    if (claim.held !== undefined) return;
    while (succession.first && succession.first !== place) this.#detach(resource, succession.first.claim);
    this.#handOver(resource, place, token);
  }

  /** The first waiter's caller has the name through the holder's claim, whose member now knows this successor. */
  merge(claim: Claim<Owner>, incarnation: number, id: number): void {
    this.#successionOf(claim)?.merge(claim, incarnation, id);
    this.remove(claim);
  }

  /** Removes a claim whose member has left. */
  evict(claim: Claim<Owner>, finished: boolean): void {
    const { resource, held, owner, place } = claim;
    if (place) place.finished = finished;
    if (!resource || (held === undefined && this.setAside(claim))) return;
    if (!finished && !place?.excused && held !== undefined && writes(held))
      resource.blame(claim, owner.name, this.tokens.last);
    // A member's goodbye follows its word of any pass.
    const next = place?.mayPass && !finished ? this.#successionOf(claim)?.first : undefined;
    if (!next?.named) return this.remove(claim, this.tokens.last);
    resource.inherit(claim, this.tokens.last, null);
    next.excused = next.claim.owner.going;
    this.#handOver(resource, next, undefined);
  }

  /** The name has moved to another master. Its claims are cut loose one by one, and nothing more is decided for them. */
  forget(resource: Resource<Owner>): void {
    this.resources.delete(resource);
    this.#successions.delete(resource);
  }

  /** With `hasPast`, an earlier term knew the name. */
  #attach(claim: Claim<Owner>, hasPast: boolean): Resource<Owner> {
    if (claim.resource) return claim.resource;
    const { key, terms } = claim;
    const resource = this.resources.activate(key, this.tokens.last, hasPast);
    if (resource.claims++ === 0 && terms[1] > 0) resource.permits = new Permits(terms[1], this.#verdicts);
    return (claim.resource = resource);
  }

  #detach(resource: Resource<Owner>, claim: Claim<Owner>): void {
    if (resource.sole === claim) resource.sole = undefined;
    if (claim.place) this.#successionOf(claim)?.leave(claim);
    (resource.queue ?? resource.permits)?.remove(claim);
    claim.resource = claim.held = undefined;
    if (--resource.claims !== 0) return;
    if (resource.queue) this.#successions.delete(resource);
    resource.queue = resource.permits = undefined;
    this.resources.retire(resource);
  }

  #successionOf({ resource }: Claim<Owner>): Succession<Owner> | undefined {
    return resource?.queue && this.#successions.get(resource);
  }

  #lineUp(resource: Resource<Owner>, claim: Claim<Owner>, position: number): void {
    let succession = this.#successions.get(resource);
    if (!succession) this.#successions.set(resource, (succession = new Succession(() => this.#review(resource))));
    succession.join(claim, position);
  }

  #review(resource: Resource<Owner>): void {
    const succession = resource.queue && this.#successions.get(resource);
    if (!succession) return;
    while (succession.first && !succession.first.claim.waiting && !succession.holder?.mayPass) {
      this.#detach(resource, succession.first.claim);
    }
    succession.review(resource.queue?.sole);
  }

  /** The name has passed to the first in line with this token. Without one, it may have. */
  #handOver(resource: Resource<Owner>, next: Place<Owner>, token: number | undefined): void {
    const { claim, finished } = next;
    const succession = this.#successionOf(claim);
    const former = succession?.holder;
    const blocked = this.#queueOf(resource).force(claim);
    succession?.promote(claim, true);
    if (former) this.#detach(resource, former.claim);
    const receipt = this.#announce(claim, blocked, token ?? this.tokens.draw());
    if (token === undefined) claim.owner.hurry(receipt);
    else if (succession) succession.moving = true;
    if (finished === undefined) this.#review(resource);
    else this.evict(claim, finished);
  }

  #queueOf(resource: Resource<Owner>): Queue<Owner> {
    const queue = (resource.queue ??= new Queue(this.#verdicts));
    const { sole } = resource;
    if (sole?.held !== undefined) queue.hold(sole, sole.held);
    resource.sole = undefined;
    return queue;
  }

  #grantSole(resource: Resource<Owner>, claim: Claim<Owner>, mode: Mode): void {
    resource.sole = claim;
    claim.held = grantedAs(mode);
    claim.owner.hurry(this.#announce(claim, 0, this.tokens.draw()));
  }

  /** Gives the grant's receipt. */
  #announce(claim: Claim<Owner>, blocked: ModeSet, token: number): number {
    const { resource, held, owner, id, ticket } = claim;
    if (!resource || held === undefined) return -1;
    claim.token = token;
    const { version, value, failure } = resource;
    if (writes(held)) resource.version = Math.max(version, token);
    return owner.sendLater([
      GRANTED,
      id,
      ticket,
      token,
      Math.max(0, token - version),
      value,
      failure?.node ?? null,
      blocked,
    ]);
  }
}
