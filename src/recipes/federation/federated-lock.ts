import type { Deadline } from '../../core/base/deadline.js';
import { writes, type Mode } from '../../core/services/locks/port.js';
import { invalid } from '../../node/base/arguments.js';
import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import type { Session } from '../../node/base/session.js';
import type { WaitOptions } from '../../node/base/types.js';
import { rejecting, waitFor, type Waiter } from '../../node/base/waits.js';
import { nameOfMode, parseMode, parseValue } from '../../node/locks/arguments.js';
import type { Dependent } from '../../node/locks/attachments.js';
import { MEMBERSHIP_ENDED } from '../../node/locks/held-lock.js';
import type { ConvertOptions, Lock, LockMode, LockRange } from '../../node/locks/types.js';
import { extentOf, includes, rangeOf, span } from './extent.js';
import type { Hold } from './hold.js';
import type { Extent, Grant, LockRequest, ToDelegate, ToMember } from './protocol.js';

export const LEASE_ENDED = "its cluster's delegate has failed, has left, or is out of touch";

/** What a lock needs of the member that has asked for it. */
export interface LockContext {
  readonly session: Session;
  readonly id: string;
  /** The member's own, and that of its lease from the delegate. */
  readonly deadlines: readonly Deadline[];
  readonly onBlocking: (wanted: Mode) => void;
  send(message: ToDelegate): void;
  /** Sends the last message about the lock. Resolves when the delegate has released it, or has gone. */
  close(message: ToDelegate): Promise<void>;
}

interface Conversion {
  readonly ticket: number;
  readonly extent: Extent;
  readonly waiter: Waiter<undefined>;
}

/** A lock that the delegate holds for this member. What is not part of `Lock` is for this folder alone. */
export class FederatedLock implements Lock, Hold {
  readonly name: string;
  /** Its children, and the requests for them. */
  readonly dependents = new Set<Dependent>();
  readonly #context: LockContext;
  readonly #controller = new AbortController();
  #extent: Extent;
  #grant: Grant;
  #newValue: Uint8Array | null = null;
  #conversion: Conversion | undefined;
  #ticket = 0;
  /** Set once it has ended. */
  #closed: Promise<void> | undefined;
  #lostBecause: string | undefined;

  constructor(context: LockContext, { name, extent }: LockRequest, grant: Grant) {
    this.name = name;
    this.#context = context;
    this.#extent = extent;
    this.#grant = grant;
  }

  get held(): boolean {
    const nowMs = this.session.platform.nowMs();
    return !this.#closed && this.deadlines.every((deadline) => deadline.holds(nowMs));
  }

  get signal(): AbortSignal {
    this.#noteExpiry();
    return this.#controller.signal;
  }

  get mode(): LockMode {
    return nameOfMode(this.#extent.mode);
  }

  get range(): LockRange | undefined {
    return rangeOf(this.#extent);
  }

  get token(): number {
    return this.#grant.token;
  }

  get version(): number {
    return this.#grant.version;
  }

  get value(): Uint8Array | undefined {
    return (this.#newValue ?? this.#grant.value)?.slice();
  }

  get valueValid(): boolean {
    return this.#grant.valueValid;
  }

  get failedHolder(): string | undefined {
    return this.#grant.failedHolder ?? undefined;
  }

  setValue(value: Uint8Array): void {
    const copy = parseValue(value);
    if (!writes(this.#extent.mode))
      throw invalid(`Lock ${quote(this.name)} is held as '${this.mode}', and only a writer may set its value.`);
    if (!this.held) throw this.lostError();
    this.#newValue = copy;
  }

  convert(name: LockMode, options?: ConvertOptions): Promise<void> {
    return rejecting(() => {
      const mode = parseMode(name);
      return this.#convert(extentOf(mode, options?.range === undefined ? this.range : options.range), options);
    });
  }

  release(): Promise<void> {
    return this.finish(this.#newValue);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  get session(): Session {
    return this.#context.session;
  }

  get id(): string {
    return this.#context.id;
  }

  get deadlines(): readonly Deadline[] {
    return this.#context.deadlines;
  }

  get grant(): Grant {
    return this.#grant;
  }

  get wasLost(): boolean {
    return this.#lostBecause !== undefined;
  }

  lostError(): ClusterError {
    this.#noteExpiry();
    const why = this.#lostBecause ?? 'it has been released';
    return new ClusterError('LOCK_LOST', `Federated lock ${quote(this.name)} is not held any more: ${why}.`);
  }

  raise(extent: Extent, signal: AbortSignal): Promise<void> {
    return this.#convert(extent, { signal });
  }

  lower(extent: Extent, value: Uint8Array | null): void {
    const hasWritten = writes(this.#extent.mode) && (value !== null || !includes(extent, this.#extent));
    if (hasWritten) {
      this.#grant = { ...this.#grant, value: value ?? this.#grant.value, valueValid: true, failedHolder: null };
      this.#newValue = null;
    }
    this.#extent = extent;
    this.#context.send({ type: 'lower', id: this.id, ticket: ++this.#ticket, extent, value });
  }

  finish(value: Uint8Array | null): Promise<void> {
    this.#noteExpiry();
    return this.#end({ type: 'release', id: this.id, value });
  }

  discard(): void {
    void this.#end({ type: 'withdraw', id: this.id });
  }

  abandon(holder: string): void {
    void this.#end({ type: 'abandon', id: this.id, holder });
  }

  lose(because: string): void {
    void this.#end({ type: 'abandon', id: this.id, holder: this.session.config.name }, because);
  }

  receive(message: Extract<ToMember, { type: 'raised' | 'notRaised' | 'blocking' }>): void {
    if (!this.held) return;
    // In a later turn, so that the caller has the lock in hand before it is asked to give it up.
    if (message.type === 'blocking')
      return this.session.platform.nextTurn(() => this.held && this.#context.onBlocking(message.mode));
    if (this.#conversion?.ticket !== message.ticket) return;
    const { extent, waiter } = this.#conversion;
    this.#conversion = undefined;
    if (message.type === 'notRaised')
      return waiter.reject(new ClusterError(message.failure.code, message.failure.message));
    const before = this.#extent;
    this.#grant = message.grant;
    this.#extent = span(before, extent);
    if (!includes(extent, before)) this.lower(extent, this.#newValue);
    waiter.resolve(undefined);
  }

  #convert(extent: Extent, options: WaitOptions | undefined): Promise<void> {
    return waitFor(this.session, options, (waiter: Waiter<undefined>) => {
      if (!this.held) throw this.lostError();
      if (this.#conversion) throw invalid(`An earlier conversion of ${quote(this.name)} has yet to end. Await it.`);
      if (includes(this.#extent, extent)) {
        if (!includes(extent, this.#extent)) this.lower(extent, this.#newValue);
        waiter.resolve(undefined);
      } else {
        const ticket = ++this.#ticket;
        this.#conversion = { ticket, extent, waiter };
        this.#context.send({ type: 'raise', id: this.id, ticket, extent: span(this.#extent, extent) });
      }
      const abandon = (): undefined => {
        this.#conversion = undefined;
        this.lower(this.#extent, null);
      };
      return { unmet: `federated lock ${quote(this.name)} not converted`, abandon };
    });
  }

  #noteExpiry(): void {
    if (!this.#closed && !this.held) this.lose(this.session.isMember ? LEASE_ENDED : MEMBERSHIP_ENDED);
  }

  #end(last: ToDelegate, lostBecause?: string): Promise<void> {
    if (this.#closed) return this.#closed;
    // Children go first, and their listeners must find this lock ended.
    let close!: (closing: Promise<void>) => void;
    this.#closed = new Promise((resolve) => (close = resolve));
    this.#lostBecause = lostBecause;
    for (const dependent of this.dependents) dependent.lose(`its parent ${quote(this.name)} has ended`);
    close(this.#context.close(last));
    this.#conversion?.waiter.reject(this.lostError());
    this.#conversion = undefined;
    if (lostBecause !== undefined) this.#controller.abort(this.lostError());
    return this.#closed;
  }
}
