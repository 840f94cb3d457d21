import type { Kernel } from '../../base/kernel.js';
import type { BootId } from '../../base/io.js';
import type { Claim, Claimant } from './claim.js';
import { ClaimTable } from './claim-table.js';
import type { BatchSender } from './batch-sender.js';
import type { ModeSet } from './modes.js';
import { PEEK, RECALL, type MasterOp } from './wire.js';

/** How long an operation that nobody waits for may wait for others to share its datagram. */
const LINGER_MS = 1;
/** The first revision in which members pass locks to their successors. */
const PASSES_LOCKS = 2;

type OnAnswer = (inUse: boolean, heldForMs?: number) => void;

/** One incarnation, as a master's lock table deals with it. */
export class Owner implements Claimant {
  readonly claims = new ClaimTable<Claim<Owner>>();
  /** Zero until its member has said. */
  revision = 0;
  /** Its session has ended, so whatever it still says may follow a gap. */
  cutOff = false;
  /** Whether anything has come from it. */
  heard = false;
  /** It is on its way out, and waits for nothing any more. */
  going = false;
  /** It has said goodbye. */
  parted = false;
  /** It has said that all its writers finished. */
  finished = false;
  /** When it last made progress on what it owes. */
  heardAtMs: number;
  /** When what it has yet to be sent must go. */
  sendByMs = Infinity;
  #flushes = 0;
  /** Its engine answers in order. */
  readonly #questions = new Map<number, OnAnswer | undefined>();
  #answered = 0;
  /** Once it has left: whether its claims are still in the table. */
  #standingAnswer: boolean | undefined;

  constructor(
    private readonly kernel: Kernel,
    readonly name: string,
    readonly incarnation: number,
    readonly sender: BatchSender<MasterOp>,
    private readonly onSend: (owner: Owner) => void,
  ) {
    this.heardAtMs = kernel.nowMs;
  }

  get boot(): BootId {
    return this.sender.to;
  }

  get passes(): boolean {
    return this.revision >= PASSES_LOCKS;
  }

  get owesAnswer(): boolean {
    return this.#questions.size > 0;
  }

  send(op: MasterOp): void {
    this.hurry(this.sendLater(op));
  }

  sendLater(op: MasterOp): number {
    if (this.going || this.cutOff) return -1;
    this.sender.add(op);
    this.#sendBy(this.kernel.nowMs + LINGER_MS);
    return this.#flushes;
  }

  hurry(receipt: number): void {
    if (receipt === this.#flushes) this.#sendBy(-Infinity);
  }

  /** Says whether everything has gone. */
  flush(): boolean {
    if (this.sendByMs > this.kernel.nowMs || !this.sender.flush()) return false;
    this.sendByMs = Infinity;
    this.#flushes++;
    return true;
  }

  recall(claim: number, wanted: ModeSet, onAnswer?: OnAnswer): void {
    this.kernel.count('lock_recalls');
    this.#ask([RECALL, claim, wanted], onAnswer);
  }

  peek(claim: number, onAnswer: OnAnswer): void {
    this.#ask([PEEK, claim], onAnswer);
  }

  answered(inUse: boolean, heldForMs?: number): void {
    const onAnswer = this.#questions.get(this.#answered);
    if (!this.#questions.delete(this.#answered)) return;
    this.#answered++;
    onAnswer?.(inUse, heldForMs);
  }

  /** Answers every question, now and later, for a member that has left. */
  answerAlways(inUse: boolean): void {
    this.#standingAnswer = inUse;
    while (this.owesAnswer) this.answered(inUse);
  }

  #sendBy(dueMs: number): void {
    if (dueMs >= this.sendByMs) return;
    this.sendByMs = dueMs;
    this.onSend(this);
  }

  #ask(op: MasterOp, onAnswer: OnAnswer | undefined): void {
    if (this.#standingAnswer !== undefined) return onAnswer?.(this.#standingAnswer);
    if (!this.owesAnswer) this.heardAtMs = this.kernel.nowMs;
    this.#questions.set(this.#answered + this.#questions.size, onAnswer);
    this.send(op);
  }
}
