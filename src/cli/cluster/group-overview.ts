// What the console's page, too, needs to know of resource groups.
import type { ResourceGroupStatus } from '../../recipes/resource-group/status-types.js';

export const GROUP_ACTIONS = ['offline', 'online', 'move'] as const;

export interface GroupOrder {
  readonly action: (typeof GROUP_ACTIONS)[number];
  readonly group: string;
  /** Only for a move. */
  readonly to?: string | undefined;
}

export interface GroupOverview extends ResourceGroupStatus {
  readonly name: string;
}

export function notesOn({ reason, strays }: GroupOverview): string[] {
  const found = strays.map(({ name, node }) => `A probe finds ${name} running on ${node}, where it was not started.`);
  return [...(reason === null ? [] : [reason]), ...found];
}
