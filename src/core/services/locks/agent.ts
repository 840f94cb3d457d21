import type { Cluster } from '../../layers/cluster.js';
import type { Channel } from '../../layers/link/router.js';
import type { Timer } from '../../base/timers.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import { ClaimTable } from './claim-table.js';
import type { Linked, MasterLink } from './master-link.js';
import type { MasterLinks } from './master-links.js';
import { EXCLUSIVE, grantedAs, writes, type Mode, type ModeSet } from './modes.js';
import { OwnClaim } from './own-claim.js';
import { Passes, type Passing } from './passes.js';
import {
  BLOCKING,
  CREDIT,
  FOLLOWED,
  MERGE,
  PUBLISHED,
  RELEASED_ALL,
  REQUEST,
  UNCACHED,
  type ApplicationOp,
  type EngineOp,
  type LockCommand,
  type LockEvent,
} from './port.js';
import { NO_SLOT, Slots } from './slots.js';
import {
  ACQUIRE,
  ANSWER,
  BLOCKED,
  CONVERT,
  EXPLAIN,
  GRANTED,
  HOLDS,
  LOWER,
  NEXT,
  PEEK,
  QUEUED,
  RECALL,
  REFUSED,
  RELEASE,
  type ClaimVerdict,
  type LockMessage,
  type MemberOp,
  type Op,
  type Pass,
} from './wire.js';

/** One incarnation's locks in its engine. It answers their masters alone, whatever the application is doing. */
export class Agent implements Linked, Passing {
  readonly claims = new ClaimTable<OwnClaim>();
  readonly links: MasterLinks;
  highestToken = 0;
  readonly #slots = new Slots();
  readonly #passes: Passes;
  #events: EngineOp[] = [];
  #uncredited = 0;

  constructor(
    readonly incarnation: number,
    private readonly cluster: Cluster,
    channel: Channel<LockMessage>,
    link: (agent: Linked) => MasterLinks,
    private readonly emit: (event: LockEvent) => void,
    private readonly flushing: Timer,
  ) {
    this.links = link(this);
    this.#passes = new Passes(cluster, channel, this);
  }

  tellFollower({ id, slot }: OwnClaim, follower: number): void {
    if (slot === NO_SLOT) return;
    this.#slots.setFollowed(slot, follower !== 0);
    this.#events.push([FOLLOWED, id, follower]);
  }

  receivePass(pass: Pass): void {
    const claim = this.claims.get(pass[3]);
    const grant = claim && this.#passes.accept(claim, pass, this.links.of(claim));
    // Its master will say whether anyone waits. Until then it is not to be cached.
    if (grant) this.#grant(claim, grant, true);
    else this.cluster.kernel.count('lock_passes_dropped');
    this.flushing.soon();
  }

  command(body: LockCommand[1]): void {
    if ('byteLength' in body) return void this.#slots.addPage(body);
    if ('issued' in body) return this.links.answers.countIn(body.issued);
    for (const op of body) this.#obey(op);
    this.links.answers.obeyed(body.length);
    this.#uncredited += body.length;
    this.flushing.soon();
  }

  flush(): void {
    const sent = this.links.flush();
    if (sent && this.#uncredited >= LOCK_LIMITS.uncreditedOps / 4) {
      this.#events.push([CREDIT, this.#uncredited]);
      this.#uncredited = 0;
    }
    if (this.#events.length === 0) return;
    this.emit([this.incarnation, this.#events]);
    this.#events = [];
  }

  /** The incarnation is over. What is merely cached was released cleanly; a writer that still holds was not. */
  part(): void {
    let finished = true;
    for (const claim of this.claims.values()) {
      if (claim.held === undefined || !writes(claim.held)) continue;
      if (claim.slot !== NO_SLOT && this.#slots.seize(claim.slot)) this.#giveUp(claim, claim.held);
      else finished = false;
    }
    this.#sayParting(finished);
  }

  #sayParting(finished: boolean): void {
    this.links.part(finished);
    this.claims.clear();
  }

  #obey(op: ApplicationOp): void {
    switch (op[0]) {
      case REQUEST: {
        const claim = new OwnClaim(op[1], op[2], op[3], op[4], op[5]);
        this.claims.add(claim);
        return this.links.of(claim).request(claim, [ACQUIRE, op[1], op[2], op[3], op[4], 0]);
      }
      case RELEASE:
        return this.#release(op);
      case CONVERT: {
        const claim = this.claims.get(op[1]);
        if (!claim) return;
        [, , claim.ticket, claim.wanted, claim.position] = op;
        return this.#send(claim, op);
      }
      case LOWER:
        return this.#lower(op);
      case PUBLISHED: {
        const claim = this.claims.get(op[1]);
        if (claim) claim.value = op[2];
        return;
      }
      case EXPLAIN: {
        const claim = this.claims.get(op[1]);
        return claim && this.#send(claim, op);
      }
      case MERGE: {
        const [holder, waiter] = [this.claims.get(op[1]), this.claims.get(op[2])];
        this.claims.delete(op[2]);
        return holder && waiter && this.#passes.merge(holder, waiter, this.links.of(holder));
      }
      case RELEASED_ALL:
        return this.#sayParting(true);
    }
  }

  #release(op: Op<typeof RELEASE>): void {
    const claim = this.claims.get(op[1]);
    if (!claim) return;
    this.claims.delete(claim.id);
    this.highestToken = Math.max(this.highestToken, claim.token, op[2]);
    const link = this.links.of(claim);
    this.#passes.declare(claim, link);
    if (!this.#passes.pass(claim, op, link)) link.send(op);
  }

  #send(claim: OwnClaim, op: MemberOp): void {
    const link = this.links.of(claim);
    this.#passes.declare(claim, link);
    link.send(op);
  }

  #lower(op: Op<typeof LOWER>): void {
    const [, id, mode, token, legacy] = op;
    const claim = this.claims.get(id);
    if (claim?.held === undefined) return;
    this.#send(claim, op);
    if (mode !== claim.held || op[5]) this.#passes.forget(claim);
    if (writes(claim.held)) claim.version = Math.max(claim.token, token);
    if (legacy !== null) claim.suspect = null;
    if (legacy instanceof Uint8Array) claim.value = legacy;
    claim.held = mode;
    claim.terms = op[5] ?? claim.terms;
    claim.wanted = undefined;
    this.highestToken = Math.max(this.highestToken, token);
  }

  report(claim: OwnClaim, link: MasterLink): void {
    const { id, key, held, wanted, terms, token, version, value, suspect, ticket, position } = claim;
    this.#passes.forget(claim);
    if (held !== undefined) link.send([HOLDS, id, key, held, terms, token, version, value, suspect]);
    if (wanted === undefined) return;
    link.send(
      held === undefined ? [ACQUIRE, id, key, wanted, terms, position] : [CONVERT, id, ticket, wanted, position],
    );
  }

  follow(op: ClaimVerdict, link: MasterLink): void {
    if (op[0] === PEEK) return link.answerWhenCurrent(() => this.#peek(link.claim(op[1])));
    if (op[0] === RECALL && op[2] === 0)
      return link.answerWhenCurrent(() => [ANSWER, this.#recall(link.claim(op[1]), 0)]);
    const claim = link.claim(op[1]);
    if (op[0] === RECALL) return link.answer([ANSWER, this.#recall(claim, op[2])]);
    if (!claim) return;
    if (op[0] === BLOCKED) return void this.#events.push(op);
    if (op[0] === NEXT) return this.#passes.name(claim, op, link);
    if (op[0] === GRANTED && op[2] === 0 && claim.held !== undefined) return this.#confirm(claim, op[7]);
    // The application may have given up the wait that this answers.
    if (claim.wanted === undefined || claim.ticket !== op[2]) return;
    switch (op[0]) {
      case QUEUED:
        claim.position = op[3];
        return;
      case GRANTED:
        return this.#grant(claim, op, op[7] !== 0);
      case REFUSED:
        if (claim.held === undefined) this.claims.delete(claim.id);
        claim.wanted = undefined;
        return void this.#events.push(op);
    }
  }

  #grant(claim: OwnClaim, op: Op<typeof GRANTED>, recalled: boolean): void {
    if (claim.held === undefined && claim.slot !== NO_SLOT) this.#slots.begin(claim.slot, recalled);
    if (claim.held === undefined) claim.grantedAtMs = Math.floor(this.cluster.kernel.nowMs);
    claim.held = grantedAs(claim.wanted ?? EXCLUSIVE);
    claim.wanted = undefined;
    claim.token = op[3];
    claim.version = Math.max(0, op[3] - op[4]);
    claim.value = op[5];
    claim.suspect = op[6];
    this.#events.push(op);
  }

  /** The grant that repeats a pass. */
  #confirm({ id, slot }: OwnClaim, blocked: ModeSet): void {
    if (blocked !== 0) this.#events.push([BLOCKING, id, blocked]);
    else if (slot !== NO_SLOT) this.#slots.unrecall(slot);
  }

  #peek(claim: OwnClaim | undefined): Op<typeof ANSWER> {
    if (!claim || (claim.slot !== NO_SLOT && this.#slots.isIdle(claim.slot))) return [ANSWER, false];
    if (claim.held === undefined) return [ANSWER, true];
    const sinceMs = Math.max(
      claim.grantedAtMs,
      claim.slot === NO_SLOT ? -Infinity : this.#slots.reusedAtMs(claim.slot),
    );
    return [ANSWER, true, Math.max(0, Math.floor(this.cluster.kernel.nowMs - sinceMs))];
  }

  /** Says whether the claim stays. */
  #recall(claim: OwnClaim | undefined, wanted: ModeSet): boolean {
    if (!claim) return false;
    const { id, slot, held } = claim;
    if (held === undefined) return true;
    if (slot !== NO_SLOT && (wanted === 0 ? this.#slots.seize(slot) : this.#slots.recall(slot))) {
      this.#giveUp(claim, held);
      return false;
    }
    if (wanted !== 0) this.#events.push([BLOCKING, id, wanted]);
    return true;
  }

  /** Its master has asked, so a pass would only add a message. */
  #giveUp(claim: OwnClaim, held: Mode): void {
    const { id, slot } = claim;
    claim.successor = undefined;
    this.#release([RELEASE, id, this.#slots.tokenOf(slot), writes(held) ? (this.#slots.valueOf(slot) ?? true) : null]);
    this.#events.push([UNCACHED, id]);
  }
}
