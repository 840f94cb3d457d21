import { Deadline } from '../../base/deadline.js';
import type { BootId } from '../../base/io.js';
import type { Timer } from '../../base/timers.js';
import type { Cluster } from '../../layers/cluster.js';
import { DRIFT_MARGIN } from '../../layers/election/tally.js';
import type { Channel } from '../../layers/link/router.js';
import type { LoanMessage, MessageOf } from './messages.js';
import type { LoanCommand, LoanEvent } from './port.js';

/** The parent's L is not known here, so the pace follows the lease: each question comes after this share of what is left. */
const ASK_AFTER = 1 / 5;
/** Of the longest remainder so far: the least time between two questions. */
const LEAST_GAP = 1 / 40;
/** In L, until the first answer. */
const RETRY = 0.1;

interface Lease {
  readonly lender: BootId;
  readonly loan: number;
  deadline: Deadline | undefined;
  longestMs: number;
  askAtMs: number;
}

/** Keeps a member's leases from its delegates alive, and is the first to know when one is over. */
export class Borrower {
  readonly #leases = new Map<number, Lease>();
  readonly #timer: Timer;
  #turn = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly channel: Channel<LoanMessage>,
    private readonly emit: (event: LoanEvent) => void,
  ) {
    this.#timer = cluster.kernel.timer(() => this.#renew());
  }

  borrow({ lease, lender, loan }: Extract<LoanCommand, { type: 'borrow' }>): void {
    this.#leases.set(lease, { lender, loan, deadline: undefined, longestMs: 0, askAtMs: -Infinity });
    this.#timer.soon();
  }

  return(id: number): void {
    this.#leases.delete(id);
  }

  onAnswer({ lease: id, lender, stampMs, remainderMs }: MessageOf<'answer'>): void {
    const { nowMs } = this.cluster.kernel;
    const lease = this.#leases.get(id);
    if (lease?.lender !== lender || stampMs > nowMs) return;
    // Counted from when we asked, not from the answer: the delegate read its clock later than that.
    const untilMs = stampMs + remainderMs * DRIFT_MARGIN;
    lease.longestMs = Math.max(lease.longestMs, remainderMs);
    if (lease.deadline) {
      lease.deadline.extend(nowMs, untilMs);
    } else if (remainderMs <= 0) {
      this.#end(id);
    } else if (untilMs > nowMs) {
      lease.deadline = Deadline.startingWith(untilMs);
      lease.askAtMs = nowMs + this.#gapMs(lease);
      this.emit({ type: 'begun', lease: id, deadline: lease.deadline.buffer });
      this.#timer.by(lease.askAtMs);
    }
  }

  #renew(): void {
    const { kernel, router } = this.cluster;
    const { nowMs } = kernel;
    for (const [id, lease] of this.#leases) {
      const { lender, loan, deadline } = lease;
      if (deadline?.holds(nowMs) === false) {
        this.#end(id);
        continue;
      }
      if (lease.askAtMs <= nowMs) {
        const ask = { type: 'ask', borrower: router.self.boot, lender, loan, lease: id, stampMs: nowMs } as const;
        this.channel.sendLossy(this.#hopTo(lender), ask);
        lease.askAtMs = nowMs + this.#gapMs(lease);
      }
      this.#timer.by(Math.min(lease.askAtMs, deadline?.untilMs ?? Infinity));
    }
  }

  #gapMs({ deadline, longestMs }: Lease): number {
    const { nowMs, leaseMs } = this.cluster.kernel;
    if (!deadline) return RETRY * leaseMs;
    return Math.max(ASK_AFTER * (deadline.untilMs - nowMs), LEAST_GAP * longestMs, 1);
  }

  /** Satellites have no sessions with each other. The voters relay in turn, so that no one of them is needed. */
  #hopTo(lender: BootId): BootId {
    const { hearing } = this.cluster;
    if (hearing.hears(lender)) return lender;
    const voters = hearing.votingPeers();
    return voters[this.#turn++ % voters.length]?.boot ?? lender;
  }

  #end(id: number): void {
    this.#leases.delete(id);
    this.emit({ type: 'ended', lease: id });
  }
}
