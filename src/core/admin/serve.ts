import type { Cluster } from '../cluster.js';
import { FENCES } from './fences.js';

export function serveAdmin(cluster: Cluster): void {
  cluster.record.declare(FENCES);
}
