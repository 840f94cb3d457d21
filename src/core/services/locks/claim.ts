import type { BootId } from '../../base/io.js';
import type { Mode, ModeSet } from './modes.js';
import type { Resource } from './resource.js';
import type { Interval } from './interval-tree.js';
import type { Place } from './succession.js';
import type { MasterOp, Terms } from './wire.js';

/** A member, as far as the table needs to know it. */
export interface Claimant {
  readonly name: string;
  readonly boot: BootId;
  readonly incarnation: number;
  /** Whether it knows of successors. */
  readonly passes: boolean;
  /** It is on its way out, and is sent nothing more. */
  readonly going: boolean;
  send(op: MasterOp): void;
  /** Lets the operation wait a moment for others. Gives the receipt with which to `hurry` it after all. */
  sendLater(op: MasterOp): number;
  hurry(receipt: number): void;
  recall(claim: number, wanted: ModeSet): void;
  peek(claim: number, onAnswer: () => void): void;
}

/** One member's request for one name, as its master sees it. */
export class Claim<Owner = unknown> {
  /** The mode that it has been granted. */
  held: Mode | undefined = undefined;
  /** Of its latest grant. */
  token = 0;
  /** Names the conversion that it asked for last; zero before the first. */
  ticket = 0;
  resource: Resource<Owner> | undefined = undefined;
  /** Only on a name that others claim too. */
  holding: Interval<Owner> | undefined = undefined;
  waiting: Interval<Owner> | undefined = undefined;
  place: Place<Owner> | undefined = undefined;
  /** Until it is granted, the held claim whose range it is to change. */
  converts: Claim<Owner> | undefined = undefined;
  /** What its lock waits for, be that through this claim or through one that converts it. */
  conversion: Interval<Owner> | undefined = undefined;

  constructor(
    readonly owner: Owner,
    readonly id: number,
    readonly key: string,
    public terms: Terms,
  ) {}

  /** The claim that holds for the same lock while this one waits, if any does. */
  get holder(): Claim<Owner> {
    return this.converts ?? this;
  }
}

/** What a queue decides. None of these may call back into it. */
export interface Verdicts<Owner> {
  /** `claim.held` is the new mode, and keeps the `blocked` modes waiting. */
  granted(claim: Claim<Owner>, blocked: ModeSet): void;
  queued(claim: Claim<Owner>, position: number): void;
  blocks(claim: Claim<Owner>, wanted: ModeSet): void;
}
