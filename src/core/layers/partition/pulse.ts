import type { Kernel } from '../../base/kernel.js';
import type { Timer } from '../../base/timers.js';
import type { Hearing } from './hearing.js';
import { ANSWER, ROUTINE, URGENT, type Urgency } from './heartbeat.js';
import type { Neighbor } from './neighbor.js';

export const BEATS_PER_LEASE = 10;

// In heartbeats.
/** An echo older than this means that one was lost, and the next asks for an answer at once. */
const OVERDUE = 2.5;
/** A voter is idle after this long with no activity. Every retry has a shorter period, and so keeps it active. */
const IDLE_AFTER = 30;
/** Between the rounds of an idle voter. Heartbeats that answer each other in turn let an echo get this old too. */
const IDLE_INTERVAL = 2;
/** The voter that began a round is this much early for the next, so that the timers of the others never run. */
const LEAD = 0.1;
/** An idle voter joins another's round unless its own last one is more recent than this. */
const SAME_ROUND = 0.5;

/**
 * Decides when heartbeats go, and which are answered. Between voters each one doubles as the answer to the last from the
 * other side. Waking costs an idle process far more than the work does, so idle voters all wake together and half as
 * often, and keep their echoes as fresh by answering at once: each pair exchanges an urgent, a routine and an answer.
 */
export class Pulse {
  readonly #timer: Timer;
  #pulsedAtMs = -Infinity;
  #isIdle = false;
  /** Whether the round that is due was begun by another voter. */
  #joins = false;
  /** The shortest grant of late that was less than L, and so must be renewed more often. */
  #shortGrant = { lengthMs: Infinity, untilMs: -Infinity };

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly beat: (neighbor: Neighbor, urgency: Urgency) => void,
  ) {
    this.#timer = kernel.timer(() => this.#run());
    this.#timer.soon();
    kernel.signals.on('hearing', () => kernel.noteActivity());
  }

  /** Takes the urgency of a heartbeat that has arrived. */
  answer(from: Neighbor, urgency: Urgency): void {
    if (urgency === ANSWER) return;
    if (urgency === ROUTINE) {
      if (!from.isTarget || this.kernel.skipsBeats) this.beat(from, ANSWER);
    } else if (this.#isIdle && from.isTarget) {
      this.beat(from, ROUTINE);
      const { nowMs, leaseMs } = this.kernel;
      if (nowMs - this.#pulsedAtMs > (SAME_ROUND * leaseMs) / BEATS_PER_LEASE) {
        this.#joins = true;
        this.#timer.soon();
      }
    } else {
      this.beat(from, ANSWER);
    }
  }

  noteShortGrant(lengthMs: number): void {
    const { nowMs, leaseMs } = this.kernel;
    if (lengthMs > this.#shortGrant.lengthMs && nowMs < this.#shortGrant.untilMs) return;
    this.#shortGrant = { lengthMs, untilMs: nowMs + leaseMs };
    this.#timer.by(nowMs + lengthMs / BEATS_PER_LEASE);
    this.kernel.noteActivity();
  }

  #run(): void {
    const joins = this.#joins;
    this.#joins = false;
    const { kernel, hearing } = this;
    const { nowMs, leaseMs } = kernel;
    const beatMs =
      Math.min(leaseMs, nowMs < this.#shortGrant.untilMs ? this.#shortGrant.lengthMs : leaseMs) / BEATS_PER_LEASE;
    const overdueMs = nowMs - OVERDUE * beatMs;
    for (const { echoMs } of hearing.targets) if (echoMs < overdueMs) kernel.noteActivity();
    const wasIdle = this.#isIdle;
    const isIdle = (this.#isIdle = nowMs - kernel.activeAtMs > IDLE_AFTER * beatMs && this.#mayIdle());
    // The first round after idling still has a skipped beat to make up for.
    kernel.skipsBeats = isIdle || wasIdle;
    this.#pulsedAtMs = nowMs;
    this.#timer.at(nowMs + beatMs * (isIdle ? IDLE_INTERVAL - (joins ? 0 : LEAD) : 1));

    const { self } = hearing;
    for (const neighbor of hearing.targets) {
      // Of two that join a round, the one with the lower boot asks.
      if (joins && isIdle && neighbor !== self && (neighbor.boot < self.boot || neighbor.owed !== undefined)) continue;
      this.beat(neighbor, kernel.skipsBeats || neighbor.echoMs < overdueMs ? URGENT : ROUTINE);
    }
    kernel.signals.emit('pulse');
  }

  /**
   * A satellite and a lone voter get their grants at once as it is, so skipping beats would shorten their leases. An
   * arbiter and those who may host it watch each other at every beat.
   */
  #mayIdle(): boolean {
    const { kernel, hearing } = this;
    return hearing.self.standing.voting && hearing.targets.length > 1 && !kernel.config.arbiter && !kernel.fenced;
  }
}
