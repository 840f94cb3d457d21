import { Deadline } from '../../core/base/deadline.js';
import type { Mode } from '../../core/services/locks/port.js';
import { quote } from '../../node/base/quote.js';
import { Wakeup } from '../waiting.js';
import type { Hold, TakeHold } from './hold.js';
import type { Loans } from './loans.js';
import { failureOf, type LockRequest, type ToDelegate, type ToMember, type Topic } from './protocol.js';

/** Decades, and still a time that a `Deadline` can hold. */
const ENDLESS_MS = 2 ** 41;

type MessageOf<Type> = Extract<ToDelegate, { type: Type }>;

/** A member's request, and then its lock. */
interface Claim {
  readonly id: string;
  readonly member: string;
  readonly request: LockRequest;
  /** Of the request, and then of the latest conversion. */
  wait: AbortController;
  hold: Hold | undefined;
  ticket: number;
}

/** The delegate's side of federated locks: it takes them above for its members, and lends them its lease. */
export class LockRelay {
  readonly changed = new Wakeup();
  readonly #claims = new Map<string, Claim>();
  readonly #granted = new Set<Hold>();
  /** Those of them under which a `withLock` runs. */
  readonly #running = new Set<Hold>();
  readonly #loans = new WeakMap<Deadline, number>();
  /** The last source of every loan, by which this thread ends them all without waiting for the engine. */
  readonly #gate = Deadline.startingWith(ENDLESS_MS);
  #admits: (request: LockRequest) => boolean = () => true;

  constructor(
    private readonly cluster: string,
    private readonly loans: Loans,
    private readonly members: Topic<ToMember>,
    private readonly take: TakeHold,
  ) {}

  get hasHolders(): boolean {
    return this.#granted.size > 0;
  }

  get hasRunningFunctions(): boolean {
    return this.#running.size > 0;
  }

  acquire({ id, request, parent: parentId }: MessageOf<'acquire'>, member: string): void {
    if (!this.#admits(request)) return this.#turnAway(id, member, request);
    const parent = parentId === null ? undefined : this.#claims.get(parentId)?.hold;
    // The member is about to hear that the parent is lost, which ends this request.
    if (parentId !== null && !parent) return;
    const claim: Claim = { id, member, request, wait: new AbortController(), hold: undefined, ticket: 0 };
    this.#claims.set(id, claim);
    const onBlocking = (mode: Mode): void => this.members.send(member, { type: 'blocking', id, mode });
    this.take(request, { parent, signal: claim.wait.signal, onBlocking }).then(
      (hold) => (hold ? this.#grant(claim, hold) : this.#refuse(claim, null)),
      (error: unknown) => this.#refuse(claim, error),
    );
  }

  receive(message: MessageOf<'raise' | 'lower' | 'release' | 'withdraw' | 'abandon'>, member: string): void {
    const { id } = message;
    const claim = this.#claims.get(id);
    const hold = claim?.hold;
    if (message.type === 'raise' || message.type === 'lower') {
      if (claim && hold && message.ticket > claim.ticket) this.#convert(claim, hold, message);
      return;
    }
    if (claim) this.#drop(claim);
    if (message.type === 'withdraw') return hold?.discard();
    if (message.type === 'abandon') return hold?.abandon(`${this.cluster}/${message.holder}`);
    void Promise.resolve(hold?.finish(message.value)).then(() => this.members.send(member, { type: 'released', id }));
  }

  /** Only for members that can no longer take their locks for held. */
  abandon(isGone: (member: string) => boolean): void {
    // Children first, which would otherwise end with their parents and leave no mark.
    for (const claim of [...this.#claims.values()].reverse()) {
      if (!isGone(claim.member)) continue;
      this.#drop(claim);
      claim.hold?.abandon(`${this.cluster}/${claim.member}`);
    }
  }

  dropRequests(keeps: (request: LockRequest) => boolean = () => false): void {
    for (const claim of this.#claims.values()) {
      if (claim.hold || keeps(claim.request)) continue;
      this.#drop(claim);
      this.#turnAway(claim.id, claim.member, claim.request);
    }
  }

  /** From now on it serves only the functions that run already. */
  drain(): void {
    this.#admits = ({ isNested }) => isNested;
    this.dropRequests(this.#admits);
  }

  /** Gives the time until which a member may still take one of its locks for held. */
  stopLending(): number {
    this.#gate.end();
    this.#admits = () => false;
    this.dropRequests();
    let latestMs = 0;
    for (const { deadlines } of this.#granted)
      latestMs = Math.max(latestMs, Math.min(...deadlines.map(({ lentUntilMs }) => lentUntilMs)));
    return latestMs;
  }

  #grant(claim: Claim, hold: Hold): void {
    const { id, member } = claim;
    if (this.#claims.get(id) !== claim) return hold.discard();
    const source = hold.deadlines.at(-1);
    if (!hold.held || !source) {
      hold.discard();
      return this.#lose(claim);
    }
    claim.hold = hold;
    this.#granted.add(hold);
    if (claim.request.runs) this.#running.add(hold);
    hold.signal.addEventListener('abort', () => this.#lose(claim));
    const loan = this.#loans.get(source) ?? this.loans.lend([...hold.deadlines, this.#gate]);
    this.#loans.set(source, loan);
    this.members.send(member, { type: 'granted', id, loan, grant: hold.grant });
  }

  #convert(claim: Claim, hold: Hold, message: MessageOf<'raise' | 'lower'>): void {
    const { id, member } = claim;
    const { ticket, extent } = message;
    claim.ticket = ticket;
    claim.wait.abort();
    if (message.type === 'lower') return hold.lower(extent, message.value);
    const { signal } = (claim.wait = new AbortController());
    const answer = (reply: ToMember): unknown => signal.aborted || this.members.send(member, reply);
    hold.raise(extent, signal).then(
      () => answer({ type: 'raised', id, ticket, grant: hold.grant }),
      (error: unknown) => answer({ type: 'notRaised', id, ticket, failure: failureOf(error) }),
    );
  }

  /** Members ask again when the spell has ended, which a drain puts off for longer than a try should wait. */
  #turnAway(id: string, member: string, { tries }: LockRequest): void {
    if (!tries) return;
    const message = `Cluster ${quote(this.cluster)} is between two delegates, or not in its parent. Try again shortly.`;
    this.members.send(member, { type: 'refused', id, failure: { code: 'NOT_MEMBER', message } });
  }

  #refuse(claim: Claim, error: unknown): void {
    if (!this.#drop(claim)) return;
    this.members.send(claim.member, { type: 'refused', id: claim.id, failure: error ? failureOf(error) : null });
  }

  /** The member's lease has run out by now, or else the parent waits for that. It is told only to save it the wait. */
  #lose(claim: Claim): void {
    if (this.#drop(claim)) this.members.send(claim.member, { type: 'lost', id: claim.id });
  }

  #drop(claim: Claim): boolean {
    if (!this.#claims.delete(claim.id)) return false;
    if (claim.hold) for (const holds of [this.#granted, this.#running]) holds.delete(claim.hold);
    claim.wait.abort(null);
    this.changed.notify();
    return true;
  }
}
