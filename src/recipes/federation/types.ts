import type { EventEmitter } from 'eventemitter3';
import type { WaitOptions } from '../../node/base/types.js';
import type { Locks } from '../../node/locks/types.js';
import type { NodeOptions } from '../../node/options/types.js';

/** Where a cluster stands in a federation. Every member of the cluster gives the same. @public */
export interface FederateOptions {
  /** This cluster's name, which no other cluster in the parent has. It has no slash. */
  name: string;
  /** The options of the delegate's node in the parent. That node is called `name`, and is a satellite if `nodes` does not list it. */
  parent: NodeOptions;
  /** Federates the parent in turn. Every cluster in the parent gives the same. */
  above?: FederateOptions;
}

/** One cluster of a federation. @public */
export interface FederatedCluster {
  /** With `above`, it begins with the names of the levels between, as in `'europe/east'`. */
  readonly name: string;
  /** The member that stands for it in its parent. */
  readonly delegate: string;
  /** Oldest first. */
  readonly members: readonly string[];
}

/** One member's part in a cluster of clusters. It emits `change` whenever `clusters` has changed. @public */
export interface Federation extends EventEmitter<{ change: [] }>, AsyncDisposable {
  /** Resolves once this cluster is in the parent. Rejects with INVALID_OPTIONS if `parent` leads to this cluster itself. */
  ready(options?: WaitOptions): Promise<void>;
  /** As last heard, sorted by name. Undefined while this cluster is not in the parent. */
  readonly clusters: readonly FederatedCluster[] | undefined;
  /** Exclusive across all the clusters, with `held` and `token` as exact as within one. A lock is also lost with the delegate. */
  readonly locks: Pick<Locks, 'acquire' | 'tryAcquire' | 'withLock'>;
  /** Sends to every member of every cluster, and resolves once each has it or has gone. Rejects with NOT_MEMBER unless `clusters` is set. */
  broadcast(topic: string, data: unknown, options?: WaitOptions): Promise<void>;
  /** Gives the function that unsubscribes. A broadcast whose topic has no listener is dropped. */
  subscribe(topic: string, listener: (data: unknown, from: { cluster: string; node: string }) => void): () => void;
  /** Gives up this member's federated locks and, if it is the delegate, its node in the parent. It stays in its own cluster. */
  leave(): Promise<void>;
}
