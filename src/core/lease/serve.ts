import type { Cluster } from '../cluster.js';

export function serveLeases(cluster: Cluster): void {
  void cluster;
}
