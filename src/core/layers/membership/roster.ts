import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Hearing } from '../partition/hearing.js';
import { isSame } from '../../base/same.js';
import type { Channel, Peer } from '../link/router.js';
import { SOLE } from '../record/system-tables.js';
import type { Draft } from '../record/draft.js';
import { writesTo } from '../record/entry.js';
import type { VotingRights } from '../record/voting-rights.js';
import type { Proposer } from '../record/proposer.js';
import type { Replica } from '../record/replica.js';
import { Admissions, type Bar } from './admissions.js';
import type { Deaths } from './deaths.js';
import { Evictions } from './evictions.js';
import type { HandOver } from './hand-over.js';
import {
  DEPARTED,
  MEMBERS,
  VIEW_CHANGE,
  VIEW_NUMBER,
  type Laggard,
  type LeaveReason,
  type MemberRow,
} from './members.js';
import type { MembershipMessage, MessageOf } from './messages.js';

/** The coordinator's side of membership: it turns admissions and evictions into views. */
export class Roster {
  readonly admissions: Admissions;
  readonly evictions: Evictions;
  readonly #moves = new Map<string, MessageOf<'moved'>>();
  /** Names by incarnation; built when first needed, since most nodes never coordinate. */
  #names: Map<number, string> | undefined;

  constructor(
    private readonly kernel: Kernel,
    hearing: Hearing,
    private readonly replica: Replica,
    votingRights: VotingRights,
    private readonly proposer: Proposer,
    handOver: HandOver,
    deaths: Deaths,
    channel: Channel<MembershipMessage>,
  ) {
    replica.declare(MEMBERS, DEPARTED, VIEW_NUMBER, VIEW_CHANGE);
    this.admissions = new Admissions(kernel, hearing, replica, votingRights, proposer, channel);
    this.evictions = new Evictions(kernel, hearing, replica, proposer, handOver, deaths, (incarnation) =>
      this.#nameOf(incarnation),
    );
    const { signals } = kernel;
    signals.on('draft', (draft) => this.#draft(draft));
    signals.on('epochEnded', () => this.#moves.clear());
    signals.on('snapshot', () => (this.#names = undefined));
    signals.on('entry', (entry) => {
      if (this.#names && writesTo(entry, MEMBERS).length > 0) this.#names = undefined;
    });
    signals.on('closed', (peer) => {
      if (proposer.epoch === undefined || this.memberOf(peer)?.revoked !== null) return;
      // Messages to or from a member may be lost with the session. A new epoch makes every service start afresh.
      kernel.count('epochs_broken');
      proposer.restart();
    });
  }

  memberOf({ name, boot }: Peer): MemberRow | undefined {
    const row = this.replica.tables.get(MEMBERS, name);
    return row?.boot === boot ? row : undefined;
  }

  revoke(draft: Draft, name: string, reason: LeaveReason): void {
    this.evictions.revoke(draft, name, reason);
  }

  addBar(bar: Bar): void {
    this.admissions.bars.push(bar);
  }

  addLaggards(laggards: () => Iterable<Laggard>): void {
    this.evictions.laggards.push(laggards);
  }

  onMoved(from: Peer, move: MessageOf<'moved'>): void {
    if (this.proposer.epoch === undefined || !this.memberOf(from)) return;
    this.#moves.set(from.name, move);
    this.proposer.wake();
  }

  /** Whether an eviction is under way, or an earlier boot of this peer has yet to be evicted. */
  isEvicting({ name, boot }: Peer): boolean {
    const members = [...this.replica.tables.rows(MEMBERS).values()];
    return members.some((row) => row.revoked !== null || (row.name === name && row.boot !== boot));
  }

  #nameOf(incarnation: number): string | undefined {
    this.#names ??= new Map([...this.replica.tables.rows(MEMBERS)].map(([name, row]) => [row.incarnation, name]));
    return this.#names.get(incarnation);
  }

  #draft(draft: Draft): void {
    const number = (draft.get(VIEW_NUMBER, SOLE) ?? 0) + 1;
    const left = this.evictions.draft(draft);
    for (const { member, confirmed } of left) {
      draft.delete(MEMBERS, member.name);
      draft.put(DEPARTED, member.name, { ...member, meta: [] });
      this.kernel.count(confirmed ? 'evictions_confirmed' : 'evictions_unconfirmed');
    }
    const joined = this.admissions.draft(draft, number);
    const reconfigured = this.#draftMoves(draft);
    if (left.length + joined.length + reconfigured.length === 0) return;
    this.#forgetOldest(draft, left.length);
    const change = { number, joined, left, reconfigured };
    draft.put(VIEW_NUMBER, SOLE, number);
    draft.tell(VIEW_CHANGE, change);
    this.kernel.signals.emit('viewDrafted', draft, change);
  }

  #draftMoves(draft: Draft): string[] {
    const moves = [...this.#moves];
    this.#moves.clear();
    return moves.flatMap(([name, { incarnation, addresses, ip }]) => {
      const row = draft.get(MEMBERS, name);
      if (row?.incarnation !== incarnation || (row.ip === ip && isSame(row.addresses, addresses))) return [];
      draft.put(MEMBERS, name, { ...row, addresses, ip });
      return [name];
    });
  }

  #forgetOldest(draft: Draft, added: number): void {
    const departed = this.replica.tables.rows(DEPARTED);
    let excess = departed.size + added - LIMITS.departedNames;
    for (const name of departed.keys()) {
      if (excess-- <= 0) break;
      draft.delete(DEPARTED, name);
    }
  }
}
