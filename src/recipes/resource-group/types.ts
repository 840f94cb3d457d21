import type { WaitOptions } from '../../node/base/types.js';
import type { Term } from '../election.js';
import type { ResourceGroupStatus } from './status-types.js';

/** Something that must run on one node at a time. Its callbacks are awaited. @public */
export interface Resource {
  /** Brings it up. One that throws must leave nothing running. The signal aborts when the resource must stop. */
  start(term: Term): unknown;
  /** Takes it down. One that throws is tried again, and the group does not move until it succeeds. */
  stop(): unknown;
  /** Reports a failure by giving `false`, by throwing, or by outlasting `timeoutMs`. */
  monitor?(term: Term): unknown;
  /**
   * Says whether it runs on this node, whoever started it. Before the group starts anywhere, every node that offers it
   * must have given a falsy value. One that throws or outlasts `timeoutMs` is asked again.
   */
  probe?(): unknown;
  /** Resources of this group that start before it, stop after it, and take it with them when they restart. */
  dependsOn?: readonly string[];
}

/** A group's resources, and the rules by which it restarts and moves. @public */
export interface ResourceGroupOptions {
  /** By name. They all run on one node, each started after those that it depends on. */
  resources: Readonly<Record<string, Resource>>;
  /** Where the group goes when it must move, best first. Other nodes follow, in the order in which they offered. */
  preferredOwners?: readonly string[];
  /** Moves the group as soon as a more preferred node can take it, unless `move` placed it. Default false. */
  failback?: boolean;
  /** With `failback`: how long this node must have offered, without a break, before the group moves back to it. Default 0. */
  failbackDelayMs?: number;
  /** With `failback`: asked every `monitorIntervalMs`. The group does not move back to this node while it gives a falsy value. */
  failbackWhen?: () => unknown;
  /** Restarts on one node within `restartWindowMs`. One more failure moves the group. Default 3. */
  maxRestarts?: number;
  /** Default 60 000. */
  restartWindowMs?: number;
  /** How long a node that has given the group up for its failures refuses to take it again. Default 10 000. */
  restMs?: number;
  /** Default 1000. */
  monitorIntervalMs?: number;
  /** After this long a `monitor` or `probe` has failed, and the signal of a `start` aborts. Default 30 000. */
  timeoutMs?: number;
}

/** Shows and steers a resource group, wherever it runs. @public */
export interface ResourceGroupControl extends AsyncDisposable {
  /** The node on which all its resources are up, as last heard. */
  readonly owner: string | undefined;
  /** Undefined until the group has been read, while this node is not a member, and after `leave`. */
  readonly status: ResourceGroupStatus | undefined;
  /** Moves the group, and resolves once it is up there. Rejects with MOVE_FAILED if that node cannot take it or loses it first. */
  move(to: string, options?: WaitOptions): Promise<void>;
  /** Resolves once no member runs any of its resources. None starts them again until `online` is called. */
  offline(options?: WaitOptions): Promise<void>;
  /** Ends `offline`, and resolves once the group is up. Rejects with ORDER_FAILED if it cannot start now; the order stands. */
  online(options?: WaitOptions): Promise<void>;
  /** Stops following the group. */
  leave(): Promise<void>;
}

/** This node's offer to run a resource group. @public */
export interface ResourceGroup extends ResourceGroupControl {
  /** Whether its resources are up on this node. Exact on every read, like a lock's `held`. */
  readonly isOwner: boolean;
  /** Stops what runs here and withdraws the offer. A callback must not await it. */
  leave(): Promise<void>;
}
