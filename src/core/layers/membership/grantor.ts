import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Hearing } from '../partition/hearing.js';
import { ANSWER, type Grant } from '../partition/heartbeat.js';
import type { Heartbeats } from '../partition/heartbeats.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { Channel } from '../link/router.js';
import { writesTo, type Entry } from '../record/entry.js';
import type { VotingRights } from '../record/voting-rights.js';
import type { Replica } from '../record/replica.js';
import type { Timer } from '../../base/timers.js';
import { MEMBERS, type MemberRow } from './members.js';
import type { MembershipMessage } from './messages.js';

interface Account {
  row: MemberRow;
  /** A member that this voter has only just learnt of gets L to make itself heard. */
  readonly knownSinceMs: number;
  grantedUntilMs: number;
}

/** A voter's side of membership: it grants members their leases, and tells the coordinator what an eviction rests on. */
export class Grantor {
  #accounts = new Map<string, Account>();
  /** Whether there was something to report. Reports may be lost, so they are repeated while they hold. */
  #reporting = false;
  readonly #timer: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly heartbeats: Heartbeats,
    private readonly replica: Replica,
    private readonly votingRights: VotingRights,
    private readonly channel: Channel<MembershipMessage>,
  ) {
    this.#timer = kernel.timer(() => this.#report());
    const { signals } = kernel;
    signals.on('entry', (entry) => this.#onEntry(entry)).on('snapshot', () => this.#onSnapshot());
    signals.on('hearing', () => this.#timer.soon()).on('contact', () => this.#timer.soon());
    signals.on('pulse', () => this.#reporting && this.#timer.soon());
  }

  grantFor(member: Neighbor): Grant | null {
    const account = this.#accounts.get(member.name);
    if (!account || !member.heard) return null;
    const { boot, incarnation, revoked } = account.row;
    if (boot !== member.boot || incarnation !== member.standing.incarnation || revoked !== null) return null;
    const ballots = this.votingRights.ballots();
    if (ballots.length === 0) return null;
    // The member made its stamp before we received it, so our count ends after its own.
    account.grantedUntilMs = Math.max(account.grantedUntilMs, member.receivedAtMs + this.votingRights.grantMs);
    this.votingRights.noteGrant();
    return [this.replica.generation, incarnation, this.votingRights.grantMs, ballots];
  }

  #onEntry(entry: Entry): void {
    for (const [name, row] of writesTo(entry, MEMBERS)) {
      if (row) this.#accounts.set(name, this.#accountFor(row, this.kernel.nowMs));
      else this.#accounts.delete(name);
      const neighbor = row && this.heartbeats.standing.voting && this.hearing.get(row.boot);
      if (neighbor && row.revoked === null) this.heartbeats.beat(neighbor, ANSWER); // Its first lease.
      this.#timer.soon();
    }
  }

  #onSnapshot(): void {
    // Rows that come from this node's disk, at its start, are as old as the boot.
    const sinceMs = this.kernel.nowMs === this.kernel.startedAtMs ? this.votingRights.bootedAtMs : this.kernel.nowMs;
    const rows = [...this.replica.tables.rows(MEMBERS)];
    this.#accounts = new Map(rows.map(([name, row]) => [name, this.#accountFor(row, sinceMs)]));
    this.#timer.soon();
  }

  #accountFor(row: MemberRow, knownSinceMs: number): Account {
    const known = this.#accounts.get(row.name);
    return known?.row.incarnation === row.incarnation
      ? { ...known, row }
      : { row, knownSinceMs, grantedUntilMs: -Infinity };
  }

  #report(): void {
    const { nowMs, leaseMs } = this.kernel;
    const coordinator = this.hearing.get(this.replica.epoch?.boot ?? 0);
    const { voting, stateId } = this.heartbeats.standing;
    this.#reporting = false;
    if (!voting || !coordinator) return;

    const unheard: number[] = [];
    const revoked: Account[] = [];
    for (const account of this.#accounts.values()) {
      const member = this.hearing.get(account.row.boot);
      const patientUntilMs = member && member.lostAtMs >= account.knownSinceMs ? 0 : account.knownSinceMs + leaseMs;
      if (account.row.revoked !== null) revoked.push(account);
      else if (member?.heard) continue;
      else if (nowMs < patientUntilMs) this.#timer.by(patientUntilMs);
      else unheard.push(account.row.incarnation);
    }
    this.#reporting = unheard.length + revoked.length > 0;

    const echoMs = coordinator === this.hearing.self ? nowMs : coordinator.stamp;
    for (const incarnations of inGroups(unheard)) {
      this.channel.sendLossy(coordinator.boot, { type: 'unheard', stateId, echoMs, incarnations });
    }
    if (revoked.length === 0) return;
    // A voter that forgot the revoke in a crash would grant again after it had given its word.
    this.replica.durableWrites.whenDurable(() => {
      for (const accounts of inGroups(revoked)) {
        const remainders = accounts.map((account) => [account.row.incarnation, this.#remainderMs(account)] as const);
        this.channel.sendLossy(coordinator.boot, { type: 'remainders', stateId, remainders });
      }
    });
  }

  #remainderMs({ grantedUntilMs }: Account): number {
    return Math.max(0, Math.max(grantedUntilMs, this.votingRights.blindUntilMs) - this.kernel.nowMs);
  }
}

function* inGroups<Item>(items: readonly Item[]): Generator<Item[]> {
  for (let at = 0; at < items.length; at += LIMITS.membersPerReport)
    yield items.slice(at, at + LIMITS.membersPerReport);
}
