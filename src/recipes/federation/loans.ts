// The application's end of the leases behind federated locks, which core/services/federation renews.
import { Deadline } from '../../core/base/deadline.js';
import type { BootId } from '../../core/base/io.js';
import { LOANS_PORT, type LoanCommand, type LoanEvent } from '../../core/services/federation/port.js';
import type { Session } from '../../node/base/session.js';

/** A request or a lock that rests on a lease. */
export interface LeaseUser {
  onLease(deadline: Deadline): void;
  onLeaseEnded(): void;
}

interface Lease {
  readonly id: number;
  readonly key: string;
  readonly users: Set<LeaseUser>;
  deadline: Deadline | undefined;
  cancelReturn: (() => void) | undefined;
}

// Registered, since a port has one listener, whichever build of the package calls `federate`.
const LOANS = Symbol.for('saclm.loans');

export function loansOf(session: Session & { [LOANS]?: Loans }): Loans {
  return (session[LOANS] ??= new Loans(session));
}

export class Loans {
  /** The keys of the federations that this node takes part in. */
  readonly federations = new Set<string>();
  readonly #byId = new Map<number, Lease>();
  readonly #byLoan = new Map<string, Lease>();
  readonly #send: (command: LoanCommand) => void;
  #lastId = 0;

  constructor(private readonly session: Session) {
    this.#send = session.port(LOANS_PORT, (event: LoanEvent) => {
      const lease = this.#byId.get(event.lease);
      if (!lease) return;
      if (event.type === 'ended') return this.#end(lease);
      const deadline = (lease.deadline = new Deadline(event.deadline));
      for (const user of [...lease.users]) user.onLease(deadline);
    });
  }

  /** Never the same twice in one boot. */
  drawId(): number {
    return ++this.#lastId;
  }

  lend(sources: readonly Deadline[]): number {
    const loan = this.drawId();
    this.#tell({ type: 'lend', loan, sources: sources.map(({ buffer }) => buffer) });
    return loan;
  }

  /** All locks of one loan share a lease. Gives its deadline if it has begun, and the function that lets go of it. */
  borrow(lender: BootId, loan: number, user: LeaseUser): [deadline: Deadline | undefined, letGo: () => void] {
    const { platform, leaseMs, incarnation } = this.session;
    // A delegate lends a lease on together with its own, so none may serve two incarnations.
    const key = `${incarnation?.id ?? 0} ${lender} ${loan}`;
    const known = this.#byLoan.get(key);
    const lease = known && known.deadline?.holds(platform.nowMs()) !== false ? known : this.#open(key, lender, loan);
    lease.cancelReturn?.();
    lease.users.add(user);
    const letGo = (): void => {
      if (!lease.users.delete(user) || lease.users.size > 0) return;
      // Kept for a while, which saves the next lock a round trip.
      lease.cancelReturn = platform.setTimer(leaseMs, () => {
        this.#tell({ type: 'return', lease: lease.id });
        this.#end(lease);
      });
    };
    return [lease.deadline, letGo];
  }

  #open(key: string, lender: BootId, loan: number): Lease {
    const lease: Lease = { id: this.drawId(), key, users: new Set(), deadline: undefined, cancelReturn: undefined };
    this.#byId.set(lease.id, lease);
    this.#byLoan.set(key, lease);
    this.#tell({ type: 'borrow', lease: lease.id, lender, loan });
    return lease;
  }

  #end(lease: Lease): void {
    const users = [...lease.users];
    lease.users.clear();
    lease.cancelReturn?.();
    this.#byId.delete(lease.id);
    if (this.#byLoan.get(lease.key) === lease) this.#byLoan.delete(lease.key);
    for (const user of users) user.onLeaseEnded();
  }

  #tell(command: LoanCommand): void {
    if (!this.session.closing) this.#send(command);
  }
}
