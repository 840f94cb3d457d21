import { EventEmitter } from 'eventemitter3';
import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import type { Session } from '../../node/base/session.js';
import type { WaitOptions } from '../../node/base/types.js';
import { waitFor, type Cost, type Wait, type Waiter } from '../../node/base/waits.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { onAbort } from '../../node/base/abort.js';
import { sessionIn } from '../arguments.js';
import { hasCode, listen } from '../background.js';
import type { Level } from './levels.js';
import { applyChanges, type Rows } from './listing.js';
import { loansOf } from './loans.js';
import { toDelegateShape, toMemberShape, Topic, type ToDelegate, type ToMember } from './protocol.js';

const NO_DELEGATE = 'It has no delegate at present.';

export interface Spell {
  readonly id: number;
  readonly delegate: string;
  readonly rows: Map<string, string>;
}

interface ContactEvents {
  /** `spell` is another, or none. */
  spell: [];
  /** There is news of the rows, or of why there are none. */
  change: [];
  message: [message: Exclude<ToMember, { type: 'in' | 'out' | 'changes' }>, from: string];
}

/** What a member knows of its delegate. */
export class Contact extends EventEmitter<ContactEvents> {
  readonly session: Session;
  readonly up: Topic<ToDelegate>;
  readonly down: Topic<ToMember>;
  /** Set while the cluster is in the parent. */
  spell: Spell | undefined;
  /** Set while the delegate says that the cluster will never be. */
  finalError: ClusterError | undefined;
  #reason = NO_DELEGATE;
  /** The latest that has spoken. */
  #delegate: string | undefined;
  #term = 0;

  constructor(
    readonly node: ClusterNode,
    readonly level: Level,
    readonly lifetime: AbortSignal,
  ) {
    super();
    this.session = sessionIn(node);
    this.up = new Topic(node, `up/${level.key}`, toDelegateShape);
    this.down = new Topic(node, `down/${level.key}`, toMemberShape);
    this.down.subscribe((message, from) => this.#receive(message, from), lifetime);
    const onView = (): void => {
      if (this.#delegate !== undefined && !node.view?.members.some(({ name }) => name === this.#delegate))
        this.#forget();
    };
    const onLeft = (): void => {
      this.#term = 0;
      this.#forget();
    };
    listen(node, ['view'], onView, lifetime);
    listen(node, ['left'], onLeft, lifetime);
    lifetime.addEventListener('abort', () => this.#forget());
  }

  get rows(): Rows | undefined {
    return this.session.isMember ? this.spell?.rows : undefined;
  }

  /** Says that the cluster is not in the parent, and why. */
  get whyOut(): string {
    const reason = this.session.isMember ? this.#reason : `${this.node.name} is not a member of it.`;
    return `Cluster ${quote(this.level.name)} is not in its parent. ${reason}`;
  }

  drawId(): string {
    return `${this.session.incarnation?.id ?? 0} ${loansOf(this.session).drawId()}`;
  }

  /** A delegate tells all members when its spell begins. One that comes later has to ask. */
  greet(delegate: string | undefined): void {
    if (delegate !== undefined && delegate !== this.spell?.delegate) this.up.send(delegate, { type: 'hello' });
  }

  outError(): ClusterError {
    if (this.session.closing) return this.session.closedError();
    return new ClusterError('NOT_MEMBER', `${this.whyOut} Wait for the federation's ready().`);
  }

  /** A wait that also ends when this member leaves the federation, and whose timeout says why the cluster is out. `begin` must not throw. */
  waitFor<T>(options: WaitOptions | undefined, begin: (waiter: Waiter<T>) => Wait, cost: Cost): Promise<T> {
    const guarded = (waiter: Waiter<T>): Wait => {
      if (this.lifetime.aborted) throw this.#closedError();
      const ignoreLeaving = onAbort(this.lifetime, () => {
        wait.abandon(undefined);
        waiter.reject(this.#closedError());
      });
      const wait = begin({
        resolve(value) {
          ignoreLeaving();
          waiter.resolve(value);
        },
        reject(error) {
          ignoreLeaving();
          waiter.reject(error);
        },
      });
      const abandon = (error: unknown): Error | undefined => {
        ignoreLeaving();
        wait.abandon(error);
        if (this.rows || error === options?.signal?.reason || !hasCode(error, 'TIMEOUT')) return undefined;
        return new ClusterError('TIMEOUT', `${(error as Error).message} ${this.whyOut}`);
      };
      return { unmet: wait.unmet, abandon };
    };
    return waitFor(this.session, options, guarded, cost);
  }

  #closedError(): ClusterError {
    return new ClusterError('CLOSED', `Node ${this.node.name} has left the federation. Call federate() to join again.`);
  }

  #receive(message: ToMember, from: string): void {
    const { spell } = this;
    if (message.type === 'changes') {
      if (spell?.delegate !== from || spell.id !== message.spell) return;
      applyChanges(spell.rows, message.rows);
      return void this.emit('change');
    }
    if (message.type !== 'in' && message.type !== 'out') return void this.emit('message', message, from);
    if (message.term < this.#term) return;
    this.#term = message.term;
    this.#delegate = from;
    if (message.type === 'out') {
      this.#reason = `Its delegate ${from} says: ${message.reason}`;
      this.finalError = message.isFinal ? new ClusterError('INVALID_OPTIONS', message.reason) : undefined;
      this.#enter(undefined);
    } else if (spell?.delegate !== from || spell.id !== message.spell) {
      this.finalError = undefined;
      this.#enter({ id: message.spell, delegate: from, rows: applyChanges(new Map(), message.rows) });
    }
  }

  #forget(): void {
    this.#delegate = this.finalError = undefined;
    this.#reason = NO_DELEGATE;
    this.#enter(undefined);
  }

  #enter(spell: Spell | undefined): void {
    if (spell !== this.spell) {
      this.spell = spell;
      this.emit('spell');
    }
    this.emit('change');
  }
}
