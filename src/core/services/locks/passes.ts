import type { Cluster } from '../../layers/cluster.js';
import type { Channel } from '../../layers/link/router.js';
import { FLOOR, SOLE, TOKEN_CEILING } from '../../layers/record/system-tables.js';
import type { MasterLink } from './master-link.js';
import { EXCLUSIVE } from './modes.js';
import type { OwnClaim } from './own-claim.js';
import {
  GRANTED,
  isWhole,
  MERGED,
  PASS,
  PASSED,
  RELEASE,
  TOOK,
  type LockMessage,
  type NEXT,
  type Op,
  type Pass,
} from './wire.js';

/** The agent, as far as its passes need to know it. */
export interface Passing {
  readonly incarnation: number;
  /** Lets the application know which of its own claims is next after this one, or zero. */
  tellFollower(claim: OwnClaim, follower: number): void;
}

/**
 * A member's part in a succession: it keeps the successors that its masters name, and passes a released lock straight on.
 * A pass may be lost, since the master repeats it as a grant. Whatever was named or passed counts on one link only.
 */
export class Passes {
  constructor(
    private readonly cluster: Cluster,
    private readonly channel: Channel<LockMessage>,
    private readonly agent: Passing,
  ) {}

  name(claim: OwnClaim, [, , boot, incarnation, id]: Op<typeof NEXT>, link: MasterLink): void {
    // The naming may have crossed a conversion down.
    const fits = claim.held === undefined || (claim.held === EXCLUSIVE && (!claim.terms || isWhole(claim.terms)));
    if (id === 0 || !fits) return this.forget(claim);
    if (incarnation === this.agent.incarnation) this.agent.tellFollower(claim, id);
    else this.forget(claim);
    this.cluster.shortcuts.want(boot);
    claim.successor = { link, boot, incarnation, id };
  }

  forget(claim: OwnClaim): void {
    if (claim.successor?.incarnation === this.agent.incarnation) this.agent.tellFollower(claim, 0);
    claim.successor = undefined;
  }

  /** Gives the grant that a pass stands for, if it counts. */
  accept(claim: OwnClaim, pass: Pass, link: MasterLink): Op<typeof GRANTED> | undefined {
    const [, term, , id, token, value, suspect] = pass;
    // A master takes a member's word for a token only up to the ceiling that both know.
    if (claim.held !== undefined || link.term?.number !== term || !this.#mayCountOn(token - 1)) return undefined;
    claim.passedOn = link;
    return [GRANTED, id, 0, token, 1, value, suspect, 0];
  }

  /** Must precede any other word on a claim, which its master may still have waiting. */
  declare(claim: OwnClaim, link: MasterLink): void {
    if (claim.passedOn === link) link.send([TOOK, claim.id, claim.token, claim.value, claim.suspect]);
    claim.passedOn = undefined;
  }

  /** Passes a released claim on, and says whether it could. */
  pass(claim: OwnClaim, [, id, lastToken, legacy]: Op<typeof RELEASE>, link: MasterLink): boolean {
    const { successor } = claim;
    const { kernel, router } = this.cluster;
    if (successor?.link !== link || claim.held !== EXCLUSIVE || !link.term) return false;
    // A wait that was given up has not seen its token.
    const token = Math.max(claim.token, lastToken);
    if (!this.#mayCountOn(token) || !router.isOpen(successor.boot)) return false;
    const value = legacy instanceof Uint8Array ? legacy : claim.value;
    const suspect = legacy === null ? claim.suspect : null;
    const { boot, incarnation } = successor;
    this.channel.sendLossy(boot, [PASS, link.term.number, incarnation, successor.id, token + 1, value, suspect]);
    link.send([PASSED, id, token, legacy, incarnation, successor.id]);
    kernel.count('lock_passes');
    return true;
  }

  /** The application has given the holder's claim to the caller of a waiting one, which ends. */
  merge(holder: OwnClaim, waiter: OwnClaim, link: MasterLink): void {
    const { successor } = holder;
    this.cluster.kernel.count('lock_passes');
    const isNamed = successor?.link === link && successor.incarnation === this.agent.incarnation;
    // The application may have gone by an old naming, and the waiter's successor would then skip others.
    if (!isNamed || successor.id !== waiter.id) return link.send([RELEASE, waiter.id, 0, null]);
    const next = (holder.successor = waiter.successor?.link === link ? waiter.successor : undefined);
    this.declare(holder, link);
    link.send([MERGED, waiter.id, next?.incarnation ?? 0, next?.id ?? 0]);
  }

  #mayCountOn(token: number): boolean {
    const { tables } = this.cluster.record;
    return token < (tables.get(TOKEN_CEILING, SOLE) ?? 0) && token >= (tables.get(TOKEN_CEILING, FLOOR) ?? 0);
  }
}
