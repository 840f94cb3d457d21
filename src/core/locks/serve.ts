import type { Cluster } from '../cluster.js';

export function serveLocks(cluster: Cluster): void {
  void cluster;
}
