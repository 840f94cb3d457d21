import type { GroupOrder } from '../../cluster/group-overview.js';
import type { Order } from '../protocol.js';
import type { ShortNames } from './short-names.js';

/** What the parts of the page share, and can make happen. */
export interface Controls {
  readonly names: ShortNames;
  readonly selected: string | undefined;
  /** Selecting it again closes it. */
  select(name: string): void;
  /** Narrows the list of locks to one node's, or widens it again. */
  showLocksOf(holder: string | undefined): void;
  order(action: Order['action'], ...nodes: string[]): void;
  orderGroup(order: GroupOrder): void;
}
