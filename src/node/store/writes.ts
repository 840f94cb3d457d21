import { SERVICE_LIMITS, weightOf } from '../../core/base/limits.js';
import type { Receipts, Request, RequestOf } from '../../core/services/store/port.js';
import { ClusterError } from '../base/errors.js';
import { pinLock } from '../locks/pin.js';
import type { Lock } from '../locks/types.js';
import { Queue, type Place } from '../base/queue.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import type { WaitOptions } from '../base/types.js';
import { waitFor, type Wait, type Waiter } from '../base/waits.js';

export type Write = Omit<RequestOf<'write'>, 'type' | 'number' | 'known'>;

/** Makes the call's result of the outcome that the coordinator recorded. May throw. */
export type Finish<T> = (write: Write, outcome: number) => T;

interface Pending {
  readonly write: Write;
  readonly waiter: Waiter<unknown>;
  readonly finish: Finish<unknown>;
  /** Of a guarded write. Until it is called no later holder gets the lock, even if the caller has stopped waiting. */
  readonly unpin: (() => void) | undefined;
}

/** This node's writes, from the call until their fate is known. They take effect in the order of the calls. */
export class Writes {
  readonly #unsent = new Queue<Pending>();
  /** By number, which starts again with each incarnation. */
  readonly #sent = new Map<number, Pending>();
  #known = 0;
  #sentBytes = 0;

  constructor(
    private readonly session: Session,
    private readonly send: (request: Request) => void,
  ) {
    session.signals.on('joined', () => this.#sendMore()).on('left', () => this.#onLeft());
  }

  add<T>(write: Write, lock: Lock | undefined, options: WaitOptions | undefined, finish: Finish<T>): Promise<T> {
    const begin = (waiter: Waiter<T>): Wait => {
      const unpin = lock === undefined ? undefined : pinLock(this.session, lock);
      const place = this.#unsent.push({ write, waiter, finish, unpin });
      this.#sendMore();
      return new WriteWait(this.#unsent, place);
    };
    // A long value lies outside the heap, and counts half, so that values together may be as large as the heap.
    return waitFor(this.session, options, begin, ['write', 2 * write.key.length + ((write.value?.length ?? 0) >> 1)]);
  }

  resend(): void {
    for (const [number, { write }] of this.#sent) this.send({ type: 'write', number, known: this.#known, ...write });
  }

  onReceipts({ last, outcomes }: Receipts): void {
    for (const [number, { write, waiter, finish, unpin }] of this.#sent) {
      const outcome = number <= last ? outcomes.at(number - last - 1) : undefined;
      if (outcome === undefined) break;
      this.#sent.delete(number);
      this.#known = number;
      this.#sentBytes -= weightOf(write.key, write.value);
      unpin?.();
      try {
        waiter.resolve(finish(write, outcome));
      } catch (error) {
        waiter.reject(error);
      }
    }
    this.#sendMore();
  }

  #sendMore(): void {
    const { writesInFlight, writeBytesInFlight } = SERVICE_LIMITS;
    if (this.#sent.size >= writesInFlight || this.#sentBytes >= writeBytesInFlight || !this.session.isMember) return;
    for (let pending; (pending = this.#unsent.shift());) {
      const number = this.#known + this.#sent.size + 1;
      this.#sent.set(number, pending);
      this.#sentBytes += weightOf(pending.write.key, pending.write.value);
      this.send({ type: 'write', number, known: this.#known, ...pending.write });
      if (this.#sent.size >= writesInFlight || this.#sentBytes >= writeBytesInFlight) return;
    }
  }

  #onLeft(): void {
    for (const { write, waiter, unpin } of this.#sent.values()) {
      unpin?.();
      waiter.reject(unknownOutcome(write, `${this.session.config.name} stopped being a member`));
    }
    this.#sent.clear();
    this.#known = this.#sentBytes = 0;
    for (const place of this.#unsent.places()) {
      const pending = place.item;
      if (!pending.unpin) continue;
      this.#unsent.remove(place);
      pending.unpin();
      const message = `The write to ${quote(pending.write.key)} did not happen: its lock was lost. Acquire the lock again.`;
      pending.waiter.reject(new ClusterError('LOCK_LOST', message));
    }
  }
}

class WriteWait implements Wait {
  constructor(
    private readonly unsent: Queue<Pending>,
    private readonly place: Place<Pending>,
  ) {}

  get unmet(): string {
    return `write to ${quote(this.place.item.write.key)} not sent`;
  }

  abandon(cause: unknown): Error | undefined {
    const { write, unpin } = this.place.item;
    if (!this.unsent.remove(this.place)) return unknownOutcome(write, 'the wait ended', cause);
    unpin?.();
    return undefined;
  }
}

function unknownOutcome({ key }: Write, when: string, cause?: unknown): ClusterError {
  return new ClusterError(
    'OUTCOME_UNKNOWN',
    `The write to ${quote(key)} had been sent when ${when}, and may take effect or not. Read the key, and repeat the write with ifVersion.`,
    { cause },
  );
}
