import type { EventEmitter } from 'eventemitter3';
import type { ClmModel } from './standard/model.js';
import type { ClmNotification } from './standard/notifications.js';
import type { Admin } from './admin/admin.js';
import type { ClusterError } from './base/errors.js';
import type { Leases } from './leases/leases.js';
import type { Locks } from './locks/locks.js';
import type { Messages } from './messages/messages.js';
import type { Secret } from './options/types.js';
import type { States } from './states/states.js';
import type { Store } from './store/store.js';
import type { Address, LeaveReason, Member, NodeClock, Partition, View, WaitOptions } from './base/types.js';

/** The events of a node. A listener that throws causes a `warning`, and nothing else. @public */
export interface NodeEvents {
  /** Each view that holds this node, in order: the first comes after `joined`, and none after `left`. */
  view: [view: View, change: { joined: Member[]; left: (Member & { reason: LeaveReason })[] }];
  /** This node has become a member, for the first time or again. */
  joined: [];
  /** The membership is over, and its locks with it. Unless it is closing, the node tries to join again. */
  left: [reason: LeaveReason];
  /** The nodes in timely contact with this one, or their stability, have changed. */
  partition: [partition: Partition];
  /** The state-change notifications of the CLM standard. */
  notification: [notification: ClmNotification];
  /** Trouble in the background, rate-limited for each code. With no listener and no logger, it goes to `process.emitWarning`. */
  warning: [warning: ClusterError];
  /** The last event. Without a cause, `leave` brought it about. */
  close: [cause?: ClusterError];
}

/** A JSON-safe summary of where a node stands. @public */
export interface NodeStatus {
  /** It is 'joining' whenever it runs and is not a member, also after it has been one. */
  state: 'joining' | 'member' | 'closed';
  /** Why the node is not a member. */
  reason?: string;
  /** Absent while this node knows of none. */
  coordinator?: string;
  /** The names of the voters that share the lock table, sorted. Absent unless there are several. */
  lockMasters?: string[];
  /** The nodes that vote. An arbiter is no node, so with one as authority there are none. */
  voters: string[];
  /** The latest warning of each code, until its trouble is over or a minute has passed without it. Absent if there is none. */
  warnings?: { code: string; message: string }[];
  /** With the option `arbiter`. */
  arbiter?: ArbiterStatus;
}

/** How the arbiter fares, as this node sees it. @public */
export interface ArbiterStatus {
  kind: 'etcd' | 'postgres' | 'directory';
  role: 'tiebreaker' | 'authority';
  /** The node that runs it. */
  host?: string;
  /** Whether the store answered this node's last call. A node that is not the host calls only while the arbiter is silent. */
  answers: boolean;
  /** Why it did not. */
  trouble?: string;
}

/** Whether a node asks before it leaves, and how long it waits for the answer. @public */
export interface LeaveOptions extends WaitOptions {
  /** Asks the CLM trackers first. If one rejects, so does the call, and the node stays. The timeout and the signal bound only this. */
  validate?: boolean;
}

/** One process's place in a cluster, as `startNode` gives it. @public */
export interface ClusterNode extends EventEmitter<NodeEvents>, AsyncDisposable {
  /** Only one member at a time has it. */
  readonly name: string;
  /** Where others reach it; undefined without a socket. */
  readonly address: Address | undefined;
  /** Reads the clock each time, so it is right even on the first line after a pause. */
  readonly isMember: boolean;
  /** Undefined while this node is not a member. */
  readonly view: View | undefined;
  /** As of the last `partition` event. */
  readonly partition: Partition;
  /** Locks with modes, ranges and fencing tokens, which last as long as the membership. */
  readonly locks: Locks;
  /** Short, timed leases that need no membership. */
  readonly leases: Leases;
  /** Takes nodes out and lets them in, and changes who votes. */
  readonly admin: Admin;
  /** A small linearizable map that all members share. */
  readonly store: Store;
  /** Values that nodes show to their partition. */
  readonly states: States;
  /** Messages to one member or to all. */
  readonly messages: Messages;
  /** Time that also works in a simulation. */
  readonly clock: NodeClock;
  /** Resolves once this node is a member and, if it is a voter, counts toward quorum. Wait for it in a rolling restart. */
  ready(options?: WaitOptions): Promise<void>;
  /** Where this node stands, and why, if it is not a member. */
  status(): NodeStatus;
  /** Counters and gauges by Prometheus-style names. Counters lag by at most `failureTimeoutMs`. */
  metrics(): Record<string, number>;
  /** The CLM information model. */
  model(): ClmModel;
  /** Replaces the secrets: the first seals, and all open. To rotate, give every node [old, new], then [new, old], then [new]. */
  setSecret(secret: Secret): Promise<void>;
  /** Changes the address that the view shows for this node, which CLM reports as RECONFIGURED. The sockets stay as they are. */
  setAdvertise(advertise: Address | readonly Address[], options?: WaitOptions): Promise<void>;
  /** Emits a `warning` and logs it, rate-limited for each code: for code that works in the background on this node. */
  warn(warning: ClusterError): void;
  /** Gives up all locks, leaves, and frees the socket and the thread. Idempotent. Without a quorum it takes at most twice `failureTimeoutMs`. An elastic cluster's voter first waits for a successor. */
  leave(options?: LeaveOptions): Promise<void>;
  /**
   * Leaves without cutting work short. Nothing new starts here, and the signals of terms and shards abort. It waits until the
   * running functions have settled, for 10 s unless `timeoutMs` is given, and then calls `leave`. Those functions still get
   * the locks that they ask for. Locks from `acquire` are not waited for. If `signal` aborts, the node leaves at once.
   */
  drain(options?: WaitOptions): Promise<void>;
  /** Lets the process exit while the node runs. */
  unref(): void;
}
