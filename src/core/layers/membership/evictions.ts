import type { Kernel } from '../../base/kernel.js';
import type { Hearing } from '../partition/hearing.js';
import type { Peer } from '../link/router.js';
import type { Draft } from '../record/draft.js';
import type { Proposer } from '../record/proposer.js';
import { isQuorum, type Identity } from '../record/quorum.js';
import type { Replica } from '../record/replica.js';
import type { Timer } from '../../base/timers.js';
import type { Deaths } from './deaths.js';
import type { HandOver } from './hand-over.js';
import { MEMBERS, type Laggard, type LeaveReason, type MemberRow, type ViewChange } from './members.js';
import type { MessageOf } from './messages.js';

// In L.
const REPORT_LIFE = 0.5;
const LAG = 2;
/** A member silent for this long has probably failed together with one whose eviction is due. */
const FADING = 0.6;
const COMPANION_WAIT = 0.25;
const RETURN_WAIT = 0.25;

/** What the coordinator knows against one incarnation. */
interface Case {
  readonly name: string;
  /** By voter: until when its word that it does not hear the member counts. */
  readonly unheard: Map<string, Identity & { untilMs: number }>;
  /** By voter: when its last grant runs out. */
  readonly clear: Map<string, Identity & { atMs: number }>;
  /** The member's own word that it is out. */
  confirmed?: LeaveReason;
  /** Its process has ended, so nothing is left that could count on the lease. */
  isDead?: boolean;
}

/**
 * The coordinator's two steps of an eviction: revoke, then, once the lease is surely over, the view without the member.
 * The member's own word or a proof of its death leads straight to the view.
 */
export class Evictions {
  readonly laggards: (() => Iterable<Laggard>)[] = [];
  readonly #cases = new Map<number, Case>();
  #dueSinceMs = Infinity;
  #quorateSinceMs = Infinity;
  readonly #timer: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly replica: Replica,
    private readonly proposer: Proposer,
    private readonly handOver: HandOver,
    deaths: Pick<Deaths, 'members'>,
    private readonly nameOf: (incarnation: number) => string | undefined,
  ) {
    this.#timer = kernel.timer(() => proposer.wake());
    kernel.signals.on('pulse', () => proposer.epoch !== undefined && this.#lagging().length > 0 && proposer.wake());
    kernel.signals.on('hearing', () => {
      this.#quorateSinceMs = hearing.self.standing.quorate ? Math.min(this.#quorateSinceMs, kernel.nowMs) : Infinity;
    });
    const noteDead = (): void => {
      for (const { incarnation } of deaths.members) {
        const against = this.#caseOf(incarnation);
        if (against) against.isDead = true;
      }
    };
    kernel.signals.on('deaths', noteDead).on('epochStarted', noteDead);
    kernel.signals.on('epochEnded', () => {
      this.#cases.clear();
      this.#dueSinceMs = Infinity;
    });
  }

  onOut(from: Peer, { incarnation, reason }: MessageOf<'out'>): void {
    const against = this.#caseOf(incarnation, from.name);
    if (against?.name === from.name) against.confirmed ??= reason;
  }

  onUnheard({ name }: Peer, { stateId, echoMs, incarnations }: MessageOf<'unheard'>): void {
    const untilMs = Math.min(echoMs, this.kernel.nowMs) + REPORT_LIFE * this.kernel.leaseMs;
    for (const incarnation of incarnations) this.#caseOf(incarnation)?.unheard.set(name, { name, stateId, untilMs });
  }

  onRemainders({ name }: Peer, { stateId, remainders }: MessageOf<'remainders'>): void {
    for (const [incarnation, remainderMs] of remainders) {
      const clear = this.#caseOf(incarnation)?.clear;
      const known = clear?.get(name);
      const atMs = this.kernel.nowMs + remainderMs;
      if (known?.stateId !== stateId || atMs < known.atMs) clear?.set(name, { name, stateId, atMs });
    }
  }

  revoke(draft: Draft, name: string, reason: LeaveReason): void {
    const row = draft.get(MEMBERS, name);
    if (row?.revoked !== null) return;
    draft.put(MEMBERS, name, { ...row, revoked: reason });
    this.kernel.count('revokes');
  }

  /** Writes the revokes that are called for, and gives the members that may now be taken out of the view. */
  draft(draft: Draft): ViewChange['left'] {
    const { nowMs } = this.kernel;
    const { voterSet } = this.replica;
    const certain: ViewChange['left'][number][] = [];
    const expired: ViewChange['left'][number][] = [];
    for (const [incarnation, against] of this.#cases) {
      const member = draft.get(MEMBERS, against.name);
      if (member?.incarnation !== incarnation) {
        this.#cases.delete(incarnation);
      } else if (against.confirmed) {
        certain.push({ member, reason: member.revoked ?? against.confirmed, confirmed: true });
      } else if (against.isDead) {
        // Not confirmed: what the process had begun outside itself may go on, which is what a fence hook is for.
        this.kernel.count('deaths_proven');
        certain.push({ member, reason: member.revoked ?? 'failed', confirmed: false });
      } else if (member.revoked === null) {
        // The coordinator's own deafness is no evidence: it may be the one that is losing its links.
        const witnesses = [...against.unheard.values()].filter(({ untilMs }) => untilMs > nowMs);
        if (isQuorum(voterSet, witnesses)) this.revoke(draft, member.name, 'failed');
      } else if (this.#hasRunOut(against)) {
        expired.push({ member, reason: member.revoked, confirmed: false });
      }
    }
    for (const name of this.#lagging()) {
      this.kernel.count('laggards_revoked');
      this.revoke(draft, name, 'failed');
    }
    if (expired.length === 0) this.#dueSinceMs = Infinity;
    else if (this.#awaitsReturners() || this.#awaitsCompanions([...certain, ...expired].map(({ member }) => member)))
      return certain;
    return [...certain, ...expired];
  }

  #hasRunOut({ clear }: Case): boolean {
    const { voterSet } = this.replica;
    const cleared = [...clear.values()].filter(({ atMs }) => atMs <= this.kernel.nowMs);
    for (const { atMs } of clear.values()) if (atMs > this.kernel.nowMs) this.#timer.by(atMs);
    // Until a changed set has settled, the member may hold a lease from a quorum that this one does not overlap.
    return voterSet?.settleMs === 0 && isQuorum(voterSet, cleared);
  }

  /** An outage ends for each node at its next hello. A member that then says that it is out needs no fence. */
  #awaitsReturners(): boolean {
    const untilMs = this.#quorateSinceMs + RETURN_WAIT * this.kernel.leaseMs;
    const waits = this.kernel.nowMs < untilMs && untilMs < Infinity;
    if (waits) this.#timer.by(untilMs);
    return waits;
  }

  /** Members that crashed together were last heard up to a heartbeat apart; a short wait puts them in one view. */
  #awaitsCompanions(going: readonly MemberRow[]): boolean {
    const { nowMs, leaseMs } = this.kernel;
    this.#dueSinceMs = Math.min(this.#dueSinceMs, nowMs);
    const untilMs = this.#dueSinceMs + COMPANION_WAIT * leaseMs;
    const names = new Set(going.map(({ name }) => name));
    const isFading = ({ name, boot }: MemberRow): boolean =>
      !names.has(name) && nowMs - (this.hearing.get(boot)?.echoMs ?? -Infinity) > FADING * leaseMs;
    const waits = nowMs < untilMs && [...this.replica.tables.rows(MEMBERS).values()].some(isFading);
    if (waits) this.#timer.by(untilMs);
    else this.#dueSinceMs = Infinity;
    return waits;
  }

  /** An epoch lasts only while a quorum stays in touch, so lag is counted within it. */
  #lagging(): string[] {
    const sinceLatestMs = this.kernel.nowMs - LAG * this.kernel.leaseMs;
    const names: string[] = [];
    if (this.proposer.epochStartedAtMs > sinceLatestMs) return names;
    for (const laggards of this.laggards) {
      for (const [name, sinceMs] of laggards()) {
        const member = sinceMs <= sinceLatestMs ? this.replica.tables.get(MEMBERS, name) : undefined;
        if (member?.revoked === null && !this.handOver.spares(member)) names.push(name);
      }
    }
    return names;
  }

  #caseOf(incarnation: number, fallbackName?: string): Case | undefined {
    let against = this.#cases.get(incarnation);
    const name = against?.name ?? this.nameOf(incarnation) ?? fallbackName;
    if (this.proposer.epoch === undefined || name === undefined) return undefined;
    if (!against) this.#cases.set(incarnation, (against = { name, unheard: new Map(), clear: new Map() }));
    this.proposer.wake();
    return against;
  }
}
