import type { Cluster } from '../../layers/cluster.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import type { Epoch } from '../../layers/record/system-tables.js';
import type { Timer } from '../../base/timers.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import { Answers } from './answers.js';
import { ClaimTable } from './claim-table.js';
import { BatchSender, RESUME_MS } from './batch-sender.js';
import { grantedAs, writes, type Mode, type ModeSet } from './modes.js';
import { PaddingSender } from './padding-sender.js';
import {
  BLOCKING,
  CREDIT,
  PUBLISHED,
  RELEASED_ALL,
  REQUEST,
  UNCACHED,
  type ApplicationOp,
  type EngineOp,
  type LockCommand,
  type LockEvent,
} from './port.js';
import { NO_SLOT, Slots } from './slots.js';
import {
  ACQUIRE,
  ANSWER,
  BLOCKED,
  CONVERT,
  EXPLAIN,
  GRANTED,
  HOLDS,
  LOWER,
  PARTING,
  PEEK,
  QUEUED,
  RECALL,
  REFUSED,
  RELEASE,
  REPORTED,
  TO_COORDINATOR,
  type CoordinatorOp,
  type LockMessage,
  type MemberOp,
  type Op,
  type Suspect,
  type Terms,
} from './wire.js';

/** The goodbye does not wait for room in the stream, short of breaking it. */
const PARTING_BACKLOG_BYTES = 16 * LOCK_LIMITS.backlogBytes;

/** What the engine keeps of a claim, which is all that a new coordinator needs. */
class OwnClaim {
  held: Mode | undefined = undefined;
  ticket = 0;
  position = 0;
  token = 0;
  grantedAtMs = 0;
  version = 0;
  value: Uint8Array | null = null;
  suspect: Suspect = null;

  constructor(
    readonly id: number,
    readonly key: string,
    public wanted: Mode | undefined,
    public terms: Terms | null,
    readonly slot: number,
  ) {}
}

/** One incarnation's locks in its engine. It answers the coordinator alone, whatever the application is doing. */
export class Agent {
  readonly #claims = new ClaimTable<OwnClaim>();
  readonly #slots = new Slots();
  #epoch: Epoch | undefined;
  #sender: BatchSender<MemberOp> | undefined;
  /** The claims that the coordinator has yet to hear of. New ones join them at the end. */
  #unreported: Iterator<OwnClaim> | undefined;
  #afterReport: (() => void)[] = [];
  readonly #answers: Answers;
  #reportedAtMs = -Infinity;
  #highestToken = 0;
  #events: EngineOp[] = [];
  #uncredited = 0;

  constructor(
    readonly incarnation: number,
    private readonly cluster: Cluster,
    private readonly channel: Channel<LockMessage>,
    private readonly emit: (event: LockEvent) => void,
    private readonly flushing: Timer,
  ) {
    this.#answers = new Answers(cluster.kernel, (answer) => this.#sender?.add(answer));
  }

  /** Starts the report, once for each epoch and session. From here on, nothing of an earlier epoch counts. */
  reportTo(epoch: Epoch): void {
    if (epoch.number === this.#epoch?.number) return;
    const wrap = (ops: MemberOp[]): LockMessage => [TO_COORDINATOR, epoch.number, this.incarnation, ops];
    this.#epoch = epoch;
    const route = [this.cluster.router, this.channel, epoch.boot, wrap] as const;
    const member = { claimCount: () => this.#claims.size, refuse: (id: number) => this.#follow([REFUSED, id, 0, 0]) };
    this.#sender = epoch.revision === undefined ? new PaddingSender(member, ...route) : new BatchSender(...route);
    this.#answers.clear();
    this.#afterReport = [];
    this.#unreported = this.#claims.values();
    this.#reportedAtMs = -Infinity;
    this.flushing.soon();
  }

  onClosed({ boot }: Peer): void {
    if (boot !== this.#epoch?.boot) return;
    this.#epoch = this.#sender = this.#unreported = undefined;
    this.#answers.clear();
    this.flushing.soon();
  }

  command(body: LockCommand[1]): void {
    if ('byteLength' in body) return void this.#slots.addPage(body);
    if ('issued' in body) return this.#answers.countIn(body.issued);
    for (const op of body) this.#obey(op);
    this.#answers.obeyed(body.length);
    this.#uncredited += body.length;
    this.flushing.soon();
  }

  /** Runs an action once the present coordinator has been sent every claim so far; never if its epoch ends first. */
  afterClaims(action: () => void): void {
    if (this.#unreported) this.#afterReport.push(action);
    else this.#sender?.addEntry(action);
    this.flushing.soon();
  }

  receive(from: Peer, epoch: number, ops: readonly CoordinatorOp[]): void {
    if (epoch !== this.#epoch?.number || from.boot !== this.#epoch.boot) {
      return this.cluster.kernel.count('lock_batches_stale');
    }
    const sender = this.#sender;
    for (const op of ops) this.#follow(sender instanceof PaddingSender ? sender.translate(op) : op);
    this.flushing.soon();
  }

  flush(): void {
    const { kernel } = this.cluster;
    this.#answers.flush();
    this.flushing.by(this.#answers.dueMs);
    if (this.#unreported && this.#sender?.flush() && kernel.nowMs > this.#reportedAtMs) this.#report(this.#unreported);
    const sent = this.#sender?.flush() ?? true;
    if (!sent || this.#unreported) this.flushing.by(kernel.nowMs + RESUME_MS);
    if (sent && this.#uncredited >= LOCK_LIMITS.uncreditedOps / 4) {
      this.#events.push([CREDIT, this.#uncredited]);
      this.#uncredited = 0;
    }
    if (this.#events.length === 0) return;
    this.emit([this.incarnation, this.#events]);
    this.#events = [];
  }

  /** The incarnation is over. What is merely cached was released cleanly; a writer that still holds was not. */
  part(): void {
    let finished = true;
    for (const claim of this.#claims.values()) {
      if (claim.held === undefined || !writes(claim.held)) continue;
      if (claim.slot !== NO_SLOT && this.#slots.seize(claim.slot)) this.#giveUp(claim, claim.held);
      else finished = false;
    }
    this.#sayParting(finished);
  }

  #sayParting(finished: boolean): void {
    this.#sender?.add([PARTING, finished]);
    this.#sender?.flush(PARTING_BACKLOG_BYTES);
    this.#claims.clear();
    this.#sender = this.#unreported = undefined;
  }

  #obey(op: ApplicationOp): void {
    switch (op[0]) {
      case REQUEST:
        this.#claims.add(new OwnClaim(op[1], op[2], op[3], op[4], op[5]));
        if (!this.#unreported) this.#sender?.add([ACQUIRE, op[1], op[2], op[3], op[4], 0]);
        return;
      case RELEASE:
        return this.#release(op);
      case CONVERT: {
        const claim = this.#claims.get(op[1]);
        if (!claim) return;
        [, , claim.ticket, claim.wanted, claim.position] = op;
        return this.#sender?.add(op);
      }
      case LOWER:
        return this.#lower(op);
      case PUBLISHED: {
        const claim = this.#claims.get(op[1]);
        if (claim) claim.value = op[2];
        return;
      }
      case EXPLAIN:
        return this.#sender?.add(op);
      case RELEASED_ALL:
        return this.#sayParting(true);
    }
  }

  #release(op: Op<typeof RELEASE>): void {
    if (!this.#claims.delete(op[1])) return;
    this.#highestToken = Math.max(this.#highestToken, op[2]);
    this.#sender?.add(op);
  }

  #lower(op: Op<typeof LOWER>): void {
    const [, id, mode, token, legacy] = op;
    const claim = this.#claims.get(id);
    if (claim?.held === undefined) return;
    if (writes(claim.held)) claim.version = Math.max(claim.token, token);
    if (legacy !== null) claim.suspect = null;
    if (legacy instanceof Uint8Array) claim.value = legacy;
    claim.held = mode;
    claim.terms = op[5] ?? claim.terms;
    claim.wanted = undefined;
    this.#highestToken = Math.max(this.#highestToken, token);
    this.#sender?.add(op);
  }

  #follow(op: CoordinatorOp): void {
    if (op[0] === PEEK) return this.#answers.addWhenCurrent(() => this.#peek(op[1]));
    if (op[0] === RECALL && op[2] === 0) return this.#answers.addWhenCurrent(() => [ANSWER, this.#recall(op[1], 0)]);
    if (op[0] === RECALL) return this.#answers.add([ANSWER, this.#recall(op[1], op[2])]);
    if (op[0] === BLOCKED) return void this.#events.push(op);
    const claim = this.#claims.get(op[1]);
    // The application may have given up the wait that this answers.
    if (claim?.wanted === undefined || claim.ticket !== op[2]) return;
    switch (op[0]) {
      case QUEUED:
        claim.position = op[3];
        return;
      case GRANTED:
        if (claim.held === undefined && claim.slot !== NO_SLOT) this.#slots.begin(claim.slot, op[7] !== 0);
        if (claim.held === undefined) claim.grantedAtMs = Math.floor(this.cluster.kernel.nowMs);
        claim.held = grantedAs(claim.wanted);
        claim.token = op[3];
        claim.version = Math.max(0, op[3] - op[4]);
        claim.value = op[5];
        claim.suspect = op[6];
        break;
      case REFUSED:
        if (claim.held === undefined) this.#claims.delete(claim.id);
        break;
    }
    claim.wanted = undefined;
    this.#events.push(op);
  }

  #peek(id: number): Op<typeof ANSWER> {
    const claim = this.#claims.get(id);
    if (!claim || (claim.slot !== NO_SLOT && this.#slots.isIdle(claim.slot))) return [ANSWER, false];
    if (claim.held === undefined) return [ANSWER, true];
    const sinceMs = Math.max(
      claim.grantedAtMs,
      claim.slot === NO_SLOT ? -Infinity : this.#slots.reusedAtMs(claim.slot),
    );
    return [ANSWER, true, Math.max(0, Math.floor(this.cluster.kernel.nowMs - sinceMs))];
  }

  /** Says whether the claim stays. */
  #recall(id: number, wanted: ModeSet): boolean {
    const claim = this.#claims.get(id);
    if (!claim) return false;
    const { slot, held } = claim;
    if (held === undefined) return true;
    if (slot !== NO_SLOT && (wanted === 0 ? this.#slots.seize(slot) : this.#slots.recall(slot))) {
      this.#giveUp(claim, held);
      return false;
    }
    if (wanted !== 0) this.#events.push([BLOCKING, id, wanted]);
    return true;
  }

  #giveUp({ id, slot }: OwnClaim, held: Mode): void {
    this.#release([RELEASE, id, this.#slots.tokenOf(slot), writes(held) ? (this.#slots.valueOf(slot) ?? true) : null]);
    this.#events.push([UNCACHED, id]);
  }

  #report(claims: Iterator<OwnClaim>): void {
    this.#reportedAtMs = this.cluster.kernel.nowMs;
    for (let count = 0; count < LOCK_LIMITS.sliceClaims; count++) {
      const next = claims.next();
      if (next.done) {
        // A cached claim may have counted on under this epoch's ceiling, and been released before there was contact.
        this.#sender?.add([REPORTED, this.#highestToken]);
        this.#unreported = undefined;
        for (const action of this.#afterReport.splice(0)) this.afterClaims(action);
        return;
      }
      const { id, key, held, wanted, terms, token, version, value, suspect, ticket, position } = next.value;
      if (held !== undefined) this.#sender?.add([HOLDS, id, key, held, terms, token, version, value, suspect]);
      if (wanted === undefined) continue;
      this.#sender?.add(
        held === undefined ? [ACQUIRE, id, key, wanted, terms, position] : [CONVERT, id, ticket, wanted, position],
      );
    }
  }
}
