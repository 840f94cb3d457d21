// Apart from the other types, since the console's page reads them and has none of Node's.

/** A resource is pending while its `start` or `stop` runs, and 'failed' from a failure until its next start. @public */
export type ResourceState = 'offline' | 'online-pending' | 'online' | 'offline-pending' | 'failed';

/** One resource of a group, as last heard. @public */
export interface ResourceStatus {
  readonly name: string;
  readonly state: ResourceState;
  /** Where it is in that state. Null while it is offline. */
  readonly node: string | null;
}

/** A resource group as last heard. @public */
export interface ResourceGroupStatus {
  /** 'offline' and 'offline-pending' only by order, and 'failed' while it cannot start. */
  readonly state: ResourceState;
  /** What keeps it pending or failed, unless that is merely its resources' own start. */
  readonly reason: string | null;
  /** The node on which all its resources are up. */
  readonly owner: string | null;
  /** The nodes that offer to run it. */
  readonly candidates: readonly string[];
  /** In the order in which they start. */
  readonly resources: readonly ResourceStatus[];
  /** Resources that a probe has found running on a node where the group has not started them. */
  readonly strays: readonly { readonly name: string; readonly node: string }[];
}
