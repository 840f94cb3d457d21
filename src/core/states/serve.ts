import type { Cluster } from '../cluster.js';

export function serveStates(cluster: Cluster): void {
  void cluster;
}
