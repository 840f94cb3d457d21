import type { Order } from '../protocol.js';

/** What the parts of the page can make happen. */
export interface Controls {
  readonly selected: string | undefined;
  select(name: string): void;
  order(action: Order['action'], ...nodes: string[]): void;
}
