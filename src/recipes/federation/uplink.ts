// A delegate's way to the other clusters: the parent itself or, if that is federated in turn, the federation above it.
import type { ClusterNode } from '../../node/cluster-node.js';
import type { Exchange, Subtree } from './exchange.js';
import type { TakeHold } from './hold.js';
import type { Level } from './levels.js';
import type { Rows } from './listing.js';
import { holdsIn } from './parent-hold.js';
import type { Parcel } from './protocol.js';

export interface Uplink {
  readonly take: TakeHold;
  readonly rows: () => Rows;
  isIn(): boolean;
  /** Whether the rows show this child of the parent, or something under it. */
  lists(name: string): boolean;
  /** Why it is not in. */
  reason(): string;
  follow(listener: () => void, signal: AbortSignal): void;
  broadcast(parcel: Parcel): Promise<void>;
  /** `grace` bounds a wait for the functions that run under locks which this node keeps for other clusters. */
  close(grace: AbortSignal | undefined): Promise<void>;
}

/** Makes the delegate's node a member of the federation above its parent. */
export type JoinAbove = (parent: ClusterNode, level: Level, below: Subtree) => Omit<Uplink, 'lists'>;

export function openUplink(parent: ClusterNode, exchange: Exchange, above: Level | undefined, join: JoinAbove): Uplink {
  const reason = (): string => {
    const other = exchange.mismatchedDelegate;
    if (other !== undefined)
      return `Cluster ${other} is in the parent with another option above. Give all clusters there the same.`;
    return parent.status().reason ?? 'Its node in the parent has only just joined.';
  };
  if (!above) {
    return {
      take: holdsIn(parent),
      rows: () => exchange.rows(),
      isIn: () => exchange.isIn,
      lists: () => true,
      reason,
      follow: (listener, signal) => exchange.follow(listener, signal),
      broadcast: (parcel) => exchange.spread(parcel),
      close: () => Promise.resolve(),
    };
  }
  const upper = join(parent, above, {
    rows: () => new Map([...exchange.rows()].map(([name, row]) => [`${above.name}/${name}`, row])),
    follow: (listener, signal) => exchange.follow(listener, signal),
    deliver: (parcel) => exchange.spread(parcel),
  });
  return {
    ...upper,
    isIn: () => exchange.isIn && upper.isIn(),
    lists: (name) => [...upper.rows().keys()].some((listed) => `${listed}/`.startsWith(`${above.name}/${name}/`)),
    reason: () => (exchange.isIn ? upper.reason() : reason()),
    follow(listener, signal) {
      exchange.follow(listener, signal);
      upper.follow(listener, signal);
    },
  };
}
