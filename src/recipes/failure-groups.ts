// After "FUSE: Lightweight Guaranteed Distributed Failure Notification" (Dunagan et al.). A group is a key that lists its
// incarnations. It has failed once the key or any incarnation is gone, and membership's own heartbeats are all that watches over it.
import type { ClusterNode } from '../node/cluster-node.js';
import { invalid } from '../node/base/arguments.js';
import { ClusterError } from '../node/base/errors.js';
import type { StoreChange } from '../node/store/types.js';
import type { WaitOptions } from '../node/base/types.js';
import { shorten } from '../node/base/quote.js';
import { checkFunction, checkName, checkNames, checkNode, checkRunning, sessionIn } from './arguments.js';
import { attempt, follow, hasCode, lifetimeOn, listen, pause, perNode, persist, retryDelayMs } from './background.js';
import { isGone, incarnationIn, type IncarnationId } from './incarnation-ids.js';
import { bounded, checkWait } from './waiting.js';

const PREFIX = 'saclm/failure/';
/** Between one member's turn to remove the keys of failed groups and the next one's. */
const SWEEP_TURN_MS = 100;
/** In L: how long a node may take to answer, which allows for a change of the coordinator that relays the question. */
const ANSWER_PATIENCE = 5;

const groupsOf = perNode((node) => new FailureGroups(node));

/**
 * Ties the fates of these members together, and gives the group's id. Pass it to those that should call `onGroupFailure`.
 * Each of `nodes` must answer during the call. It rejects with NOT_MEMBER if one of them, or this node, is no member or
 * stops being one first, and with TIMEOUT if one stays silent.
 * @public
 */
export async function createFailureGroup(
  node: ClusterNode,
  nodes: readonly string[],
  options?: WaitOptions,
): Promise<string> {
  checkRunning(node);
  checkNames('nodes', nodes);
  if (nodes.length === 0) throw invalid('A failure group needs at least one node.');
  checkWait(options);
  return groupsOf(node).create(nodes, options);
}

/**
 * Calls `handler` once, when the group is signalled, one of its nodes fails, or this node loses its membership. If that has
 * happened already, or the id is unknown, it is called as soon as that is known.
 * @public
 */
export function onGroupFailure(node: ClusterNode, id: string, handler: () => void): void {
  checkNode(node);
  checkName("A failure group's id", id);
  checkFunction('handler', handler);
  groupsOf(node).register(id, handler);
}

/**
 * Fails the group. This node's handlers run at once, and the call resolves when the cluster has recorded it. If the wait ends
 * before that, the node still passes the signal on.
 * @public
 */
export async function signalGroupFailure(node: ClusterNode, id: string, options?: WaitOptions): Promise<void> {
  checkRunning(node);
  checkName("A failure group's id", id);
  checkWait(options);
  await bounded(node, groupsOf(node).signal(id), options, () => `failure of group ${shorten(id)} not recorded`, [
    'recipe',
  ]);
  checkRunning(node);
}

class FailureGroups {
  /** Every group's incarnations, as the watch has shown them. */
  readonly #groups = new Map<string, readonly IncarnationId[]>();
  readonly #handlers = new Map<string, (() => void)[]>();
  /** Signals that the store has yet to record. */
  readonly #signals = new Map<string, Promise<void>>();
  readonly #failed = new Set<string>();
  #created = 0;

  constructor(private readonly node: ClusterNode) {
    const { signal } = lifetimeOn(node);
    follow(node, PREFIX, (change) => this.#onChange(change), signal);
    listen(node, ['view'], () => this.#groups.forEach((incarnations, id) => this.#check(id, incarnations)), signal);
    // Cut off, it would miss a failure. So it declares one, and makes that true for all if its own absence does not.
    listen(node, ['left'], () => [...this.#handlers.keys()].forEach((id) => void this.signal(id)), signal);
  }

  async create(names: readonly string[], options: WaitOptions | undefined): Promise<string> {
    const { view, name: own, store, clock } = this.node;
    const incarnationOf = (name: string): IncarnationId => {
      const incarnation = incarnationIn(view, name);
      if (!incarnation)
        throw new ClusterError('NOT_MEMBER', `No failure group was made: ${shorten(name)} is not a member.`);
      return incarnation;
    };
    const id = `${incarnationOf(own)}/${++this.#created}`;
    const incarnations = [...new Set(names)].map(incarnationOf);
    const untilMs = clock.nowMs() + (options?.timeoutMs ?? Infinity);
    await this.#reach(names, options);
    try {
      const timeoutMs = Math.max(0, Math.ceil(untilMs - clock.nowMs()));
      await store.set(PREFIX + id, incarnations, { ...options, timeoutMs, ifVersion: 0, ephemeral: false });
    } catch (error) {
      void this.signal(id);
      throw error;
    }
    return id;
  }

  register(id: string, handler: () => void): void {
    const handlers = this.#handlers.get(id);
    if (handlers) return void handlers.push(handler);
    this.#handlers.set(id, [handler]);
    if (!this.node.isMember) void this.signal(id);
    else if (this.#signals.has(id) || this.#failed.has(id)) this.#fire(id);
    else void persist(this.node, `Looking up the failure group ${id}`, () => this.#lookUp(id));
  }

  signal(id: string): Promise<void> {
    const { node } = this;
    const recorded =
      this.#signals.get(id) ??
      persist(node, `Signalling the failure group ${id}`, () => node.store.delete(PREFIX + id)).then(() => {
        this.#signals.delete(id);
        this.#groups.delete(id);
        this.#failed.delete(id);
      });
    this.#signals.set(id, recorded);
    this.#fire(id);
    return recorded;
  }

  /** The receipt of a message comes from the engine, so a node of any release gives it, whatever its application has called. */
  async #reach(names: readonly string[], options: WaitOptions | undefined): Promise<void> {
    const { node } = this;
    const silent = new Set(names.filter((name) => name !== node.name));
    const ask = async (name: string): Promise<void> => {
      await node.messages.send(name, PREFIX, null).catch((cause: unknown) => {
        if (!hasCode(cause, 'NOT_MEMBER')) throw cause;
        const why = node.isMember ? `${name} did not answer, and is` : `${node.name} is`;
        throw new ClusterError('NOT_MEMBER', `No failure group was made: ${why} not a member any more.`, { cause });
      });
      silent.delete(name);
    };
    const timeoutMs = Math.min(options?.timeoutMs ?? Infinity, ANSWER_PATIENCE * sessionIn(node).leaseMs);
    const unmet = (): string => `No failure group was made: no answer from ${shorten([...silent].join(', '))}`;
    await bounded(node, Promise.all([...silent].map(ask)), { ...options, timeoutMs }, unmet, ['recipe']);
  }

  /** Until the watch has shown a key it need not show its deletion: it may begin after that. */
  async #lookUp(id: string): Promise<void> {
    for (let tries = 0; this.#handlers.has(id) && (tries === 0 || !this.#groups.has(id)); tries++) {
      const entry = await this.node.store.get(PREFIX + id);
      if (!entry) {
        this.#fire(id);
        return;
      }
      this.#check(id, entry.value as IncarnationId[]);
      if (!this.#groups.has(id)) await pause(this.node, retryDelayMs(tries));
    }
  }

  #onChange({ key, value, deleted }: StoreChange): void {
    const id = key.slice(PREFIX.length);
    if (deleted) {
      this.#groups.delete(id);
      this.#failed.delete(id);
      this.#fire(id);
    } else {
      this.#groups.set(id, value as IncarnationId[]);
      this.#check(id, value as IncarnationId[]);
    }
  }

  #check(id: string, incarnations: readonly IncarnationId[]): void {
    const { view, name } = this.node;
    if (!view || this.#failed.has(id) || !incarnations.some((incarnation) => isGone(incarnation, view))) return;
    this.#failed.add(id);
    this.#fire(id);
    const turn = view.members.findIndex((member) => member.name === name);
    void pause(this.node, turn * SWEEP_TURN_MS).then(() => (this.#failed.has(id) ? this.signal(id) : undefined));
  }

  #fire(id: string): void {
    const handlers = this.#handlers.get(id) ?? [];
    this.#handlers.delete(id);
    // Never from within the call that registers or signals.
    for (const handler of handlers)
      void attempt(this.node, 'A failure handler', () => Promise.resolve().then(() => handler()));
  }
}
