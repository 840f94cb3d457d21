import { FENCES } from '../admin/fences.js';
import type { Cluster } from '../../layers/cluster.js';
import { MEMBERS, VIEW_CHANGE, type MemberRow, type ViewChange } from '../../layers/membership/members.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import { FLOOR, GENERATION_INFO, SOLE, TOKEN_CEILING } from '../../layers/record/system-tables.js';
import type { Readable } from '../../layers/record/tables.js';
import type { Draft } from '../../layers/record/draft.js';
import { noticesOf, writesTo, type Entry, type Table } from '../../layers/record/entry.js';
import { natural } from '../../base/shape.js';
import type { Timer } from '../../base/timers.js';
import { QueryPages } from './query-pages.js';
import type { SlicedTasks } from './sliced-tasks.js';
import { ClaimHandler } from './claim-handler.js';
import { BatchSender, RESUME_MS } from './batch-sender.js';
import { Owner } from './owner.js';
import { LockTable } from './table.js';
import { Tokens } from './tokens.js';
import {
  ANSWER,
  PARTING,
  REPORTED,
  SPEAKS,
  TO_MEMBER,
  type CoordinatorOp,
  type LockMessage,
  type MemberOp,
} from './wire.js';

/**
 * One row, under the key SOLE: the generation in which locks were first used, until a member leaves with a writer
 * unfinished, and then zero. While it names the present generation, every release so far was clean.
 */
export const UNBLEMISHED: Table<number> = { name: 'unblemished', row: natural, reach: 'voters', inherited: true };

/** A generation that was recovered without the row knows nothing of earlier writers. */
function unblemishedIn(record: Readable, generation: number): number {
  return record.get(UNBLEMISHED, SOLE) ?? (record.get(GENERATION_INFO, SOLE)?.predecessor ? 0 : generation);
}

/** The lock service of one epoch at its coordinator: it recovers the table, and follows the members as they go. */
export class LockEpoch {
  readonly queryPages: QueryPages;
  readonly #tokens: Tokens;
  readonly #table: LockTable<Owner>;
  readonly #claimHandler: ClaimHandler;
  /** By incarnation, until its claims are free to move. */
  readonly #owners = new Map<number, Owner>();
  /** Incarnations that may hold what the table does not know. Nothing is granted while there is any. */
  readonly #unreported = new Set<number>();
  /** Incarnations that have left, and whose fence is pending. */
  readonly #fenced = new Set<number>();
  readonly #unsent = new Set<Owner>();
  #recovered = false;
  #countedGrants = 0;

  constructor(
    readonly number: number,
    private readonly cluster: Cluster,
    private readonly channel: Channel<LockMessage>,
    private readonly tasks: SlicedTasks,
    private readonly flushing: Timer,
  ) {
    const { kernel, record } = cluster;
    const { tables, generation } = record;
    this.#tokens = new Tokens(kernel, tables.get(TOKEN_CEILING, SOLE) ?? 0);
    this.#tokens.skipPast(tables.get(TOKEN_CEILING, FLOOR) ?? 0);
    this.#table = new LockTable(this.#tokens, unblemishedIn(tables, generation) !== generation);
    this.#claimHandler = new ClaimHandler(kernel, this.#table, this.#tokens);
    this.queryPages = new QueryPages(this.#table, channel);
    for (const row of tables.rows(MEMBERS).values()) {
      this.#admit(row);
      this.#unreported.add(row.incarnation);
    }
    for (const incarnation of tables.rows(FENCES).keys()) {
      this.#fenced.add(Number(incarnation));
      this.#unreported.add(Number(incarnation));
    }
    this.#recoverIfReported();
    flushing.soon();
  }

  receive(from: Peer, incarnation: number, ops: readonly MemberOp[]): void {
    const owner = this.#owners.get(incarnation);
    if (!owner || owner.cutOff || owner.sender.to !== from.boot) return;
    owner.heardAtMs = this.cluster.kernel.nowMs;
    for (const op of ops) {
      if (op[0] === ANSWER) {
        owner.answered(op[1], op[2]);
      } else if (op[0] === SPEAKS) {
        owner.revision = op[1];
      } else if (op[0] === REPORTED) {
        this.#tokens.note(op[1]);
        this.#unreported.delete(incarnation);
        this.#recoverIfReported();
      } else if (op[0] === PARTING) {
        owner.finished = op[1];
        this.#seeOff(owner);
      } else {
        this.#claimHandler.receive(owner, op);
      }
    }
    this.flushing.soon();
  }

  onClosed(peer: Peer): void {
    this.queryPages.forget(peer.boot);
    const owner = this.#owners.get(this.cluster.roster.memberOf(peer)?.incarnation ?? 0);
    if (owner) owner.cutOff = true;
  }

  onEntry(entry: Entry): void {
    const { tables } = this.cluster.record;
    for (const { left } of noticesOf(entry, VIEW_CHANGE)) for (const { member } of left) this.#onLeft(member);
    this.#tokens.committed(tables.get(TOKEN_CEILING, SOLE) ?? 0);
    this.#tokens.skipPast(tables.get(TOKEN_CEILING, FLOOR) ?? 0);
    for (const [, row] of writesTo(entry, MEMBERS)) if (row) this.#admit(row);
    for (const incarnation of this.#fenced) if (!tables.get(FENCES, String(incarnation))) this.#free(incarnation);
    this.flushing.soon();
  }

  draft(draft: Draft): void {
    if (draft.get(UNBLEMISHED, SOLE) === undefined)
      draft.put(UNBLEMISHED, SOLE, unblemishedIn(draft, this.cluster.record.generation));
    this.#raise(draft, false);
  }

  /** The new range commits together with an eviction, so that the locks can move at once. */
  draftView(draft: Draft, { left }: ViewChange): void {
    if (left.length > 0) this.#raise(draft, true);
    if (left.some(({ member }) => this.#mayBeWriting(member))) draft.put(UNBLEMISHED, SOLE, 0);
  }

  *laggards(): Generator<readonly [name: string, sinceMs: number]> {
    // What is held back for want of tokens is the coordinator's own delay.
    if (!this.#tokens.covered) return;
    for (const [incarnation, owner] of this.#owners) {
      if (!owner.going && (owner.owesAnswer || this.#unreported.has(incarnation))) yield [owner.name, owner.heardAtMs];
    }
  }

  flush(): void {
    const { kernel, coordinator } = this.cluster;
    const raises = this.#tokens.nextCeiling() !== undefined;
    if (raises) coordinator.wake();
    if (this.#tokens.covered) for (const owner of this.#unsent) if (owner.sender.flush()) this.#unsent.delete(owner);
    if (this.#tokens.covered ? this.#unsent.size > 0 : !raises) this.flushing.by(kernel.nowMs + RESUME_MS);
    if (this.#tokens.drawn > this.#countedGrants) kernel.count('lock_grants', this.#tokens.drawn - this.#countedGrants);
    this.#countedGrants = this.#tokens.drawn;
  }

  #mayBeWriting({ incarnation }: MemberRow): boolean {
    const owner = this.#owners.get(incarnation);
    return !owner?.finished && (this.#unreported.has(incarnation) || owner?.claims.size !== 0);
  }

  #raise(draft: Draft, skipping: boolean): void {
    const ceiling = this.#tokens.nextCeiling(skipping);
    if (ceiling === undefined) return;
    draft.put(TOKEN_CEILING, SOLE, ceiling);
    this.cluster.kernel.count('token_ranges');
  }

  #admit({ name, boot, incarnation, revoked }: MemberRow): void {
    const { kernel, router } = this.cluster;
    let owner = this.#owners.get(incarnation);
    if (!owner) {
      const sender = new BatchSender<CoordinatorOp>(router, this.channel, boot, (ops) => [
        TO_MEMBER,
        this.number,
        incarnation,
        ops,
      ]);
      this.#owners.set(incarnation, (owner = new Owner(kernel, name, incarnation, sender, this.#onSend)));
    }
    if (revoked !== null) this.#seeOff(owner);
  }

  readonly #onSend = (owner: Owner): void => {
    this.#unsent.add(owner);
    this.flushing.soon();
  };

  #seeOff(owner: Owner): void {
    if (owner.going) return;
    owner.going = true;
    this.tasks.add(this.#claimHandler.withdrawWaits(owner));
  }

  #onLeft({ incarnation }: MemberRow): void {
    const { kernel, record } = this.cluster;
    const owner = this.#owners.get(incarnation);
    this.#tokens.skipRange();
    if (!owner) return;
    owner.cutOff = true;
    this.#unsent.delete(owner);
    this.#seeOff(owner);
    if (this.#unreported.has(incarnation) && !owner.finished) this.#table.forgetful = true;
    if (!record.tables.get(FENCES, String(incarnation))) return this.#free(incarnation);
    kernel.count('lock_owners_fenced');
    this.#fenced.add(incarnation);
    owner.answerAlways(true);
  }

  #free(incarnation: number): void {
    const owner = this.#owners.get(incarnation);
    this.#owners.delete(incarnation);
    this.#fenced.delete(incarnation);
    this.#unreported.delete(incarnation);
    if (owner) {
      if (owner.claims.size > 0) this.cluster.kernel.count('lock_claims_evicted', owner.claims.size);
      this.tasks.add(this.#claimHandler.evict(owner));
    }
    this.#recoverIfReported();
  }

  #recoverIfReported(): void {
    if (this.#recovered || this.#unreported.size > 0) return;
    this.#recovered = true;
    this.tasks.add(this.#recover());
  }

  *#recover(): Generator<void> {
    yield* this.#claimHandler.open();
    this.cluster.kernel.count('lock_recoveries');
    this.queryPages.open();
  }
}
