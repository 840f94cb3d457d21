import type { ClusterNode } from '../node/cluster-node.js';
import { demand } from './arguments.js';
import { Simulator } from './simulator.js';
import type { ClusterOptions, RunOptions, Simulation, SimulationOptions } from './types.js';

/** A simulation with no machine in it yet. It holds no real resource, and needs no closing. @public */
export function createSimulation(options?: SimulationOptions): Simulation {
  return new Simulator(options);
}

/**
 * Starts a simulated cluster, and runs `test` while virtual time passes by itself: whatever it awaits of the nodes takes
 * no real time. Time stops when `test` settles.
 * @public
 */
export async function simulate<T, const Name extends string = 'a' | 'b' | 'c', const Satellite extends string = never>(
  options: SimulationOptions & ClusterOptions<Name, Satellite> & RunOptions,
  test: (simulation: Simulation, nodes: Record<Name | Satellite, ClusterNode>) => T | PromiseLike<T>,
): Promise<T> {
  demand(
    typeof test === 'function',
    'simulate takes options and a test, as in simulate({}, async (sim, { a }) => {}).',
  );
  const simulator = new Simulator(options);
  try {
    const nodes = await simulator.startCluster(options);
    return await simulator.run(() => test(simulator, nodes), options);
  } finally {
    simulator.timeline.abandonWaits();
  }
}
