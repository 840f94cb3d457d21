// Clusters of clusters, after the hierarchy in _Designing a Linux Cluster_. Start here. participant.ts is what every
// member runs, and delegate.ts what the elected one adds; lock-requests.ts and lock-relay.ts are the two ends of a lock.
import { EventEmitter } from 'eventemitter3';
import { FEDERATION_LIMITS, SERVICE_LIMITS } from '../../core/base/limits.js';
import { checkListener, checkName, invalid } from '../../node/base/arguments.js';
import { emitEach } from '../../node/base/listeners.js';
import { quote } from '../../node/base/quote.js';
import type { WaitOptions } from '../../node/base/types.js';
import { viewOf } from '../../node/base/views.js';
import { rejecting, type Waiter } from '../../node/base/waits.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { decodeValue, encodeValue } from '../../node/store/values.js';
import { checkRunning, sessionIn } from '../arguments.js';
import { listen } from '../background.js';
import type { Contact } from './contact.js';
import type { Subtree } from './exchange.js';
import { parseLevel, type Level } from './levels.js';
import { packRow, unpackRow } from './listing.js';
import { loansOf } from './loans.js';
import { createLocks } from './locks.js';
import { Participant } from './participant.js';
import type { Parcel } from './protocol.js';
import type { FederatedCluster, FederateOptions, Federation } from './types.js';

type Listener = Parameters<Federation['subscribe']>[1];

/**
 * Joins this node's cluster to others under a parent cluster. Every member calls it. One of them, the delegate, runs a
 * node with the options `parent`, which stands for this cluster there.
 *
 * @throws ClusterError with the code INVALID_ARGUMENT, or INVALID_OPTIONS if `startNode` would refuse `parent`.
 * @public
 */
export function federate(node: ClusterNode, options: FederateOptions): Federation {
  checkRunning(node);
  const session = sessionIn(node);
  const level = parseLevel(options, session.config.maxStallMs);
  const { federations } = loansOf(session);
  if (federations.has(level.key))
    throw invalid(`This node is in that federation already, as ${quote(level.name)}. Use it, or leave() it first.`);
  return new FederationMember(node, level, federations.add(level.key));
}

class FederationMember extends EventEmitter<{ change: [] }> implements Federation {
  readonly locks: Federation['locks'];
  readonly #participant: Participant;
  readonly #contact: Contact;
  readonly #subscriptions = new Set<{ readonly topic: string; readonly listener: Listener }>();
  /** Those who wait for `ready`. */
  readonly #checks = new Set<() => void>();
  /** Unpacked when first read. */
  #clusters: readonly FederatedCluster[] | undefined;
  #wasIn = false;

  constructor(node: ClusterNode, level: Level, federations: Set<string>) {
    super();
    this.#participant = new Participant(node, level, ownCluster);
    const contact = (this.#contact = this.#participant.contact);
    this.locks = createLocks(contact.session, this.#participant.locks);
    contact.on('change', () => this.#onChange());
    contact.on('message', (message) => message.type === 'parcel' && this.#deliver(message.parcel));
    contact.lifetime.addEventListener('abort', () => federations.delete(level.key));
  }

  get clusters(): readonly FederatedCluster[] | undefined {
    const { rows } = this.#contact;
    if (!rows) return undefined;
    return (this.#clusters ??= Object.freeze(
      [...rows].sort(([one], [other]) => (one < other ? -1 : 1)).map(([name, row]) => unpackRow(name, row)),
    ));
  }

  ready(options?: WaitOptions): Promise<void> {
    const contact = this.#contact;
    const begin = (waiter: Waiter<undefined>) => {
      const check = (): void => {
        if (!contact.rows && !contact.finalError) return;
        this.#checks.delete(check);
        if (contact.finalError) waiter.reject(contact.finalError);
        else waiter.resolve(undefined);
      };
      this.#checks.add(check);
      check();
      return { unmet: 'not in the federation', abandon: () => void this.#checks.delete(check) };
    };
    return contact.waitFor(options, begin, ['recipe']);
  }

  broadcast(topic: string, value: unknown, options?: WaitOptions): Promise<void> {
    return rejecting(() => {
      checkName('A topic', topic, SERVICE_LIMITS.topicBytes);
      const data = encodeValue('The message', value, FEDERATION_LIMITS.broadcastBytes);
      return this.#participant.broadcast({ path: [this.#contact.node.name], topic, data }, options);
    });
  }

  subscribe(topic: string, listener: Listener): () => void {
    checkName('A topic', topic, SERVICE_LIMITS.topicBytes);
    checkListener(listener);
    const subscription = { topic, listener };
    this.#subscriptions.add(subscription);
    return () => void this.#subscriptions.delete(subscription);
  }

  leave(): Promise<void> {
    return this.#participant.leave();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.leave();
  }

  #onChange(): void {
    const { spell, session } = this.#contact;
    const hasChanged = this.#wasIn || spell !== undefined;
    this.#wasIn = spell !== undefined;
    this.#clusters = undefined;
    for (const check of this.#checks) check();
    if (hasChanged) emitEach<{ change: [] }>(this, 'change', [], (what, call) => session.guard(what, call));
  }

  #deliver({ path, topic, data }: Parcel): void {
    const from = Object.freeze({ cluster: path.slice(0, -1).join('/'), node: path.at(-1) ?? '' });
    for (const subscription of [...this.#subscriptions]) {
      if (subscription.topic !== topic || !this.#subscriptions.has(subscription)) continue;
      const call = (): unknown => subscription.listener(decodeValue(data), from);
      this.#contact.session.guard(`A listener for the federation's topic ${quote(topic)}`, call);
    }
  }
}

function ownCluster({ node, session, level, down }: Contact): Subtree {
  const names = (): string[] => viewOf(session).members.map(({ name }) => name);
  return {
    rows: () => new Map([[level.name, packRow(node.name, names())]]),
    follow: (listener, signal) => listen(node, ['view'], listener, signal),
    deliver: (parcel) => down.broadcast({ type: 'parcel', parcel }),
  };
}
