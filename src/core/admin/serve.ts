import type { Cluster } from '../cluster.js';

export function serveAdmin(cluster: Cluster): void {
  void cluster;
}
