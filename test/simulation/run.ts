import { EventEmitter } from 'eventemitter3';
import type { Chance } from '../../src/testing/chance.js';
import type { SimulatedMachine } from '../../src/testing/machine.js';
import type { NodeProcess } from '../../src/testing/node-process.js';
import { Simulator } from '../../src/testing/simulator.js';
import type { Deploy, Deployment } from './deployment.js';
import { Lineage } from './lineage.js';
import type { Scenario } from './scenario.js';

export class Violation extends Error {
  constructor(
    /** Such as 'P3' or 'Anubis 16'. */
    readonly promise: string,
    message: string,
  ) {
    super(message);
  }
}

/** One seed's simulation, as its checks, faults and workloads share it. */
export class Run {
  readonly sim: Simulator;
  readonly chance: Chance;
  readonly deployment: Deployment;
  /** As configured. Where the nodes differ, the longest. */
  readonly leaseMs: number;
  /** The least that L is at any time, on any node. */
  readonly shortestLeaseMs: number;
  /** Set once the faults have ended: workloads should keep nobody waiting for long from then on. */
  calm = false;
  /** Set once the sheltered nodes have formed their cluster. */
  sheltering = false;
  /** Whether a node that closes is started again. */
  isSupervised = true;
  /** Set once the quorum may be lost for good. The operator then steps in, and even disks may see a new generation. */
  mayStall = false;
  /** Set once there may be two clusters. P2 to P4 then hold within each generation only. */
  mayHaveForked = false;
  /** The generations that met after the healing, once only one of them is left. Its tokens go on above the others'. */
  readonly reunited = new Set<unknown>();
  /** The machines that start with `joinOnly`. */
  readonly joinOnly = new Set<string>();
  readonly events = new EventEmitter<{
    founded: [founder: NodeProcess];
    wiped: [machine: SimulatedMachine];
    finished: [];
  }>();
  readonly lineage: Lineage;
  readonly counts = new Map<string, number>();

  constructor(
    seed: number,
    readonly scenario: Scenario,
    deploy: Deploy,
  ) {
    const { faithful, leaseMs } = scenario;
    this.sim = new Simulator({ seed, cipher: faithful ? 'real' : 'fake', copyBetweenThreads: faithful });
    this.chance = this.sim.chance.fork();
    this.leaseMs = leaseMs;
    this.shortestLeaseMs = scenario.mixedLeases || scenario.deployment === 'reconfigured' ? leaseMs / 2 : leaseMs;
    this.lineage = new Lineage(this);
    this.deployment = deploy(this);
  }

  /** Without a twin's. */
  get machines(): SimulatedMachine[] {
    return [...this.sim.machines.values()].filter(({ name, node }) => name === node.name);
  }

  /** The processes that run now. */
  get processes(): NodeProcess[] {
    return [...this.sim.machines.values()].filter(({ running }) => running).map(({ process }) => process);
  }

  /** Ends the seed unless `holds`. It does not throw, since a node would swallow what its listeners throw. */
  check(holds: unknown, promise: string, describe: () => string): void {
    if (!holds) this.sim.timeline.fail(new Violation(promise, describe()));
  }

  /** Adds a line to the trace. */
  note(who: string, text: string): void {
    this.sim.tracer.add(who, text);
  }

  /** Counts a path for the soak's report. */
  count(what: string, amount = 1): void {
    this.counts.set(what, (this.counts.get(what) ?? 0) + amount);
  }

  /** Starts the machine's node again unless it runs. */
  revive(machine: SimulatedMachine): void {
    const { name, running, node, options } = machine;
    if (running || name !== node.name) return;
    const joinOnly = this.joinOnly.has(name);
    const secret = this.deployment.secret?.() ?? options.secret;
    const changes = {
      secret,
      ...this.deployment.changesFor?.(name),
      ...((joinOnly || options.joinOnly) && { joinOnly }),
    };
    machine.restart(changes).catch((error) => this.sim.timeline.fail(error));
  }

  /** Stops the machine and empties its disk. */
  wipe(machine: SimulatedMachine, joinOnly: boolean): void {
    machine.crash();
    machine.disk.wipe();
    this.events.emit('wiped', machine);
    if (joinOnly) this.joinOnly.add(machine.name);
  }

  /** Whether the locks of these two generations must exclude each other. */
  areOneCluster(generation: unknown, other: unknown): boolean {
    return generation === other || !this.mayHaveForked || (this.reunited.has(generation) && this.reunited.has(other));
  }

  onStart(listener: (process: NodeProcess) => void): void {
    this.sim.signals.on('started', listener);
  }
}
