import type { Cluster } from '../../layers/cluster.js';
import type { Channel } from '../../layers/link/router.js';
import { COORDINATOR_REVISION, type Epoch } from '../../layers/record/system-tables.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import type { Answer, Answers } from './answers.js';
import { BatchSender } from './batch-sender.js';
import type { ClaimTable } from './claim-table.js';
import type { OwnClaim } from './own-claim.js';
import { PaddingSender } from './padding-sender.js';
import {
  REFUSED,
  REPORTED,
  SPEAKS,
  TO_COORDINATOR,
  type ACQUIRE,
  type CoordinatorOp,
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
  follow(op: CoordinatorOp, link: MasterLink): void;
  /** The claim has a new link, whose master has yet to hear of it. */
  report(claim: OwnClaim, link: MasterLink): void;
}

/** One incarnation's stream to one master, within one term and session. It begins with the report of the claims. */
export class MasterLink {
  #sender: BatchSender<MemberOp> | undefined;
  /** The claims that the master has yet to hear of. New ones join them at the end. */
  #unreported: Iterator<OwnClaim> | undefined;
  #afterReport: (() => void)[] = [];
  #reportedAtMs = -Infinity;

  /** Without a term there is no master in reach, and what is sent is dropped. */
  constructor(
    private readonly cluster: Cluster,
    channel: Channel<LockMessage>,
    private readonly agent: Linked,
    private readonly answers: Answers,
    readonly term: Epoch | undefined,
  ) {
    if (!term) return;
    const wrap = (ops: MemberOp[]): LockMessage => [TO_COORDINATOR, term.number, agent.incarnation, ops];
    const route = [cluster.router, channel, term.boot, wrap] as const;
    const member = {
      claimCount: () => agent.claims.size,
      refuse: (id: number) => agent.follow([REFUSED, id, 0, 0], this),
    };
    this.#sender = term.revision === undefined ? new PaddingSender(member, ...route) : new BatchSender(...route);
    if ((term.revision ?? 0) >= 2) this.send([SPEAKS, COORDINATOR_REVISION]);
    this.#unreported = agent.claims.values();
  }

  get reporting(): boolean {
    return this.#unreported !== undefined;
  }

  /** Undefined also for a claim that has moved to another master, on which this one has no more say. */
  claim(id: number): OwnClaim | undefined {
    return this.agent.claims.get(id);
  }

  /** A master ignores what concerns a claim that it has not heard of. */
  send(op: MemberOp): void {
    this.#sender?.add(op);
  }

  /** Sends a new claim, or leaves it to the report. */
  request(_claim: OwnClaim, op: Op<typeof ACQUIRE>): void {
    if (!this.#unreported) this.#sender?.add(op);
  }

  answer(answer: Answer): void {
    this.answers.add(this, answer);
  }

  /** Works the answer out once the engine has what the application has done until now. */
  answerWhenCurrent(answer: () => Answer): void {
    this.answers.addWhenCurrent(this, answer);
  }

  /** Runs an action once the master has been sent every claim so far; never if the link ends first. */
  afterClaims(action: () => void): void {
    if (this.#unreported) this.#afterReport.push(action);
    else this.#sender?.addEntry(action);
  }

  receive(ops: readonly CoordinatorOp[]): void {
    const sender = this.#sender;
    for (const op of ops) this.agent.follow(sender instanceof PaddingSender ? sender.translate(op) : op, this);
  }

  /** Says whether everything has gone. */
  flush(backlogBytes?: number): boolean {
    const { nowMs } = this.cluster.kernel;
    if (this.#unreported && this.#sender?.flush() && nowMs > this.#reportedAtMs) this.#report(this.#unreported);
    return this.#sender?.flush(backlogBytes) ?? true;
  }

  /** Sends a last operation, without the rest of the report. */
  endWith(op: MemberOp, backlogBytes: number): void {
    this.#unreported = undefined;
    this.send(op);
    this.flush(backlogBytes);
    this.end();
  }

  end(): void {
    this.#sender = this.#unreported = undefined;
    this.answers.forget(this);
  }

  #report(claims: Iterator<OwnClaim>): void {
    this.#reportedAtMs = this.cluster.kernel.nowMs;
    for (let count = 0; count < LOCK_LIMITS.sliceClaims; count++) {
      const next = claims.next();
      if (next.done) {
        // A cached claim may have counted on under this epoch's ceiling, and been released before there was contact.
        this.send([REPORTED, this.agent.highestToken]);
        this.#unreported = undefined;
        for (const action of this.#afterReport.splice(0)) this.afterClaims(action);
        return;
      }
      this.agent.report(next.value, this);
    }
  }
}
