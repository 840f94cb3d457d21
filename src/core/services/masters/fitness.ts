import type { BootId } from '../../base/io.js';
import type { Cluster } from '../../layers/cluster.js';
import type { Peer } from '../../layers/link/router.js';
import { MEMBERS, type Laggard, type MemberRow } from '../../layers/membership/members.js';
import type { Trouble } from './messages.js';

// In L.
/** Trouble that a voter has not repeated for this long is over. */
const REPORT_LIFE = 0.35;
/** For how long after a complaint the member must go on answering the coordinator. So no master is blamed for a crash. */
const PATIENCE = 0.4;
/** How long a voter that has failed as a master is not tried again. */
const SUSPENSION = 20;
/** Enough for a voter that has just joined to say whom it does not hear. */
const PROBATION = 0.3;

/** One voter's trouble with one member. */
interface Complaint {
  readonly lagging: boolean;
  /** Whether the coordinator hears that member. */
  readonly heard: boolean;
  readonly sinceMs: number;
}

/**
 * Which voters the coordinator trusts as masters. A master never has a member evicted that the coordinator hears: the
 * path may be to blame, so the master gives way, and in the end the coordinator tries for itself.
 */
export class Fitness {
  /** By voter, and then by incarnation. */
  readonly #complaints = new Map<BootId, { atMs: number; against: Map<number, Complaint> }>();
  readonly #suspendedUntilMs = new Map<BootId, number>();
  /** The record's index at the last two looks, which are L apart. */
  #indexes: readonly [older: number, newer: number] = [0, 0];
  #lookedAtMs = -Infinity;

  constructor(private readonly cluster: Cluster) {}

  onJoined({ boot }: Peer): void {
    this.#suspend(boot, PROBATION);
  }

  onTrouble({ boot }: Peer, { unheard, lagging }: Trouble): void {
    const { kernel, hearing } = this.cluster;
    const earlier = this.#complaints.get(boot)?.against;
    const against = new Map<number, Complaint>();
    for (const member of this.#members()) {
      const { incarnation } = member;
      if (!unheard.includes(incarnation) && !lagging.includes(incarnation)) continue;
      const now = { lagging: lagging.includes(incarnation), heard: hearing.hears(member.boot), sinceMs: kernel.nowMs };
      const before = earlier?.get(incarnation);
      const goesOn = before?.heard === now.heard && (now.heard || before.lagging === now.lagging);
      const complaint = goesOn ? before : now;
      against.set(incarnation, complaint);
      if (hearing.answeredAtMs(member.boot) - complaint.sinceMs >= PATIENCE * kernel.leaseMs)
        this.#suspend(boot, SUSPENSION);
    }
    this.#complaints.set(boot, { atMs: kernel.nowMs, against });
  }

  onPulse(): void {
    const { kernel, record } = this.cluster;
    const { nowMs, leaseMs } = kernel;
    for (const [boot, { atMs }] of this.#complaints)
      if (nowMs - atMs > REPORT_LIFE * leaseMs) this.#complaints.delete(boot);
    for (const [boot, untilMs] of this.#suspendedUntilMs) if (untilMs <= nowMs) this.#suspendedUntilMs.delete(boot);
    if (nowMs - this.#lookedAtMs < leaseMs) return;
    this.#lookedAtMs = nowMs;
    this.#indexes = [Math.min(this.#indexes[1], record.index), record.index];
  }

  /** One whose record lags far behind learns of no new tokens, members or terms. */
  mayStay({ boot }: Peer): boolean {
    const { hearing, router } = this.cluster;
    if (boot === router.self.boot) return true;
    return !this.#suspendedUntilMs.has(boot) && (hearing.indexOf(boot) ?? -1) >= this.#indexes[0];
  }

  mayBegin(voter: Peer): boolean {
    const against = this.#complaints.get(voter.boot)?.against.values() ?? [];
    return this.mayStay(voter) && ![...against].some(({ heard }) => heard);
  }

  /** Members that keep a master waiting, and that the coordinator could not serve either. */
  *laggards(): Generator<Laggard> {
    for (const { against } of this.#complaints.values()) {
      for (const { name, incarnation } of this.#members()) {
        const complaint = against.get(incarnation);
        if (complaint?.lagging && !complaint.heard) yield [name, complaint.sinceMs];
      }
    }
  }

  #members(): MemberRow[] {
    return [...this.cluster.record.tables.rows(MEMBERS).values()].filter(({ revoked }) => revoked === null);
  }

  #suspend(boot: BootId, leases: number): void {
    const { nowMs, leaseMs } = this.cluster.kernel;
    this.#suspendedUntilMs.set(boot, Math.max(this.#suspendedUntilMs.get(boot) ?? 0, nowMs + leases * leaseMs));
  }
}
