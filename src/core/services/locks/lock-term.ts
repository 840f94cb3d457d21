import { FENCES } from '../admin/fences.js';
import type { Cluster } from '../../layers/cluster.js';
import {
  MEMBERS,
  VIEW_CHANGE,
  type Laggard,
  type MemberRow,
  type ViewChange,
} from '../../layers/membership/members.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import { FLOOR, SOLE, TOKEN_CEILING } from '../../layers/record/system-tables.js';
import { noticesOf, writesTo, type Entry } from '../../layers/record/entry.js';
import type { Timer } from '../../base/timers.js';
import type { Directory } from '../masters/directory.js';
import type { Term } from '../masters/terms.js';
import { AwaitedReports } from './awaited-reports.js';
import { QueryPages } from './query-pages.js';
import type { SlicedTasks } from './sliced-tasks.js';
import { ClaimHandler } from './claim-handler.js';
import { BatchSender, RESUME_MS } from './batch-sender.js';
import { Owner } from './owner.js';
import { LockTable } from './table.js';
import { Tokens } from './tokens.js';
import { cleanGenerationIn } from './clean-generation.js';
import {
  ANSWER,
  HURRY,
  PARTING,
  REPORTED,
  REPORTED_PART,
  SPEAKS,
  TO_MEMBER,
  type MasterOp,
  type LockMessage,
  type MemberOp,
} from './wire.js';

/** In L: how long a master waits for the last words of a member that has told the coordinator that it is out. */
const PARTING_WAIT = 0.25;

/** The lock service of one term at its master: it recovers the table, and follows the members as they go. */
export class LockTerm {
  readonly number: number;
  readonly queryPages: QueryPages;
  readonly tokens: Tokens;
  readonly #table: LockTable<Owner>;
  readonly #claimHandler: ClaimHandler;
  /** By incarnation, until its claims are free to move. */
  readonly #owners = new Map<number, Owner>();
  readonly #reports: AwaitedReports;
  /** Incarnations that have left, and whose fence is pending. */
  readonly #fenced = new Set<number>();
  /** Owners that have left, and whose last releases may be on their way until that time. */
  readonly #parting = new Map<Owner, number>();
  readonly #unsent = new Set<Owner>();
  #countedGrants = 0;

  constructor(
    { number, floor, buckets }: Term,
    private readonly cluster: Cluster,
    private readonly directory: Directory,
    private readonly channel: Channel<LockMessage>,
    private readonly tasks: SlicedTasks,
    private readonly flushing: Timer,
  ) {
    const { kernel, record } = cluster;
    const { tables, generation } = record;
    const want = (bucket: number): void => this.#reports.want(bucket);
    this.number = number;
    this.tokens = new Tokens(floor, tables.get(TOKEN_CEILING, SOLE) ?? 0);
    this.tokens.skipPast(tables.get(TOKEN_CEILING, FLOOR) ?? 0);
    this.#table = new LockTable(this.tokens, !record.complete || cleanGenerationIn(tables, generation) !== generation);
    this.#claimHandler = new ClaimHandler(kernel, this.#table, this.tokens, buckets, want);
    this.queryPages = new QueryPages(this.#table, channel, this.#claimHandler, want);
    for (const row of tables.rows(MEMBERS).values()) this.#admit(row);
    for (const incarnation of tables.rows(FENCES).keys()) this.#fenced.add(Number(incarnation));
    this.#reports = new AwaitedReports(
      [...this.#owners.keys(), ...this.#fenced],
      buckets,
      (incarnation, bucket) => this.#owners.get(incarnation)?.send([HURRY, bucket]),
      (complete) => tasks.add(this, this.#open(complete)),
    );
    flushing.soon();
  }

  receive(from: Peer, incarnation: number, ops: readonly MemberOp[]): void {
    const owner = this.#owners.get(incarnation);
    if (!owner || owner.cutOff || owner.sender.to !== from.boot) return;
    owner.heard = true;
    owner.heardAtMs = this.cluster.kernel.nowMs;
    for (const op of ops) {
      if (op[0] === ANSWER) {
        owner.answered(op[1], op[2]);
      } else if (op[0] === SPEAKS) {
        owner.revision = op[1];
      } else if (op[0] === REPORTED) {
        this.tokens.note(op[1]);
        this.#reports.noteAll(incarnation);
      } else if (op[0] === REPORTED_PART) {
        this.tokens.note(op[1]);
        this.#reports.notePart(incarnation, op[2]);
      } else if (op[0] === PARTING) {
        owner.parted = true;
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
    for (const owner of this.#owners.values()) {
      // One that has said nothing has been told nothing, and begins afresh in its next session.
      if (owner.sender.to === peer.boot && owner.heard) this.#cutOff(owner);
    }
    this.flushing.soon();
  }

  /** Whether a member is back after a gap in its stream, which only a new term can mend. */
  isBroken(): boolean {
    const { router } = this.cluster;
    return [...this.#owners.values()].some(({ cutOff, going, sender }) => cutOff && !going && router.isOpen(sender.to));
  }

  /** The other buckets have moved. */
  keep(buckets: readonly number[]): void {
    const clearing = this.#claimHandler.keep(buckets, [...this.#owners.values()]);
    if (clearing) this.tasks.add(this, clearing);
  }

  onEntry(entry: Entry): void {
    const { tables } = this.cluster.record;
    for (const { left } of noticesOf(entry, VIEW_CHANGE)) for (const leaver of left) this.#onLeft(leaver);
    this.tokens.ceiling = tables.get(TOKEN_CEILING, SOLE) ?? 0;
    this.tokens.skipPast(tables.get(TOKEN_CEILING, FLOOR) ?? 0);
    for (const [, row] of writesTo(entry, MEMBERS)) if (row) this.#admit(row);
    for (const incarnation of this.#fenced) if (!tables.get(FENCES, String(incarnation))) this.#free(incarnation);
    this.flushing.soon();
  }

  *laggards(): Generator<Laggard> {
    // What is held back for want of tokens is the master's own delay.
    if (!this.tokens.covered) return;
    for (const [incarnation, owner] of this.#owners) {
      if (!owner.going && (owner.owesAnswer || this.#reports.awaits(incarnation))) yield [owner.name, owner.heardAtMs];
    }
  }

  flush(): void {
    const { kernel } = this.cluster;
    for (const [owner, untilMs] of this.#parting) {
      if (owner.parted || owner.cutOff || untilMs <= kernel.nowMs) this.#dismiss(owner);
      else this.flushing.by(untilMs);
    }
    if (this.tokens.covered) {
      for (const owner of this.#unsent) {
        if (owner.flush()) this.#unsent.delete(owner);
        else this.flushing.by(owner.sendByMs > kernel.nowMs ? owner.sendByMs : kernel.nowMs + RESUME_MS);
      }
    }
    if (this.tokens.drawn > this.#countedGrants) kernel.count('lock_grants', this.tokens.drawn - this.#countedGrants);
    this.#countedGrants = this.tokens.drawn;
  }

  mayBeWriting(incarnation: number): boolean {
    const owner = this.#owners.get(incarnation);
    return !owner?.finished && (this.#reports.awaits(incarnation) || owner?.claims.size !== 0);
  }

  #admit({ name, boot, incarnation, revoked }: MemberRow): void {
    const { kernel, router } = this.cluster;
    let owner = this.#owners.get(incarnation);
    if (!owner) {
      const sender = new BatchSender<MasterOp>(router, this.channel, boot, (ops) => [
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
    this.tasks.add(this, this.#claimHandler.withdrawWaits(owner));
  }

  #cutOff(owner: Owner): void {
    owner.cutOff = true;
    this.#unsent.delete(owner);
  }

  #onLeft({ member, confirmed }: ViewChange['left'][number]): void {
    const { kernel, coordinator } = this.cluster;
    const owner = this.#owners.get(member.incarnation);
    this.tokens.skipRange();
    if (!owner) return;
    this.#unsent.delete(owner);
    this.#seeOff(owner);
    // Only at the coordinator does the goodbye come in one stream with the word that the member is out.
    const mayFollow = confirmed && this.directory.shared && coordinator.epoch === undefined;
    if (mayFollow) this.#parting.set(owner, kernel.nowMs + PARTING_WAIT * kernel.leaseMs);
    else this.#dismiss(owner);
  }

  #dismiss(owner: Owner): void {
    const { kernel, record } = this.cluster;
    const { incarnation } = owner;
    this.#parting.delete(owner);
    this.#cutOff(owner);
    if (this.#reports.awaits(incarnation) && !owner.finished) this.#table.resources.forgetful = true;
    if (!record.tables.get(FENCES, String(incarnation))) return this.#free(incarnation);
    kernel.count('lock_owners_fenced');
    this.#fenced.add(incarnation);
    owner.answerAlways(true);
  }

  #free(incarnation: number): void {
    const owner = this.#owners.get(incarnation);
    this.#owners.delete(incarnation);
    this.#fenced.delete(incarnation);
    if (owner) {
      if (owner.claims.size > 0) this.cluster.kernel.count('lock_claims_evicted', owner.claims.size);
      this.tasks.add(this, this.#claimHandler.evict(owner));
    }
    this.#reports.noteAll(incarnation);
  }

  *#open(buckets: readonly number[]): Generator<void> {
    for (const bucket of buckets) yield* this.#claimHandler.open(bucket);
    if (this.#claimHandler.isOpen()) this.cluster.kernel.count('lock_recoveries');
    this.queryPages.onOpened();
  }
}
