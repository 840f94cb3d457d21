import type { Cluster } from '../cluster.js';

export function serveMessages(cluster: Cluster): void {
  void cluster;
}
