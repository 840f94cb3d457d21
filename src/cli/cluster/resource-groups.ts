// Resource groups as the command and the console show them and give them orders.
import { randomBytes } from 'node:crypto';
import type { WaitOptions } from '../../node/base/types.js';
import { quote } from '../../node/base/quote.js';
import { controlResourceGroup } from '../../recipes/resource-group/control.js';
import { PLACEMENTS, type Placement } from '../../recipes/resource-group/placement.js';
import { REPORTS, type Reports } from '../../recipes/resource-group/reports.js';
import { statusOf } from '../../recipes/resource-group/status.js';
import { isReadable } from '../../recipes/stored-format.js';
import { messageOf } from '../io/terminal.js';
import type { ClusterOptions } from './cluster-options.js';
import { startCommandNode } from './command-node.js';
import type { GroupOrder, GroupOverview } from './group-overview.js';
import { valuesUnder, type Lister } from './listing.js';

export const ORDER_WAIT_MS = 60_000;

/** Sorted by name. Needs a quorum. Groups that a later release has written are left out. */
export async function groupsOf(observer: Lister, timeoutMs: number): Promise<GroupOverview[]> {
  const placements = await valuesUnder(observer, PLACEMENTS, timeoutMs);
  const reports = await valuesUnder(observer, REPORTS, timeoutMs);
  return [...new Set([...placements.keys(), ...reports.keys()])].sort().flatMap((name) => {
    if (reports.has(name) && !isReadable(reports.get(name))) return [];
    const stored = [placements.get(name) as Placement | undefined, reports.get(name) as Reports | undefined] as const;
    return { name, ...statusOf(...stored, observer.view) };
  });
}

/** Only a member can write to the store, so this joins for as long as the order takes. */
export async function orderGroup(
  options: ClusterOptions,
  { action, group, to = '' }: GroupOrder,
  joinMs: number,
  wait: WaitOptions,
): Promise<void> {
  const node = await startCommandNode('resources', { ...options, name: `resources-${randomBytes(4).toString('hex')}` });
  node.on('warning', () => undefined);
  try {
    const control = controlResourceGroup(node, group);
    const joining = { ...wait, timeoutMs: joinMs };
    const stored = await Promise.all(
      [PLACEMENTS, REPORTS].map((prefix) => node.store.get(prefix + group, joining)),
    ).catch((cause: unknown) => {
      throw new Error(`Nothing was changed, since the cluster is out of reach: ${messageOf(cause)}`, { cause });
    });
    if (!stored.some(Boolean))
      throw new Error(`No resource group is called ${quote(group)}. "saclm resources" lists them.`);
    await (action === 'move' ? control.move(to, wait) : control[action](wait));
  } finally {
    await node.leave();
  }
}
