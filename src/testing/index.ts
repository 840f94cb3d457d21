export { createSimulation, simulate } from './simulate.js';
export type {
  ClusterOptions,
  Disk,
  Etcd,
  DurationMs,
  LinkConditions,
  Machine,
  MachineRef,
  Network,
  RunOptions,
  Side,
  Simulation,
  SimulationOptions,
} from './types.js';
