import type { View } from '../../node/base/types.js';
import { isGone, nameOf, type IncarnationId } from '../incarnation-ids.js';

export const PLACEMENTS = 'saclm/resources/';

/** Each node states its own preference, so nodes whose options differ still agree on the owner. */
export interface Offer {
  /** The incarnation that offers. This name is part of the stored value. */
  readonly seat: IncarnationId;
  /** Lower is better. */
  readonly rank: number;
  readonly failback: boolean;
  /** Absent from the offers of release 0.1.0. */
  readonly format?: number;
}

/** Whether the node heeds an order to be offline, and reports its resources. */
export function knowsOrders({ format }: Offer): boolean {
  return format !== undefined;
}

/** Where a group should run. Only the lock decides where it may. */
export interface Placement {
  readonly offers: readonly Offer[];
  readonly owner: IncarnationId;
  readonly isUp: boolean;
  /** Placed by hand, so failback leaves it alone. */
  readonly isPinned: boolean;
}

/** What one node has to say. */
export interface Wishes {
  readonly seat: IncarnationId | undefined;
  readonly offer: Offer | undefined;
  readonly isUp: boolean;
  readonly moveTo: string | undefined;
  readonly isOffline: boolean;
}

/** Nodes of release 0.1.0 must leave its result as it is, or the two kinds would overwrite each other for ever. */
export function place(placement: Placement | undefined, view: View, own: Wishes): Placement | undefined {
  const live = placement?.offers.filter(({ seat }) => seat === own.seat || !isGone(seat, view)) ?? [];
  // An offline group is drawn away from the nodes that would run it regardless.
  const outbids = own.isOffline && !live.every(knowsOrders);
  const offer = own.offer && outbids ? { ...own.offer, rank: -1, failback: true } : own.offer;
  const offers = live.flatMap((other) => (other.seat === own.seat ? (offer ?? []) : other));
  if (offer && !offers.includes(offer)) offers.push(offer);
  const [best] = offers.toSorted((one, other) => one.rank - other.rank);
  if (!best) return undefined;

  const present = offers.find(({ seat }) => seat === placement?.owner);
  const keepsPin = placement?.isPinned && present && (!outbids || knowsOrders(present));
  const pinned = offers.find(({ seat }) => nameOf(seat) === own.moveTo) ?? (keepsPin ? present : undefined);
  const stays = present && !(best.failback && best.rank < present.rank);
  const owner = pinned ?? (stays ? present : best);
  const isUp = owner === present && (owner.seat === own.seat ? own.isUp : placement?.isUp === true);
  return { offers, owner: owner.seat, isUp, isPinned: pinned !== undefined };
}
