import type { ClusterNode } from '../../../src/index.js';
import type { Simulation } from '../../../src/testing/index.js';
import type { Simulator } from '../../../src/testing/simulator.js';

export const L = 1500;

/** The coordinator, and then the other voters. */
export function byRole(...voters: ClusterNode[]): ClusterNode[] {
  const coordinates = (node: ClusterNode) => Number(node.status().coordinator === node.name);
  return voters.toSorted((one, other) => coordinates(other) - coordinates(one));
}

export function coreOf(sim: Simulation, node: ClusterNode) {
  return (sim as Simulator).machine(node).process.engine.cluster;
}

export function countOf(sim: Simulation, node: ClusterNode, what: string): number {
  return coreOf(sim, node).kernel.metrics.get(what) ?? 0;
}

export function codeOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => 'no error',
    (error) => error.code,
  );
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, at) => at);
}
