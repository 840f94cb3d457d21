import { isIP } from 'node:net';
import { EventEmitter } from 'eventemitter3';
import type { Cipher } from '../core/base/io.js';
import { MEMBERS } from '../core/layers/port.js';
import type { ClusterNode } from '../node/cluster-node.js';
import { ClusterError } from '../node/base/errors.js';
import type { NodeOptions } from '../node/options/types.js';
import { sessionOf } from '../node/base/session.js';
import { NodeCipher } from '../runtime/cipher.js';
import { checkMs, demand } from './arguments.js';
import { Chance } from './chance.js';
import { SimulatedArbiterStore } from './arbiter-store.js';
import { fakeCipher } from './fake-cipher.js';
import { SimulatedMachine } from './machine.js';
import { SimulatedNetwork } from './network.js';
import type { ProcessSignals, ProcessContext } from './process-context.js';
import { ProcessTable } from './process-table.js';
import { Timeline } from './timeline.js';
import { Trace } from './trace.js';
import type { ClusterOptions, MachineRef, RunOptions, Side, Simulation, SimulationOptions } from './types.js';

const DEFAULT_LIMIT_MS = 300_000;
/** In L, which a test of schedules makes long. */
const FORMING_LIMIT = 20;
const SECRET = 'the secret of a simulated cluster';
const TRACE_LINES_IN_ERROR = 25;

export class Simulator implements Simulation, ProcessContext {
  readonly seed: number;
  readonly timeline = new Timeline();
  readonly tracer = new Trace(this.timeline);
  readonly signals = new EventEmitter<ProcessSignals>();
  readonly dns = new Map<string, readonly string[]>([['localhost', ['127.0.0.1']]]);
  readonly machines = new Map<string, SimulatedMachine>();
  readonly chance: Chance;
  readonly network: SimulatedNetwork;
  readonly arbiter: SimulatedArbiterStore;
  readonly etcd: SimulatedArbiterStore;
  readonly processes: ProcessTable;
  readonly cipher: Cipher;
  readonly copy: <T>(value: T) => T;
  readonly #usersChance: Chance;
  readonly #homes = new WeakMap<object, SimulatedMachine>();
  #addressesGiven = 0;

  constructor({ seed = 1, cipher = 'fake', copyBetweenThreads = true }: SimulationOptions = {}) {
    demand(Number.isSafeInteger(seed) && seed >= 0, 'seed must be a whole number, 0 or more.');
    demand(['fake', 'real'].includes(cipher), "cipher must be 'fake' or 'real'.");
    this.seed = seed;
    this.chance = new Chance(seed);
    this.#usersChance = this.chance.fork();
    this.network = new SimulatedNetwork(this.timeline, this.chance.fork(), this.tracer, (side) => this.#labelsOf(side));
    this.arbiter = this.etcd = new SimulatedArbiterStore(
      this.timeline,
      this.chance,
      (machine) => this.machine(machine).name,
    );
    this.processes = new ProcessTable(this.timeline, this.chance);
    this.cipher = cipher === 'real' ? new NodeCipher() : fakeCipher;
    this.copy = copyBetweenThreads ? structuredClone.bind(undefined) : (value) => value;
    this.signals.on('started', ({ node, machine }) => this.#homes.set(node, machine));
  }

  get nowMs(): number {
    return this.timeline.nowMs;
  }

  async startCluster<const Name extends string = 'a' | 'b' | 'c', const Satellite extends string = never>(
    cluster: ClusterOptions<Name, Satellite> = {},
  ): Promise<Record<Name | Satellite, ClusterNode>> {
    const { voters = ['a', 'b', 'c'] as Name[], satellites = [], disks = false, options, ready = true } = cluster;
    const nodes = Object.fromEntries(voters.map((name) => [name, this.#nextAddress()]));
    const start = (name: Name | Satellite, role: NodeOptions): ClusterNode => {
      const own = typeof options === 'function' ? options(name) : options;
      return this.#start({ name, nodes, secret: SECRET, ...role, ...own }, name);
    };
    const started = [
      ...voters.map((name) => [name, start(name, disks ? { dataDir: '/var/lib/saclm' } : {})] as const),
      ...satellites.map((name) => [name, start(name, { satellite: true, bind: this.#nextAddress() })] as const),
    ];
    if (ready) {
      const leaseMs = Math.max(0, ...started.map(([name]) => this.machine(name).process.config.failureTimeoutMs));
      const bound = { limitMs: Math.max(DEFAULT_LIMIT_MS, FORMING_LIMIT * leaseMs) };
      await this.run(async () => {
        await Promise.all(started.map(([, node]) => node.ready()));
        for (const [, node] of started) await this.until(() => countMembers(node) >= started.length, bound);
      }, bound);
    }
    return Object.fromEntries(started) as Record<Name | Satellite, ClusterNode>;
  }

  startNode(options: NodeOptions = {}, machine?: string): Promise<ClusterNode> {
    return new Promise((resolve) => resolve(this.#start(options, machine)));
  }

  machine(which: MachineRef): SimulatedMachine {
    const machine = typeof which === 'string' ? this.machines.get(which) : (this.#homes.get(which) ?? which);
    if (machine instanceof SimulatedMachine) return machine;
    const name = typeof which === 'string' ? which : (which as Partial<MachineRef & object> | undefined)?.name;
    const known = [...this.machines.keys()].slice(0, 20).join(', ');
    throw new ClusterError(
      'INVALID_ARGUMENT',
      `${String(name)} is not in this simulation, whose machines are ${known}.`,
    );
  }

  async run<T>(work: PromiseLike<T> | (() => T | PromiseLike<T>), options?: RunOptions): Promise<T> {
    return this.#drive(typeof work === 'function' ? work : () => work, 'The work has not finished', options);
  }

  async advance(durationMs: number): Promise<void> {
    checkMs('durationMs', durationMs);
    demand(durationMs < Infinity, 'durationMs must be finite.');
    await this.run(this.sleep(durationMs), { limitMs: durationMs + 1 });
  }

  async until(condition: () => unknown, options?: RunOptions): Promise<void> {
    demand(typeof condition === 'function', 'until takes a function, as in until(() => node.isMember).');
    const first = condition();
    demand(!(first instanceof Promise), 'The condition of until must not be async. Await such work in run instead.');
    if (first) return;
    let stop = (): void => undefined;
    const watch = (): Promise<void> =>
      new Promise((resolve, reject) => {
        stop = this.timeline.watch(() => {
          try {
            if (!condition()) return;
            resolve();
          } catch (error) {
            reject(error instanceof Error ? error : new Error(String(error)));
          }
          this.timeline.touch();
        });
      });
    try {
      await this.#drive(watch, `${String(condition).slice(0, 200)} is still false`, options);
    } finally {
      stop();
    }
  }

  sleep(durationMs: number): Promise<void> {
    return new Promise((resolve) => {
      checkMs('durationMs', durationMs);
      this.timeline.after(durationMs, () => {
        this.timeline.touch();
        resolve();
      });
    });
  }

  random(): number {
    return this.#usersChance.fraction();
  }

  note(text: string): void {
    this.tracer.add('test', text);
  }

  trace(): string {
    return this.tracer.format();
  }

  #start(options: NodeOptions, machineName?: string): ClusterNode {
    const number = this.machines.size + 1;
    const name = machineName ?? (options as NodeOptions | null)?.name ?? `machine-${String(number)}`;
    const machine = this.machines.get(name) ?? new SimulatedMachine(this, name, number);
    const node = machine.start(options);
    this.machines.set(name, machine);
    return node;
  }

  #drive<T>(
    work: () => T | PromiseLike<T>,
    unmet: string,
    { limitMs = DEFAULT_LIMIT_MS }: RunOptions = {},
  ): Promise<T> {
    checkMs('limitMs', limitMs);
    return this.timeline.drive(work, limitMs, () => {
      const outsiders = [...this.machines.values()].filter(({ node }) => !node.isMember).slice(0, 10);
      const why = outsiders.map(({ name, running, node }) =>
        running ? `${name} is not a member: ${node.status().reason ?? ''}` : `${name} is not running.`,
      );
      const lines = [
        `${unmet} after ${String(limitMs)} ms of virtual time (seed ${String(this.seed)}).`,
        'Raise limitMs if it needs longer. Real timers and I/O, and the promises of a crashed node, never settle here.',
        ...why,
        this.tracer.format(TRACE_LINES_IN_ERROR),
      ];
      return new ClusterError('TIMEOUT', lines.join('\n'));
    });
  }

  #labelsOf(side: Side): string[] {
    return [side].flat().map((each) => (typeof each === 'string' && isIP(each) ? each : this.machine(each).name));
  }

  #nextAddress(): string {
    const count = this.#addressesGiven++;
    return `10.0.${String(Math.floor(count / 250))}.${String((count % 250) + 1)}:7400`;
  }
}

/** Without building a view, which for every node of a large cluster would take longer than forming it. */
function countMembers(node: ClusterNode): number {
  return node.isMember ? (sessionOf(node)?.tables.rows(MEMBERS).size ?? 0) : 0;
}
