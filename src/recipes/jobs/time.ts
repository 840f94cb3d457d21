import { clusterClockOf, type ClusterClock, type TimeReading } from '../../node/cluster-clock.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { sessionIn } from '../arguments.js';

export function clockOf(node: ClusterNode): ClusterClock {
  return clusterClockOf(sessionIn(node));
}

/** By a monotonic clock while the coordinator stays the same, and otherwise by the wall clocks. */
export function elapsedMs(from: TimeReading, to: TimeReading): number {
  return from.source === to.source ? to.monotonicMs - from.monotonicMs : to.wallMs - from.wallMs;
}
