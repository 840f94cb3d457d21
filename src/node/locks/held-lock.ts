import {
  includes,
  isWhole,
  LOWER,
  MODES,
  PLAIN,
  PUBLISHED,
  STEAL,
  UNKNOWN_NODE,
  writes,
  type GRANTED,
  type Mode,
  type ModeSet,
  type Op,
  type REFUSED,
  type Suspect,
  type Terms,
} from '../../core/services/locks/port.js';
import { invalid } from '../base/arguments.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import { waitFor, type Waiter } from '../base/waits.js';
import { nameOfMode, parseMode, parseValue } from './arguments.js';
import { permitsOf, type Claim, type Request } from './claim.js';
import { Attachments } from './attachments.js';
import { Conversion } from './conversion.js';
import { termsToConvertTo } from './range-conversion.js';
import type { ConvertOptions, Lock, LockMode, LockRange } from './types.js';

export const MEMBERSHIP_ENDED = 'its node is no longer a member';

/** One use of a granted claim. What is not part of `Lock` is for this folder alone. */
export class HeldLock implements Lock {
  readonly name: string;
  token: number;
  version: number;
  #claim: Claim;
  #request: Request;
  #mode: Mode;
  #value: Uint8Array | null;
  #newValue: Uint8Array | undefined;
  #suspect: Suspect;
  #ended = false;
  /** Why it ended, unless by its own release. */
  #lostBecause: string | undefined;
  #reusable = true;
  #told: ModeSet = 0;
  /** The latest. */
  #conversion: Conversion | undefined;
  #controller: AbortController | undefined;
  #attachments: Attachments | undefined;

  constructor(claim: Claim, request: Request) {
    this.name = request.name;
    this.token = claim.token;
    this.version = claim.version;
    this.#claim = claim;
    this.#request = request;
    this.#mode = claim.mode;
    this.#value = claim.value;
    this.#suspect = claim.suspect;
    claim.lock = this;
    request.parent?.attachments.dependents.add(this);
  }

  get mode(): LockMode {
    return nameOfMode(this.#mode);
  }

  get range(): LockRange | undefined {
    const { terms } = this;
    return isWhole(terms) ? undefined : { start: terms[2], end: terms[3] };
  }

  get held(): boolean {
    return !this.#ended && this.#claim.holdings.live;
  }

  get signal(): AbortSignal {
    if (!this.#ended && !this.held) this.lose(MEMBERSHIP_ENDED);
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.#lostBecause !== undefined) this.#controller.abort(this.lostError());
    }
    return this.#controller.signal;
  }

  get value(): Uint8Array | undefined {
    const value = this.#newValue ?? this.#value;
    return value ? new Uint8Array(value) : undefined;
  }

  get valueValid(): boolean {
    return this.#suspect === null;
  }

  get failedHolder(): string | undefined {
    return this.#suspect === UNKNOWN_NODE ? undefined : (this.#suspect ?? undefined);
  }

  setValue(value: Uint8Array): void {
    const copy = parseValue(value);
    if (!writes(this.#mode)) {
      throw invalid(
        `Lock ${quote(this.name)} is held as '${this.mode}'. Convert it to a writing mode to set its value.`,
      );
    }
    if (!this.held) throw this.lostError();
    this.#newValue = copy;
  }

  convert(name: LockMode, options?: ConvertOptions): Promise<undefined> {
    return waitFor(this.session, options, (waiter: Waiter<undefined>) => {
      const mode = parseMode(name);
      if (!this.held) throw this.lostError();
      if (permitsOf(this.#request) > 0) throw invalid("A semaphore's permit has no mode to convert.");
      if (this.#conversion?.isUnderWay)
        throw invalid(`Lock ${quote(this.name)} is being converted. Wait for that to end first.`);
      const terms = termsToConvertTo(this.session, this.#request, options?.range);
      this.#conversion = new Conversion(this, this.#claim, mode, terms, waiter);
      if (this.#conversion.changesLock) this.#reusable = false;
      return this.#conversion.begin(options);
    });
  }

  release(): Promise<void> {
    if (this.held) this.#end(undefined);
    else this.lose(MEMBERSHIP_ENDED);
    return this.#claim.holdings.released(this.#claim);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  get session(): Session {
    return this.#claim.holdings.session;
  }

  get request(): Request {
    return this.#request;
  }

  get attachments(): Attachments {
    return (this.#attachments ??= new Attachments());
  }

  get heldMode(): Mode {
    return this.#mode;
  }

  get terms(): Terms {
    return this.#request.terms ?? PLAIN;
  }

  /** Whether a steal that this node has asked for is on its way to this lock. */
  get isBeingStolen(): boolean {
    return this.#claim.holdings.steals.isUnderWay(this.#claim.key);
  }

  get wasLost(): boolean {
    return this.#lostBecause !== undefined;
  }

  lostError(): ClusterError {
    const why = this.#lostBecause ?? (this.#ended ? 'it has been released' : MEMBERSHIP_ENDED);
    return new ClusterError('LOCK_LOST', `Lock ${quote(this.name)} is not held any more: ${why}.`);
  }

  /** Releases a lock that no caller has seen, which must not count as a writer that finished. */
  discard(): void {
    if (!this.held) return this.lose(MEMBERSHIP_ENDED);
    this.#ended = true;
    this.#request.parent?.attachments.dependents.delete(this);
    this.#claim.holdings.withdraw(this.#claim);
  }

  lose(because: string): void {
    if (!this.#ended) this.#end(because);
  }

  /** Publishes a new value for `leave()`, and says whether everything done under the lock is settled. */
  finish(): boolean {
    if (this.#attachments?.pinned) return false;
    const { holdings, id, mode, token } = this.#claim;
    if (this.#newValue) holdings.batcher.add([LOWER, id, mode, token, this.#newValue]);
    return true;
  }

  cares(wanted: ModeSet): boolean {
    return wanted !== 0 && (this.#request.onBlocking !== undefined || includes(wanted, STEAL));
  }

  onBlocking(wanted: ModeSet): void {
    if (this.#ended) return;
    if (includes(wanted, STEAL)) return this.lose('it was stolen');
    const { onBlocking } = this.#request;
    const news = wanted & ~this.#told;
    this.#told |= wanted;
    if (!onBlocking) return;
    for (const mode of MODES) {
      if (includes(news, mode) && this.held) this.session.guard('onBlocking', () => onBlocking(nameOfMode(mode)));
    }
  }

  onConverted(answer: Op<typeof GRANTED | typeof REFUSED>): void {
    this.#conversion?.onAnswer(answer);
  }

  adopt(grant: Op<typeof GRANTED>): void {
    this.#claim.token = this.token = grant[3];
    this.version = grant[3] - grant[4];
    [, , , , , this.#value, this.#suspect] = grant;
  }

  /** A writer that gives up anything has finished there, as in a downward conversion. */
  changeClaim(claim: Claim, grant: Op<typeof GRANTED>, keepsAll: boolean): void {
    const { holdings } = claim;
    const old = this.#claim;
    this.#claim = claim;
    this.adopt(grant);
    if (keepsAll) return holdings.withdraw(old);
    if (this.#newValue) holdings.send(claim, [PUBLISHED, claim.id, this.#newValue]);
    holdings.putBack(old, this.#newValue, false);
    this.#notePublished(isWhole(this.terms));
  }

  lowerClaim(mode: Mode, terms: Terms | undefined): void {
    const legacy = writes(this.#mode) ? (this.#newValue ?? true) : null;
    const op = [LOWER, this.#claim.id, mode, this.token, legacy] as const;
    this.#claim.holdings.send(this.#claim, terms ? [...op, terms] : op);
    this.#notePublished(!terms || isWhole(this.terms));
  }

  /** The last step of a conversion, since the others go by the old mode and range. */
  become(mode: Mode, terms: Terms | undefined): void {
    if (terms) this.#request = { ...this.#request, terms };
    this.#claim.mode = this.#mode = mode;
    this.#told = 0;
  }

  #notePublished(clearsSuspect: boolean): void {
    this.#value = this.#newValue ?? this.#value;
    this.#newValue = undefined;
    if (clearsSuspect && writes(this.#mode)) this.#suspect = null;
  }

  #end(lostBecause: string | undefined): void {
    this.#ended = true;
    this.#lostBecause = lostBecause;
    this.#request.parent?.attachments.dependents.delete(this);
    this.#conversion?.onLockEnded();
    const attachments = this.#attachments;
    if (attachments) {
      for (const dependent of attachments.dependents) dependent.lose(`its parent ${quote(this.name)} has ended`);
      attachments.whenUnpinned(() => this.#putBack());
    } else {
      this.#putBack();
    }
    if (lostBecause !== undefined) this.#controller?.abort(this.lostError());
  }

  #putBack(): void {
    const { holdings } = this.#claim;
    // A lock that was held or pinned when its incarnation ended must not look released: it moves with the eviction.
    if ((this.wasLost || this.#attachments) && !holdings.live) return;
    holdings.putBack(this.#claim, this.#newValue, this.#reusable && !this.wasLost);
  }
}
