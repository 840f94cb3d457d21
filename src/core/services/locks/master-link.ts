import type { Cluster } from '../../layers/cluster.js';
import type { Channel } from '../../layers/link/router.js';
import { COORDINATOR_REVISION } from '../../layers/record/system-tables.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import type { Term } from '../masters/terms.js';
import type { Answer, Answers } from './answers.js';
import { BatchSender } from './batch-sender.js';
import { bucketOf } from './buckets.js';
import { ClaimReport } from './claim-report.js';
import type { ClaimTable } from './claim-table.js';
import type { OwnClaim } from './own-claim.js';
import { PaddingSender } from './padding-sender.js';
import {
  CONVERT,
  HURRY,
  REFUSED,
  REPORTED,
  REPORTED_PART,
  SPEAKS,
  TO_MASTER,
  type ACQUIRE,
  type ClaimVerdict,
  type MasterOp,
  type LockMessage,
  type MemberOp,
  type Op,
} from './wire.js';

/** The agent, as far as its links need to know it. */
export interface Linked {
  readonly incarnation: number;
  readonly claims: ClaimTable<OwnClaim>;
  /** Of the claims that it has released or lowered. */
  readonly highestToken: number;
  follow(op: ClaimVerdict, link: MasterLink): void;
  /** The claim has a new link, whose master has yet to hear of it. */
  report(claim: OwnClaim, link: MasterLink): void;
}

interface Links {
  readonly answers: Answers;
  of(claim: OwnClaim): MasterLink;
}

/** The first revision that opens buckets one by one. */
const OPENS_BUCKETS = 2;
/** In L: how long a slice of the report waits for a short stream, which other services may keep long. */
const SLICE_PATIENCE = 0.05;

/** One incarnation's stream to one master, within one term and session. It begins with the report of the claims. */
export class MasterLink {
  #sender: BatchSender<MemberOp> | undefined;
  #report: ClaimReport | undefined;
  #afterReport: [bucket: number | undefined, action: () => void][] = [];
  #reportedAtMs = -Infinity;

  /** Without a term there is no master in reach, and what is sent is dropped. */
  constructor(
    private readonly cluster: Cluster,
    channel: Channel<LockMessage>,
    private readonly agent: Linked,
    private readonly links: Links,
    readonly term: (Term & { readonly revision: number | undefined }) | undefined,
  ) {
    if (!term) return;
    const wrap = (ops: MemberOp[]): LockMessage => [TO_MASTER, term.number, agent.incarnation, ops];
    const route = [cluster.router, channel, term.boot, wrap] as const;
    const member = {
      claimCount: () => agent.claims.size,
      refuse: (id: number) => agent.follow([REFUSED, id, 0, 0], this),
    };
    this.#sender = term.revision === undefined ? new PaddingSender(member, ...route) : new BatchSender(...route);
    if (this.#opensBuckets) this.send([SPEAKS, COORDINATOR_REVISION]);
    this.#report = new ClaimReport(agent.claims, term.buckets, (claim) => {
      if (this.claim(claim.id)) agent.report(claim, this);
    });
  }

  get reporting(): boolean {
    return this.#report !== undefined;
  }

  get #opensBuckets(): boolean {
    return (this.term?.revision ?? 0) >= OPENS_BUCKETS;
  }

  /** Undefined also for a claim that has moved to another master, on which this one has no more say. */
  claim(id: number): OwnClaim | undefined {
    const claim = this.agent.claims.get(id);
    return claim && this.links.of(claim) === this ? claim : undefined;
  }

  /** A master ignores what concerns a claim that it has not heard of. */
  send(op: MemberOp): void {
    this.#sender?.add(op);
    const converting = this.#report && op[0] === CONVERT && op[4] === 0 && this.claim(op[1]);
    if (converting) this.#report?.hurry(bucketOf(converting.key));
  }

  /** Sends a new claim, or leaves it to the report. */
  request(claim: OwnClaim, op: Op<typeof ACQUIRE>): void {
    if (!this.#report?.takes(claim)) this.#sender?.add(op);
  }

  answer(answer: Answer): void {
    this.links.answers.add(this, answer);
  }

  /** Works the answer out once the engine has what the application has done until now. */
  answerWhenCurrent(answer: () => Answer): void {
    this.links.answers.addWhenCurrent(this, answer);
  }

  afterClaims(bucket: number | undefined, action: () => void): void {
    if (!this.#report || (bucket !== undefined && this.#report.hasReported(bucket)))
      return this.#sender?.addEntry(action);
    this.#afterReport.push([bucket, action]);
    if (bucket !== undefined) this.#report.hurry(bucket);
  }

  receive(ops: readonly MasterOp[]): void {
    const sender = this.#sender;
    for (const op of ops) {
      if (op[0] === HURRY) this.#report?.hurry(op[1]);
      else this.agent.follow(sender instanceof PaddingSender ? sender.translate(op) : op, this);
    }
  }

  /** Says whether everything has gone. */
  flush(backlogBytes?: number): boolean {
    const { nowMs } = this.cluster.kernel;
    if (this.#report && nowMs > this.#reportedAtMs && this.#hasRoom()) this.#advance(this.#report);
    return this.#sender?.flush(backlogBytes) ?? true;
  }

  /** Sends a last operation, without the rest of the report. */
  endWith(op: MemberOp, backlogBytes: number): void {
    this.#report = undefined;
    this.send(op);
    this.flush(backlogBytes);
    this.end();
  }

  end(): void {
    this.#sender = this.#report = undefined;
    this.links.answers.forget(this);
  }

  /** A bucket that becomes urgent waits behind what is in the stream, so the report keeps that short. */
  #hasRoom(): boolean {
    if (this.#reportedAtMs === -Infinity) return true;
    const sender = this.#sender;
    if (!sender?.flush()) return false;
    const { kernel, router } = this.cluster;
    const isOverdue = kernel.nowMs - this.#reportedAtMs >= SLICE_PATIENCE * kernel.leaseMs;
    return isOverdue || router.backlogBytes(sender.to) < LOCK_LIMITS.reportBacklogBytes;
  }

  #advance(report: ClaimReport): void {
    this.#reportedAtMs = this.cluster.kernel.nowMs;
    const buckets = report.advance();
    // A cached claim may have counted on under this term's ceiling, and been released before there was contact.
    const { highestToken } = this.agent;
    if (report.complete) this.#report = undefined;
    if (report.complete) this.send([REPORTED, highestToken]);
    else if (this.#opensBuckets) this.send([REPORTED_PART, highestToken, buckets]);
    for (const [bucket, action] of this.#afterReport.splice(0)) this.afterClaims(bucket, action);
  }
}
