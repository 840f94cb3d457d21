import { DELEGATE_LABEL } from '../../core/layers/port.js';
import { ClusterError } from '../../node/base/errors.js';
import type { Member } from '../../node/base/types.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { sessionIn } from '../arguments.js';
import { hasCode, listen, report } from '../background.js';
import { applyChanges, Publisher, type Rows } from './listing.js';
import { amongDelegatesShape, Topic, type AmongDelegates, type Parcel } from './protocol.js';

/** What lies under a delegate: its own cluster, or all the clusters of a parent that is federated in turn. */
export interface Subtree {
  rows(): Rows;
  /** Calls `listener` when the rows may have changed, until `signal` aborts. */
  follow(listener: () => void, signal: AbortSignal): void;
  /** Resolves when every member has the broadcast, or has gone. */
  deliver(parcel: Parcel): Promise<void>;
}

interface Spread {
  readonly awaited: Set<string>;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** What the delegates in one parent do together: each tells the others its rows, and passes their broadcasts down. */
export class Exchange {
  readonly #topic: Topic<AmongDelegates>;
  readonly #rows = new Map<string, Map<string, string>>();
  readonly #spreads = new Map<number, Spread>();
  readonly #listeners = new Set<() => void>();
  /** Oldest first. */
  #delegates: readonly Member[] = [];
  #publisher: Publisher | undefined;
  #lastId = 0;

  /** `parent` must have yet to join. */
  constructor(
    private readonly parent: ClusterNode,
    private readonly below: Subtree,
    signal: AbortSignal,
  ) {
    this.#topic = new Topic(parent, 'delegates', amongDelegatesShape);
    this.#topic.subscribe((message, from) => this.#receive(message, from), signal);
    below.follow(() => this.#publisher?.note(), signal);
    parent.on('view', ({ members }, { joined, left }) => signal.aborted || this.#onView(members, joined, left));
    listen(parent, ['left'], () => this.#reset(), signal);
    signal.addEventListener('abort', () => this.#reset());
  }

  /** An older delegate that has another level above, or none. It takes its locks elsewhere, so this one must take none. */
  get mismatchedDelegate(): string | undefined {
    const at = this.#delegates.findIndex(({ name }) => name === this.parent.name);
    const own = this.#delegates[at]?.meta[DELEGATE_LABEL];
    return this.#delegates.slice(0, at).find(({ meta }) => meta[DELEGATE_LABEL] !== own)?.name;
  }

  get isIn(): boolean {
    return this.#rows.has(this.parent.name) && this.mismatchedDelegate === undefined;
  }

  /** While two delegates of one cluster overlap, the later one's row counts. */
  rows(): Rows {
    return new Map(this.#delegates.flatMap(({ name }) => [...(this.#rows.get(name) ?? [])]));
  }

  follow(listener: () => void, signal: AbortSignal): void {
    this.#listeners.add(listener);
    signal.addEventListener('abort', () => this.#listeners.delete(listener));
  }

  /** Has every delegate deliver it. */
  spread(parcel: Parcel): Promise<void> {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      this.#spreads.set(id, { awaited: new Set(this.#delegates.map(({ name }) => name)), resolve, reject });
      this.#topic.broadcast({ type: 'parcel', id, parcel }).catch((error: unknown) => {
        this.#spreads.get(id)?.reject(error);
        this.#spreads.delete(id);
      });
    });
  }

  #onView(members: readonly Member[], joined: readonly Member[], left: readonly Member[]): void {
    const topic = this.#topic;
    this.#delegates = members.filter(isDelegate);
    for (const { name } of left) {
      this.#rows.delete(name);
      for (const id of this.#spreads.keys()) this.#onDelivered(id, name);
    }
    if (this.#publisher) {
      const rows = this.#publisher.whole;
      for (const { name } of joined.filter(isDelegate)) topic.send(name, { type: 'rows', isWhole: true, rows });
    } else {
      const read = (): Rows => this.below.rows();
      this.#publisher = new Publisher(sessionIn(this.parent), read, (rows) =>
        topic.announce({ type: 'rows', isWhole: false, rows }),
      );
      topic.announce({ type: 'rows', isWhole: true, rows: this.#publisher.whole });
    }
    this.#changed();
  }

  #receive(message: AmongDelegates, from: string): void {
    if (message.type === 'delivered') return this.#onDelivered(message.id, from);
    if (message.type === 'parcel') {
      void this.below
        .deliver(message.parcel)
        .catch((error: unknown) => hasCode(error, 'LIMIT') && report(this.parent, 'A broadcast', error, 'LIMIT'))
        .then(() => this.#topic.send(from, { type: 'delivered', id: message.id }));
      return;
    }
    const rows = message.isWhole ? new Map<string, string>() : this.#rows.get(from);
    if (!rows) return;
    this.#rows.set(from, applyChanges(rows, message.rows));
    this.#changed();
  }

  #onDelivered(id: number, delegate: string): void {
    const spread = this.#spreads.get(id);
    if (!spread?.awaited.delete(delegate) || spread.awaited.size > 0) return;
    this.#spreads.delete(id);
    spread.resolve();
  }

  #reset(): void {
    this.#publisher?.stop();
    this.#publisher = undefined;
    this.#delegates = [];
    this.#rows.clear();
    const message = 'The delegate left the parent before the broadcast was known to have arrived.';
    for (const { reject } of this.#spreads.values()) reject(new ClusterError('NOT_MEMBER', message));
    this.#spreads.clear();
    this.#changed();
  }

  #changed(): void {
    for (const listener of [...this.#listeners]) listener();
  }
}

function isDelegate({ meta }: Member): boolean {
  return DELEGATE_LABEL in meta;
}
