// What the nodes of a group say of themselves, and whether it is to be offline. Both are one value of the store, so a
// node that has written that it will start has either seen the order, or is seen by whoever gave it. It is not part of
// the placement, from which nodes of release 0.1.0 drop every field that they do not know.
import type { View } from '../../node/base/types.js';
import { isGone, type IncarnationId } from '../incarnation-ids.js';
import { FORMAT, type Stored } from '../stored-format.js';
import type { ResourceState } from './status-types.js';

export const REPORTS = 'saclm/resource-reports/';

/**
 * What a node does with the group's lock. While `probing` it waits to hear that the resources run nowhere. While
 * `running` some may be up there. While `offline` it only keeps the lock from nodes that know no such order.
 */
export type Phase = 'probing' | 'running' | 'offline';

export interface Report {
  readonly seat: IncarnationId;
  readonly phase: Phase | null;
  /** Of its latest holding of the lock. */
  readonly token: number;
  /** Empty if it has no phase and no failure to show. */
  readonly resources: readonly (readonly [name: string, state: ResourceState])[];
  /** Null if it has no probes. */
  readonly probed: Probed | null;
}

export interface Probed {
  /** The holding of the lock that it has answered last. */
  readonly token: number;
  /** The resources that it has found running although the group has not started them there. */
  readonly strays: readonly string[];
}

export interface Reports extends Stored {
  readonly isOffline: boolean;
  readonly nodes: readonly Report[];
}

export function reportsOf(isOffline: boolean, nodes: readonly Report[]): Reports | undefined {
  return isOffline || nodes.length > 0 ? { format: FORMAT, isOffline, nodes } : undefined;
}

export function withReport(
  reports: Reports | undefined,
  view: View,
  seat: IncarnationId | undefined,
  own: Report | undefined,
): Reports | undefined {
  const nodes = (reports?.nodes ?? []).flatMap((report) => {
    if (report.seat === seat) return own ?? [];
    return isGone(report.seat, view) ? [] : report;
  });
  if (own && !nodes.includes(own)) nodes.push(own);
  return reportsOf(reports?.isOffline ?? false, nodes);
}

export function newestFirst(nodes: readonly Report[]): Report[] {
  return nodes.toSorted((one, other) => other.token - one.token);
}

/** How far the probes are that the node with the lock waits for. */
export interface Inquiry {
  readonly asker: Report;
  readonly silent: readonly Report[];
  readonly withStrays: readonly Report[];
}

export function inquiryIn(nodes: readonly Report[]): Inquiry | undefined {
  const asker = newestFirst(nodes).find(({ phase }) => phase === 'probing');
  return (
    asker && {
      asker,
      silent: nodes.filter(({ probed }) => probed && probed.token !== asker.token),
      withStrays: nodes.filter(({ probed }) => probed?.token === asker.token && probed.strays.length > 0),
    }
  );
}
