import { ARBITER } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { EXIT } from '../../base/limits.js';
import type { Election } from '../election/election.js';
import type { Hearing } from '../partition/hearing.js';
import { URGENT } from '../partition/heartbeat.js';
import type { Heartbeats } from '../partition/heartbeats.js';
import type { Router } from '../link/router.js';
import type { Timer } from '../../base/timers.js';
import type { LeaveReason } from './members.js';
import type { Presence } from './presence.js';

// In L.
const EVICTION_WAIT = 1.6;
const DEMOTION_WAIT = 20;
const FAREWELL_WAIT = 0.25;

/** The node's way out: have its eviction committed, hand the lease back, and see its last word arrive. */
export class Departure {
  closed = false;
  #stage: 'staying' | 'evicting' | 'farewell' = 'staying';
  #stageEndsAtMs = Infinity;
  #demotionEndsAtMs = Infinity;
  #farewellVersion = Infinity;
  /** While the process exits: when it stops waiting, unless it is handing its vote over. */
  #exitAtMs: number | undefined;
  readonly #timer: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly router: Router,
    private readonly hearing: Hearing,
    private readonly heartbeats: Heartbeats,
    private readonly election: Election,
    private readonly presence: Presence,
  ) {
    this.#timer = kernel.timer(() => this.advance());
  }

  get begun(): boolean {
    return this.#stage !== 'staying';
  }

  begin(reason: LeaveReason): void {
    if (this.begun) return;
    this.#stage = 'evicting';
    this.#stageEndsAtMs = this.kernel.nowMs + EVICTION_WAIT * this.kernel.leaseMs;
    this.#demotionEndsAtMs = this.kernel.nowMs + DEMOTION_WAIT * this.kernel.leaseMs;
    this.presence.withdraw(reason);
    this.heartbeats.declare({ leaving: true });
  }

  beginExit(): void {
    this.begin('left');
    this.#exitAtMs = Infinity;
  }

  /** Goes at once, with one unconfirmed goodbye. */
  abort(): void {
    this.begin('failed');
    this.#sayFarewell();
    this.closed = true;
  }

  /** Called at every step, since what it waits for can come with any datagram. */
  advance(): void {
    if (!this.begun || this.closed) return;
    const { nowMs } = this.kernel;
    const heard = this.hearing.heardTargets();
    const hasQuorum = heard.some(({ standing }) => standing.quorate);
    if (this.#stage === 'evicting' && hasQuorum && this.#awaitsDemotion())
      return this.#timer.by(this.#demotionEndsAtMs);
    if (this.#exitAtMs !== undefined) {
      this.#exitAtMs = Math.min(this.#exitAtMs, nowMs + EXIT.goodbyeMs);
      if (nowMs >= this.#exitAtMs) return this.abort();
      this.#timer.by(this.#exitAtMs);
    }
    const overdue = nowMs >= this.#stageEndsAtMs;
    if (this.#stage === 'evicting') {
      if (overdue || !this.presence.row || !hasQuorum) this.#sayFarewell();
    } else {
      const { self } = this.hearing;
      this.closed =
        overdue ||
        heard.every(
          (voter) =>
            voter === self ||
            (voter.name === ARBITER && (voter.standing.leaving || !voter.open)) ||
            (voter.acknowledgedVersion >= this.#farewellVersion && this.router.backlogBytes(voter.boot) === 0),
        );
    }
    this.#timer.by(this.#stageEndsAtMs);
  }

  /** In elastic mode a voter keeps voting until another has its place, so that a scale-down never loses the quorum. */
  #awaitsDemotion(): boolean {
    const { voting, generation, durable } = this.heartbeats.standing;
    if (this.kernel.config.mode !== 'elastic' || !voting || this.kernel.nowMs >= this.#demotionEndsAtMs) return false;
    for (const { heard, standing } of this.hearing.all()) {
      if (
        heard &&
        standing.eligible &&
        !standing.leaving &&
        standing.generation === generation &&
        standing.durable === durable
      )
        return true;
    }
    return false;
  }

  #sayFarewell(): void {
    this.#stage = 'farewell';
    this.#stageEndsAtMs = this.kernel.nowMs + FAREWELL_WAIT * this.kernel.leaseMs;
    this.election.resign();
    this.heartbeats.declare({ gone: true });
    this.#farewellVersion = this.hearing.self.standingVersion;
    this.heartbeats.beatTargets(URGENT);
  }
}
