import type { Cluster } from '../cluster.js';

export function serveStore(cluster: Cluster): void {
  void cluster;
}
