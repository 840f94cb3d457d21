// Recipes are built from a node's locks, store, states and messages. Only `federation/` and `replicated/` also have a
// service of their own in the engine. Each file that src/index.ts exports from is one recipe, and the others are shared
// by them. Start with this one.
import { EventEmitter } from 'eventemitter3';
import type { ClusterNode } from '../node/cluster-node.js';
import type { Lock } from '../node/locks/types.js';
import { checkFunction, checkName, checkRunning, isClosed } from './arguments.js';
import { emitEach } from '../node/base/listeners.js';
import { attempt, follow, hasCode, lifetimeOn, listen, pause, persist, retryDelayMs, within } from './background.js';
import { isGone, nameOf, incarnationIn, type IncarnationId } from './incarnation-ids.js';
import { keepServing } from './serving.js';
import { quote } from '../node/base/quote.js';

/** Under this lies the incarnation of each election's leader. */
export const ELECTIONS = 'saclm/elect/';
/** The space in which each election's leader holds its name. */
export const ELECTION_LOCKS = 'saclm/elect';

/** One spell of being the only node that does something. @public */
export interface Term {
  /** Aborts when the term is over, and the work must stop. */
  readonly signal: AbortSignal;
  /** A fencing token: greater than that of every earlier term. */
  readonly token: number;
}

/** One candidacy. It emits `change` whenever `leader` has changed. @public */
export interface Election extends EventEmitter<{ change: [leader: string | undefined] }>, AsyncDisposable {
  /** The leader's name as last heard. Undefined between terms, while this node is not a member, and after `resign`. */
  readonly leader: string | undefined;
  /** Exact on every read, like a lock's `held`. */
  readonly isLeader: boolean;
  /** Ends the candidacy for good. It aborts a running term and waits for `work` to settle, so `work` must not await it. */
  resign(): Promise<void>;
}

/**
 * Runs `work` on one node at a time. A term ends when `work` settles or the node loses its membership, and its signal
 * also aborts when the node drains or is shut down. The node then queues again behind the other candidates, until it resigns. What `work` throws becomes a warning.
 * @public
 */
export function elect(node: ClusterNode, name: string, work: (term: Term) => Promise<void>): Election {
  checkRunning(node);
  checkName("An election's name", name);
  checkFunction('work', work);
  return new Candidacy(node, name, work);
}

class Candidacy extends EventEmitter<{ change: [leader: string | undefined] }> implements Election {
  readonly #node: ClusterNode;
  readonly #name: string;
  readonly #key: string;
  readonly #lifetime: AbortController;
  readonly #ended: Promise<void>;
  #lock: Lock | undefined;
  #announced: IncarnationId | undefined;
  /** This node's announcement of a term that is over, until the watch shows it gone. */
  #retired: IncarnationId | undefined;
  #shown: string | undefined;

  constructor(node: ClusterNode, name: string, work: (term: Term) => Promise<void>) {
    super();
    this.#node = node;
    this.#name = name;
    this.#key = ELECTIONS + name;
    this.#lifetime = lifetimeOn(node);
    const { signal } = this.#lifetime;
    listen(node, ['view', 'left'], () => this.#show(), signal);
    follow(
      node,
      this.#key,
      ({ key, value }) => key === this.#key && this.#onAnnouncement(value as IncarnationId | undefined),
      signal,
    );
    this.#ended = keepServing(node, name, signal, (serving) =>
      persist(node, `The election ${quote(name)}`, () => this.#stand(work, serving), serving),
    );
  }

  get isLeader(): boolean {
    return this.#lock?.held ?? false;
  }

  get leader(): string | undefined {
    if (this.isLeader) return this.#node.name;
    const { view } = this.#node;
    const incarnation = this.#announced;
    if (!view || !incarnation || incarnation === this.#retired || this.#lifetime.signal.aborted) return undefined;
    return isGone(incarnation, view) ? undefined : nameOf(incarnation);
  }

  async resign(): Promise<void> {
    this.#lifetime.abort();
    await this.#ended;
    this.#show();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.resign();
  }

  async #stand(work: (term: Term) => Promise<void>, signal: AbortSignal): Promise<void> {
    const node = this.#node;
    const locks = node.locks.space(ELECTION_LOCKS);
    for (let failures = 0; !signal.aborted && !isClosed(node);) {
      const lock = await locks.acquire(this.#name, { signal });
      if (await this.#serve(lock, work, signal)) failures = 0;
      else await pause(node, retryDelayMs(failures++), signal);
    }
  }

  /** False if the work failed. */
  async #serve(lock: Lock, work: (term: Term) => Promise<void>, serving: AbortSignal): Promise<boolean> {
    const node = this.#node;
    const term = within(lock.signal, serving);
    const incarnation = incarnationIn(node.view, node.name);
    let failed = false;
    if (lock.held && !term.signal.aborted) {
      // Guarded by the lock, so that no announcement lands after the next leader's.
      const announced = this.#write(
        lock,
        (options) => node.store.set(this.#key, incarnation, { ...options, ephemeral: true }),
        term.signal,
      );
      const context = { signal: term.signal, token: lock.token };
      this.#lock = lock;
      this.#show();
      failed =
        !(await attempt(node, `The work of ${quote(this.#name)}`, () => work(context), term.signal)) &&
        !term.signal.aborted;
      this.#lock = undefined;
      this.#retired = incarnation;
      term.abort();
      this.#show();
      await announced;
      await this.#write(lock, (options) => node.store.delete(this.#key, options), lock.signal);
    }
    term.abort();
    await lock.release();
    return !failed;
  }

  /** A write that is under way is seen through, so that the next cannot overtake it; `retries` ends only further tries. */
  #write(
    lock: Lock,
    write: (options: { lock: Lock; signal: AbortSignal }) => Promise<unknown>,
    retries: AbortSignal,
  ): Promise<void> {
    const once = (): Promise<unknown> =>
      write({ lock, signal: lock.signal }).catch((error: unknown) => {
        if (!hasCode(error, 'LOCK_LOST')) throw error;
      });
    return persist(this.#node, `Announcing the leader of ${quote(this.#name)}`, once, retries);
  }

  #onAnnouncement(incarnation: IncarnationId | undefined): void {
    this.#announced = incarnation;
    if (incarnation !== this.#retired) this.#retired = undefined;
    this.#show();
  }

  #show(): void {
    const { leader } = this;
    if (leader === this.#shown) return;
    this.#shown = leader;
    emitEach<{ change: [leader: string | undefined] }>(this, 'change', [leader], (what, call) =>
      attempt(this.#node, what, call),
    );
  }
}
