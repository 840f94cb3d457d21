// Shards spread work over the members. Start here; assignment.ts says which member should have each.
import { AsyncResource } from 'node:async_hooks';
import { JOB_LIMITS } from '../../core/base/limits.js';
import { invalid } from '../../node/base/arguments.js';
import { ClusterError } from '../../node/base/errors.js';
import { quote, shorten } from '../../node/base/quote.js';
import type { Member, View } from '../../node/base/types.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import type { Lock, Locks } from '../../node/locks/types.js';
import { checkFunction, checkName, checkRunning, isClosed } from '../arguments.js';
import { attempt, lifetimeOn, pause, perNode, persist, retryDelayMs, within } from '../background.js';
import type { Term } from '../election.js';
import { incarnationIn, nameOf, type IncarnationId } from '../incarnation-ids.js';
import { hash } from '../key-hash.js';
import { Register } from '../register.js';
import { keepServing } from '../serving.js';
import { checkFormat, isReadable } from '../stored-format.js';
import { Wakeup } from '../waiting.js';
import { assign, ASSIGNMENTS, ownerIn, type Assignment } from './assignment.js';

/** One spell of work on one shard. @public */
export interface ShardTerm extends Term {
  readonly shard: number;
}

/** This node's part in a set of shards. @public */
export interface Shards extends AsyncDisposable {
  /** The shards that this node holds, in order. Exact on every read, like a lock's `held`. */
  readonly owned: readonly number[];
  /** The shard to which a key belongs. It is the same in every release. */
  shardOf(key: string): number;
  /** The member to which a shard is assigned. It is news, and may lag. */
  ownerOf(shard: number): Member | undefined;
  /** Aborts this node's terms, and hands each shard over once its work has settled. The work must therefore not await it. */
  stop(): Promise<void>;
}

/** Work that settles sooner than this is started again ever more slowly, as if it had failed. */
const SHORTEST_TERM_MS = 100;

const namesOf = perNode(() => new Set<string>());

/**
 * Runs `work` for each shard from 0 to `count - 1` on exactly one of the nodes that make this call, in shares that differ by
 * at most one. The work should last until its signal aborts; if it settles earlier, it is started again.
 * @public
 */
export function shards(node: ClusterNode, name: string, count: number, work: (term: ShardTerm) => unknown): Shards {
  checkRunning(node);
  checkName('The name of the shards', name);
  if (!Number.isInteger(count) || count < 1 || count > JOB_LIMITS.shards) {
    throw invalid(
      `The count of shards must be a whole number from 1 to ${JOB_LIMITS.shards}, not ${shorten(String(count))}.`,
    );
  }
  checkFunction('work', work);
  if (namesOf(node).has(name))
    throw invalid(`This node works on the shards ${quote(name)} already. Await their stop() first.`);
  return new ShardWorker(node, name, count, work);
}

class ShardWorker implements Shards {
  readonly #key: string;
  readonly #locks: Locks;
  readonly #register: Register<Assignment>;
  readonly #lifetime: AbortController;
  readonly #wakeup = new Wakeup();
  readonly #ended: Promise<void>;
  /** Aborts when this node must give all shards up, for good or for a wind-down. */
  #serving = AbortSignal.abort();
  #wanted = new Set<number>();
  /** The shards that this node awaits, works on or winds down. */
  readonly #tasks = new Map<number, AbortController>();
  readonly #held = new Map<number, Lock>();
  #onWanted: (() => void) | undefined;
  #warnedOfCount: number | undefined;

  constructor(
    private readonly node: ClusterNode,
    private readonly name: string,
    private readonly count: number,
    private readonly work: (term: ShardTerm) => unknown,
  ) {
    namesOf(node).add(name);
    this.#key = ASSIGNMENTS + name;
    this.#locks = node.locks.space('saclm/shards').space(name);
    this.#lifetime = lifetimeOn(node);
    this.#register = new Register(node, this.#key, {
      revise: (assignment, view, own) => this.#revise(assignment, view, own),
      onChange: () => this.#onChange(),
    });
    this.#ended = this.#run();
  }

  get owned(): readonly number[] {
    return [...this.#held].flatMap(([shard, lock]) => (lock.held ? shard : [])).sort((one, other) => one - other);
  }

  shardOf(key: string): number {
    if (typeof key !== 'string') throw invalid('The key must be a string.');
    return hash(key) % this.count;
  }

  ownerOf(shard: number): Member | undefined {
    if (!Number.isInteger(shard) || shard < 0 || shard >= this.count) {
      throw invalid(
        `A shard of ${quote(this.name)} is a whole number from 0 to ${this.count - 1}, not ${String(shard)}.`,
      );
    }
    const { view } = this.node;
    const assignment = this.#lifetime.signal.aborted ? undefined : this.#assignment;
    const owner = assignment && ownerIn(assignment, shard);
    if (owner === undefined) return undefined;
    const name = nameOf(owner);
    return incarnationIn(view, name) === owner ? view?.members.find((member) => member.name === name) : undefined;
  }

  stop(): Promise<void> {
    this.#lifetime.abort();
    return this.#ended;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  get #assignment(): Assignment | undefined {
    const { state } = this.#register;
    return isReadable(state) && state.count === this.count ? state : undefined;
  }

  #revise(assignment: Assignment | undefined, view: View, incarnation: IncarnationId): Assignment | undefined {
    checkFormat(this.#key, assignment);
    const { count } = this;
    const role = !this.#serving.aborted ? 'works' : this.#tasks.size > 0 ? 'stops' : undefined;
    const next = assign(assignment, view, { incarnation, count, role });
    if (next && next.count !== count && next.count !== this.#warnedOfCount) {
      this.#warnedOfCount = next.count;
      const message = `${quote(this.name)} has ${next.count} shards on other nodes, and ${count} here. This node takes none until those have stopped.`;
      this.node.warn(new ClusterError('CONFIG_MISMATCH', message));
    }
    return next;
  }

  #onChange(): void {
    const { view, name } = this.node;
    const own = incarnationIn(view, name);
    const assignment = this.#assignment;
    this.#wanted = new Set();
    if (assignment && own !== undefined && !this.#serving.aborted) {
      for (let shard = 0; shard < this.count; shard++) if (ownerIn(assignment, shard) === own) this.#wanted.add(shard);
    }
    for (const [shard, task] of this.#tasks) if (!this.#wanted.has(shard)) task.abort();
    this.#onWanted?.();
    this.#wakeup.notify();
  }

  async #run(): Promise<void> {
    await keepServing(this.node, this.name, this.#lifetime.signal, (serving) => this.#serve(serving));
    this.#register.close();
    namesOf(this.node).delete(this.name);
  }

  async #serve(serving: AbortSignal): Promise<void> {
    const register = this.#register;
    this.#serving = serving;
    // The work starts within this call, so that a wind-down knows the locks that it asks for as its own.
    this.#onWanted = AsyncResource.bind(() => this.#wanted.forEach((shard) => this.#startIfIdle(shard)));
    serving.addEventListener('abort', () => {
      register.poke();
      this.#onChange();
    });
    register.poke();
    await this.#wakeup.until(() => serving.aborted && this.#tasks.size === 0);
    register.poke();
    const isOfLaterRelease = (): boolean => register.state !== undefined && !isReadable(register.state);
    await this.#wakeup.until(() => register.isSettled || !this.node.isMember || isOfLaterRelease());
  }

  #startIfIdle(shard: number): void {
    if (this.#tasks.has(shard) || !this.#wanted.has(shard) || isClosed(this.node)) return;
    const task = new AbortController();
    this.#tasks.set(shard, task);
    const what = `Taking shard ${shard} of ${quote(this.name)}`;
    void persist(this.node, what, () => this.#hold(shard, task.signal), task.signal).then(() => {
      this.#tasks.delete(shard);
      this.#startIfIdle(shard);
      this.#wakeup.notify();
    });
  }

  /** One term after another, each with a new token. */
  async #hold(shard: number, signal: AbortSignal): Promise<void> {
    const { node, work } = this;
    for (let failures = 0; !signal.aborted;) {
      const lock = await this.#locks.acquire(String(shard), { signal });
      const tenure = within(signal, lock.signal);
      if (!tenure.signal.aborted) {
        const term = within(tenure.signal);
        const context = { shard, token: lock.token, signal: term.signal };
        const startedAtMs = node.clock.nowMs();
        this.#held.set(shard, lock);
        const isWell = await attempt(
          node,
          `The work on shard ${shard} of ${quote(this.name)}`,
          () => work(context),
          term.signal,
        );
        term.abort();
        if (isWell && node.clock.nowMs() - startedAtMs >= SHORTEST_TERM_MS) failures = 0;
        else await pause(node, retryDelayMs(failures++), tenure.signal);
        this.#held.delete(shard);
      }
      tenure.abort();
      await lock.release();
    }
  }
}
