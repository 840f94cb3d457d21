import {
  CONVERT,
  covers,
  DEADLOCKED,
  includes,
  isWhole,
  LOWER,
  MODES,
  PLAIN,
  PROTECTED_WRITE,
  PUBLISHED,
  REFUSED,
  spans,
  STEAL,
  UNKNOWN_NODE,
  writes,
  type GRANTED,
  type Mode,
  type ModeSet,
  type Op,
  type Suspect,
  type Terms,
} from '../../core/services/locks/port.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import { waitFor, type Waiter } from '../base/waits.js';
import { invalid, nameOfMode, parseMode, parseValue } from './arguments.js';
import type { Claim, Request } from './claim.js';
import { Attachments } from './attachments.js';
import { claimRange, oldCoordinatorError, termsToConvertTo } from './range-conversion.js';
import { TimeoutCause } from './timeout-cause.js';
import type { ConvertOptions, Lock, LockMode, LockRange } from './types.js';

export const MEMBERSHIP_ENDED = 'its node is no longer a member';

interface Conversion {
  /** The ticket, or the id of `claim`. */
  id: number;
  readonly mode: Mode;
  /** Only if the range changes. */
  readonly terms: Terms | undefined;
  /** Whether it asks for more than the lock has. */
  readonly waits: boolean;
  /** The claim on a range that has to be waited for. */
  claim: Claim | undefined;
  readonly waiter: Waiter<undefined>;
  cause: TimeoutCause | undefined;
}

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
    const terms = this.#terms;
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
      if (this.#request.terms?.[1]) throw invalid("A semaphore's permit has no mode to convert.");
      if (this.#conversion) throw invalid(`Lock ${quote(this.name)} is being converted. Wait for that to end first.`);
      const terms = termsToConvertTo(this.session, this.#request, options?.range);
      const waits = !covers(this.#mode, mode) || (terms !== undefined && !spans(this.#terms, terms));
      const conversion: Conversion = { id: 0, mode, terms, waits, claim: undefined, waiter, cause: undefined };
      this.#beginConversion(conversion);
      if (waits) conversion.cause = TimeoutCause.of(this.session, options);
      const { claim = this.#claim } = conversion;
      const request = terms ? { ...this.#request, terms } : this.#request;
      conversion.cause?.follow({ request, claim, converts: this }, terms ? mode : this.#askedFor(mode));
      return {
        unmet: `lock ${quote(this.name)} not converted to ${quote(name)}${terms ? ' over its new range' : ''}`,
        abandon: (error) => {
          const explained = conversion.cause?.explain(error);
          this.#abandonConversion();
          return explained;
        },
      };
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
    const conversion = this.#conversion;
    if (conversion?.id !== (answer[2] || answer[1]) || !this.held) return;
    if (answer[0] === REFUSED) return this.#onRefused(conversion, answer);
    const { mode, terms = this.#terms, claim } = conversion;
    const keepsAll = covers(mode, this.#mode) && spans(terms, this.#terms);
    if (!keepsAll && !claim) return this.#lower(conversion, answer);
    const take = (): void => {
      if (this.#conversion !== conversion) return;
      if (claim) this.#changeClaim(claim, answer, keepsAll);
      else this.#adopt(answer);
      this.#endConversion(conversion);
      if (this.cares(answer[7])) this.session.platform.nextTurn(() => this.onBlocking(answer[7]));
    };
    if (keepsAll) take();
    else this.attachments.whenUnpinned(take);
  }

  get #terms(): Terms {
    return this.#request.terms ?? PLAIN;
  }

  #beginConversion(conversion: Conversion): void {
    const { mode, terms, waits, waiter } = conversion;
    if (mode === this.#mode && !terms) return waiter.resolve(undefined);
    const { holdings, id } = this.#claim;
    this.#reusable = false;
    if (waits) this.#restate(); // The new token must pass any that the claim has counted in the cache.
    if (waits && terms) (conversion.claim = claimRange(this.#claim, mode, terms)).lock = this;
    conversion.id = conversion.claim?.id ?? holdings.drawId();
    this.#conversion = conversion;
    if (!waits) return this.#lower(conversion);
    holdings.awaited.add(this.#claim.key, mode);
    if (!terms) holdings.send(this.#claim, [CONVERT, id, conversion.id, this.#askedFor(mode), 0]);
  }

  #onRefused({ claim, waiter }: Conversion, [, , , why]: Op<typeof REFUSED>): void {
    this.#clearConversion();
    claim?.holdings.forget(claim);
    if (claim && why !== DEADLOCKED) return waiter.reject(oldCoordinatorError(this.name));
    const advice = 'Release it, or convert it down, and try again.';
    const message = `Converting lock ${quote(this.name)} would wait for a holder that is waiting for it. ${advice}`;
    waiter.reject(new ClusterError('DEADLOCK', message));
  }

  #adopt(grant: Op<typeof GRANTED>): void {
    this.#claim.token = this.token = grant[3];
    this.version = grant[3] - grant[4];
    [, , , , , this.#value, this.#suspect] = grant;
  }

  /** A writer that gives up anything has finished there, as in a downward conversion. */
  #changeClaim(claim: Claim, grant: Op<typeof GRANTED>, keepsAll: boolean): void {
    const { holdings } = claim;
    const old = this.#claim;
    this.#claim = claim;
    this.#adopt(grant);
    if (keepsAll) return holdings.withdraw(old);
    if (this.#newValue) holdings.send(claim, [PUBLISHED, claim.id, this.#newValue]);
    holdings.putBack(old, this.#newValue, false);
    this.#notePublished(isWhole(this.#terms));
  }

  #notePublished(clearsSuspect: boolean): void {
    this.#value = this.#newValue ?? this.#value;
    this.#newValue = undefined;
    if (clearsSuspect && writes(this.#mode)) this.#suspect = null;
  }

  /**
   * Between 'shared' and 'concurrent-write' it goes by way of the mode above both, so that the old one stays safe to use
   * until this thread has heard of the new one.
   */
  #askedFor(mode: Mode): Mode {
    return covers(mode, this.#mode) ? mode : PROTECTED_WRITE;
  }

  #clearConversion(): void {
    const conversion = this.#conversion;
    conversion?.cause?.stop();
    if (conversion?.waits) this.#claim.holdings.awaited.delete(this.#claim.key, conversion.mode);
    this.#conversion = undefined;
  }

  #lower(conversion: Conversion, grant?: Op<typeof GRANTED>): void {
    this.attachments.whenUnpinned(() => {
      if (this.#conversion !== conversion) return;
      if (grant) this.#adopt(grant);
      const { mode, terms } = conversion;
      const legacy = writes(this.#mode) ? (this.#newValue ?? true) : null;
      const op = [LOWER, this.#claim.id, mode, this.token, legacy] as const;
      this.#claim.holdings.send(this.#claim, terms ? [...op, terms] : op);
      this.#notePublished(!terms || isWhole(this.#terms));
      this.#endConversion(conversion);
    });
  }

  #endConversion({ mode, terms, waiter }: Conversion): void {
    this.#clearConversion();
    if (terms) this.#request = { ...this.#request, terms };
    this.#claim.mode = this.#mode = mode;
    this.#told = 0;
    waiter.resolve(undefined);
  }

  /** The grant may be on its way, so the old mode is named and not merely kept. */
  #abandonConversion(): void {
    const claim = this.#conversion?.claim;
    this.#clearConversion();
    if (claim) claim.holdings.withdraw(claim);
    else this.#restate();
  }

  #restate(): void {
    this.#claim.holdings.send(this.#claim, [LOWER, this.#claim.id, this.#mode, this.token, null]);
  }

  #end(lostBecause: string | undefined): void {
    this.#ended = true;
    this.#lostBecause = lostBecause;
    this.#request.parent?.attachments.dependents.delete(this);
    const conversion = this.#conversion;
    if (conversion) {
      this.#abandonConversion();
      conversion.waiter.reject(this.lostError());
    }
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
