// The election layer chooses the coordinator. Start here; tally.ts counts the grants of any quorum lease.
//
// The coordinator's lease: the `contend` of "Backoff Protocols for Distributed Mutual Exclusion and Ordering"
// (Chockler, Malkhi and Reiter), asked and answered in heartbeats. It gives progress only; ranks give safety.
import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Hearing } from '../partition/hearing.js';
import { URGENT } from '../partition/heartbeat.js';
import type { Heartbeats } from '../partition/heartbeats.js';
import type { Neighbor } from '../partition/neighbor.js';
import { CONTENDING, HOLDING, NO_CLAIM, type Claim } from '../partition/standing.js';
import type { Timer } from '../../base/timers.js';
import { backoffMs } from './backoff.js';
import { Tally } from './tally.js';

// In L.
const TURN = 0.1;
const ATTEMPT = 0.3;
const LONGEST_BACKOFF = 0.5;
/** The lead that a named successor gets on the other voters. */
const HEAD_START = 0.3;
/** A contender's grants come back within a round trip if it loses, so they are not worth waiting out. */
const CONTENDER_REMAINDER = 0.02;

/** What the election needs to know of the voters, from the record. */
export interface Electorate {
  /** Zero for a node that does not vote in this node's generation. */
  votesOf(neighbor: Neighbor): number;
  readonly totalVotes: number;
  /** Before this, the node grants nothing. */
  readonly grantsFromMs: number;
  /** Before this, it may have granted the lease in an earlier boot. */
  readonly forgetsUntilMs: number;
  noteGrant(): void;
}

interface Attempt {
  readonly askedAtMs: number;
  readonly tally: Tally;
  /** It never shrinks: a change of voters must not take away what was granted before. */
  untilMs: number;
  readonly refusals: Map<Neighbor, number>;
}

export class Election {
  /** Whether this node holds the lease. */
  holding = false;
  #attempt: Attempt | undefined;
  #losses = 0;
  #retryAtMs = -Infinity;
  #vacantSinceMs = Infinity;
  #resigned = false;
  #knowsOfDeath = false;
  #successor: { readonly boot: BootId; readonly untilMs: number } | undefined;
  /** To whom this node, as a voter, has granted the lease. */
  #grantee: Neighbor | undefined;
  #grantedUntilMs = -Infinity;
  readonly #timer: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly heartbeats: Heartbeats,
    private readonly electorate: Electorate,
    private readonly onChange: () => void,
  ) {
    this.#timer = kernel.timer(() => this.#decide());
    kernel.signals.on('hearing', () => this.#timer.soon());
  }

  /** Hands the lease back, and never contends again. */
  resign(): void {
    this.#resigned = true;
    this.#withdraw();
  }

  /** Hands the lease back, for a certain voter to take. */
  yieldTo(successor: BootId): void {
    this.favour(successor);
    this.#withdraw();
  }

  /** If the lease falls vacant now, that voter contends first. */
  favour(boot: BootId): void {
    this.#successor = { boot, untilMs: this.kernel.nowMs + HEAD_START * this.kernel.leaseMs };
    this.#timer.soon();
  }

  /** A member's process has ended. Its locks are not to wait for a lease that this voter may have granted in an earlier boot. */
  noteDeath(): void {
    this.#knowsOfDeath = true;
  }

  /** The voter's answer to a neighbor's claim: zero grants it, more is the remainder of a refusal. */
  supportFor(claimant: Neighbor): number | null {
    const { nowMs, leaseMs } = this.kernel;
    const { claim, generation } = claimant.standing;
    const own = this.heartbeats.standing;
    // A node that can send but not receive is not heard, or it would renew for ever.
    if (claim === NO_CLAIM || !claimant.heard || !own.voting || generation !== own.generation) return null;

    // A forgotten grant cannot have made a rival if the claimant holds the lease, or if no other voter exists.
    const isSafe = claim === HOLDING || this.electorate.votesOf(this.hearing.self) === this.electorate.totalVotes;
    const forgetsUntilMs = isSafe || this.#knowsOfDeath ? 0 : this.electorate.forgetsUntilMs;
    const opensAtMs = Math.max(this.electorate.grantsFromMs, forgetsUntilMs);
    if (nowMs < opensAtMs) return Math.min(opensAtMs - nowMs, leaseMs);
    const rival = this.#currentGrantee();
    if (rival && rival !== claimant) {
      return Math.min(
        this.#grantedUntilMs - nowMs,
        leaseMs * (rival.standing.claim === HOLDING ? 1 : CONTENDER_REMAINDER),
      );
    }
    this.#grantee = claimant;
    this.#grantedUntilMs = claimant.receivedAtMs + leaseMs;
    this.electorate.noteGrant();
    return 0;
  }

  onSupport(voter: Neighbor, stampMs: number, refusedForMs: number): void {
    const attempt = this.#attempt;
    const votes = this.electorate.votesOf(voter);
    if (!attempt || stampMs < attempt.askedAtMs || votes === 0) return;
    if (refusedForMs > 0) {
      attempt.refusals.set(voter, this.kernel.nowMs + refusedForMs);
    } else {
      attempt.refusals.delete(voter);
      attempt.tally.add(voter.name, stampMs, this.kernel.leaseMs, [[0, votes, this.electorate.totalVotes, null]]);
      attempt.untilMs = Math.max(attempt.untilMs, attempt.tally.untilMs);
    }
    if (!this.holding) this.#timer.soon();
    // A holder's timer is set for the end of its lease.
    else if (this.#timer.dueMs > this.kernel.nowMs) this.#timer.at(attempt.untilMs);
  }

  #currentGrantee(): Neighbor | undefined {
    const grantee = this.#grantee;
    return grantee?.standing.claim !== NO_CLAIM && this.kernel.nowMs < this.#grantedUntilMs ? grantee : undefined;
  }

  #decide(): void {
    const { voting, quorate } = this.heartbeats.standing;
    if (!voting || !quorate || this.#resigned) {
      this.#vacantSinceMs = Infinity;
      this.#withdraw();
    } else if (this.#attempt) {
      this.#pursue(this.#attempt);
    } else {
      this.#awaitTurn();
    }
  }

  #pursue(attempt: Attempt): void {
    const { nowMs, leaseMs } = this.kernel;
    const { untilMs } = attempt;
    if (untilMs > nowMs) {
      this.#timer.by(untilMs);
      if (this.holding) return;
      this.#losses = 0;
      this.#vacantSinceMs = Infinity;
      this.#setClaim(HOLDING);
      return;
    }

    const hopefulVotes = this.hearing
      .heardTargets()
      .reduce((sum, voter) => sum + (attempt.refusals.has(voter) ? 0 : this.electorate.votesOf(voter)), 0);
    // Each loss may have been for slowness, so the next attempt is more patient.
    const givesUpAtMs = attempt.askedAtMs + Math.min(ATTEMPT * 2 ** this.#losses, 2) * leaseMs;
    if (!this.holding && 2 * hopefulVotes > this.electorate.totalVotes && nowMs < givesUpAtMs) {
      this.#timer.by(givesUpAtMs);
      return;
    }

    // The paper's first backoff outlasts a lease. Refusals say how long is needed, so a round trip of jitter will do.
    const freeAtMs = attempt.refusals.size > 0 ? Math.min(...attempt.refusals.values()) : nowMs;
    const roundTripMs = Math.max(Math.min(nowMs - attempt.askedAtMs, TURN * leaseMs), 1);
    const jitterMs = backoffMs(this.kernel.random, this.#losses++, roundTripMs, LONGEST_BACKOFF * leaseMs);
    this.#retryAtMs = Math.max(freeAtMs, nowMs) + jitterMs;
    this.kernel.count(this.holding ? 'coordinator_leases_lost' : 'elections_lost');
    this.#withdraw();
  }

  #awaitTurn(): void {
    const { nowMs, leaseMs } = this.kernel;
    const voters = this.hearing.heardTargets().filter((neighbor) => this.electorate.votesOf(neighbor) > 0);
    if (voters.some(({ standing }) => standing.claim === HOLDING)) {
      this.#vacantSinceMs = Infinity;
      this.#losses = 0;
      return;
    }
    if (this.#currentGrantee()) return this.#timer.by(this.#grantedUntilMs);

    const { self } = this.hearing;
    const merit = ({ standing }: Neighbor): number =>
      standing.leaving || !standing.eligible
        ? 0
        : 1 + voters.filter(({ boot }) => standing.hears.includes(boot)).length;
    const isAhead = (other: Neighbor): boolean =>
      other.standing.quorate &&
      (merit(other) > merit(self) || (merit(other) === merit(self) && other.name < self.name));
    this.#vacantSinceMs = Math.min(this.#vacantSinceMs, nowMs);
    const turnAtMs = this.#vacantSinceMs + voters.filter(isAhead).length * TURN * leaseMs;
    const { boot: successor, untilMs: headStartEndsAtMs = -Infinity } = this.#successor ?? {};
    const isNamed = successor === self.boot && nowMs < headStartEndsAtMs;
    const contendsAtMs = isNamed ? nowMs : Math.max(turnAtMs, this.#retryAtMs, headStartEndsAtMs);
    if (nowMs < contendsAtMs) return this.#timer.by(contendsAtMs);

    this.#successor = undefined;
    this.#attempt = { askedAtMs: nowMs, tally: new Tally(), untilMs: -Infinity, refusals: new Map() };
    this.#setClaim(CONTENDING);
    this.heartbeats.beatTargets(URGENT);
  }

  #withdraw(): void {
    this.#attempt = undefined;
    this.#setClaim(NO_CLAIM);
  }

  #setClaim(claim: Claim): void {
    this.heartbeats.declare({ claim });
    if (this.holding === (claim === HOLDING)) return;
    this.holding = claim === HOLDING;
    this.onChange();
  }
}
