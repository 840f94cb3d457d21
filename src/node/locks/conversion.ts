import {
  CONVERT,
  covers,
  DEADLOCKED,
  LOWER,
  PROTECTED_WRITE,
  REFUSED,
  spans,
  type GRANTED,
  type Mode,
  type Op,
  type Terms,
} from '../../core/services/locks/port.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { WaitOptions } from '../base/types.js';
import type { Wait, Waiter } from '../base/waits.js';
import { nameOfMode } from './arguments.js';
import type { Claim } from './claim.js';
import type { HeldLock } from './held-lock.js';
import { claimRange, oldCoordinatorError } from './range-conversion.js';
import { TimeoutCause } from './timeout-cause.js';

/** One call of `convert`. It asks for what the lock lacks, and tells the lock when to change. */
export class Conversion {
  isUnderWay = false;
  /** Whether it asks for more than the lock has. */
  readonly #waits: boolean;
  /** The ticket, or the id of `#rangeClaim`. */
  #id = 0;
  /** The claim on a range that has to be waited for. */
  #rangeClaim: Claim | undefined;
  #cause: TimeoutCause | undefined;

  constructor(
    private readonly lock: HeldLock,
    private readonly held: Claim,
    private readonly mode: Mode,
    /** Only if the range changes. */
    private readonly terms: Terms | undefined,
    private readonly waiter: Waiter<undefined>,
  ) {
    this.#waits = !covers(lock.heldMode, mode) || (terms !== undefined && !spans(lock.terms, terms));
  }

  get changesLock(): boolean {
    return this.mode !== this.lock.heldMode || this.terms !== undefined;
  }

  begin(options: WaitOptions | undefined): Wait {
    if (!this.changesLock) this.waiter.resolve(undefined);
    else if (this.#waits) this.#ask(options);
    else {
      this.isUnderWay = true;
      this.#lower(undefined);
    }
    const wanted = `${quote(nameOfMode(this.mode))}${this.terms ? ' over its new range' : ''}`;
    return {
      unmet: `lock ${quote(this.lock.name)} not converted to ${wanted}`,
      abandon: (error) => {
        const explained = this.#cause?.explain(error);
        this.#withdraw();
        return explained;
      },
    };
  }

  onAnswer(answer: Op<typeof GRANTED | typeof REFUSED>): void {
    const { lock, mode, terms } = this;
    if (!this.isUnderWay || !this.#waits || this.#id !== (answer[2] || answer[1]) || !lock.held) return;
    if (answer[0] === REFUSED) return this.#onRefused(answer);
    const claim = this.#rangeClaim;
    const keepsAll = covers(mode, lock.heldMode) && spans(terms ?? lock.terms, lock.terms);
    if (!keepsAll && !claim) return this.#lower(answer);
    const take = (): void => {
      if (!this.isUnderWay) return;
      if (claim) lock.changeClaim(claim, answer, keepsAll);
      else lock.adopt(answer);
      this.#finish();
      if (lock.cares(answer[7])) lock.session.platform.nextTurn(() => lock.onBlocking(answer[7]));
    };
    if (keepsAll) take();
    else lock.attachments.whenUnpinned(take);
  }

  onLockEnded(): void {
    if (!this.isUnderWay) return;
    this.#withdraw();
    this.waiter.reject(this.lock.lostError());
  }

  #ask(options: WaitOptions | undefined): void {
    const { lock, held, mode, terms } = this;
    const { holdings } = held;
    this.#restate(); // The new token must pass any that the claim has counted in the cache.
    if (terms) (this.#rangeClaim = claimRange(held, mode, terms)).lock = lock;
    this.#id = this.#rangeClaim?.id ?? holdings.drawId();
    this.isUnderWay = true;
    holdings.awaited.add(held.key, mode);
    // Between 'shared' and 'concurrent-write' it goes by way of the mode above both, so that the old one stays safe to
    // use until this thread has heard of the new one.
    const asked = terms || covers(mode, lock.heldMode) ? mode : PROTECTED_WRITE;
    if (!terms) holdings.send(held, [CONVERT, held.id, this.#id, asked, 0]);
    const request = terms ? { ...lock.request, terms } : lock.request;
    this.#cause = TimeoutCause.of(lock.session, options);
    this.#cause?.follow({ request, claim: this.#rangeClaim ?? held, converts: lock }, asked);
  }

  #lower(grant: Op<typeof GRANTED> | undefined): void {
    const { lock } = this;
    lock.attachments.whenUnpinned(() => {
      if (!this.isUnderWay) return;
      if (grant) lock.adopt(grant);
      lock.lowerClaim(this.mode, this.terms);
      this.#finish();
    });
  }

  #finish(): void {
    this.#end();
    this.lock.become(this.mode, this.terms);
    this.waiter.resolve(undefined);
  }

  #onRefused([, , , why]: Op<typeof REFUSED>): void {
    const { name } = this.lock;
    const claim = this.#rangeClaim;
    this.#end();
    claim?.holdings.forget(claim);
    if (claim && why !== DEADLOCKED) return this.waiter.reject(oldCoordinatorError(name));
    const advice = 'Release it, or convert it down, and try again.';
    const message = `Converting lock ${quote(name)} would wait for a holder that is waiting for it. ${advice}`;
    this.waiter.reject(new ClusterError('DEADLOCK', message));
  }

  /** The grant may be on its way, so the old mode is named and not merely kept. */
  #withdraw(): void {
    this.#end();
    if (this.#rangeClaim) this.held.holdings.withdraw(this.#rangeClaim);
    else this.#restate();
  }

  #restate(): void {
    const { lock, held } = this;
    held.holdings.send(held, [LOWER, held.id, lock.heldMode, lock.token, null]);
  }

  #end(): void {
    this.isUnderWay = false;
    this.#cause?.stop();
    if (this.#waits) this.held.holdings.awaited.delete(this.held.key, this.mode);
  }
}
