import { joinAddress, splitAddress } from '../core/base/address.js';
import type { ClusterNode } from '../node/cluster-node.js';
import { ClusterError } from '../node/base/errors.js';
import { isLoopback, isWildcard } from '../node/options/address.js';
import type { NodeOptions } from '../node/options/types.js';
import { parseOptions, setupOf } from '../node/options/options.js';
import { checkMs, demand } from './arguments.js';
import { SimulatedDisk } from './disk.js';
import { lookUp } from './dns.js';
import { MachineClock } from './machine-clock.js';
import { NodeProcess, type HoldUp } from './node-process.js';
import type { ProcessContext } from './process-context.js';
import type { Machine } from './types.js';

const FIRST_FREE_PORT = 32_768;

export class SimulatedMachine implements Machine {
  readonly clock: MachineClock;
  readonly disk: SimulatedDisk;
  #process: NodeProcess | undefined;
  #options: NodeOptions = {};

  constructor(
    private readonly world: ProcessContext,
    readonly name: string,
    private readonly number: number,
  ) {
    // No two machines were switched on together, so code that compares their clocks is found out.
    this.clock = new MachineClock(world.timeline, world.chance.between(1e4, 1e7));
    this.disk = new SimulatedDisk(world, this);
  }

  /** The one that was last started. */
  get process(): NodeProcess {
    demand(this.#process, `No node has started on ${this.name}.`);
    return this.#process;
  }

  get node(): ClusterNode {
    return this.process.node;
  }

  /** Those of the last start. */
  get options(): NodeOptions {
    return this.#options;
  }

  get running(): boolean {
    return this.#process?.running ?? false;
  }

  start(options: NodeOptions): ClusterNode {
    // With seeds or an authority, the default name has a random part, which no seed would replay.
    const { seeds, arbiter, nodes, name = this.name } = (options as NodeOptions | null) ?? {};
    const settings = parseOptions(seeds || (arbiter && !nodes) ? { ...options, name } : options);
    demand(!this.running, `A node runs on ${this.name} already. Use restart(), or give startNode another machine.`);
    this.#process?.crash();
    const bound = settings.bind.map((address, at) => this.#place(address, settings.advertise[at]));
    const setup = setupOf(settings, bound, undefined, true, this.clock.wallMs());
    this.#process = new NodeProcess(this.world, this, setup, bound, settings.dataDir);
    this.#options = options;
    this.#say('start');
    this.world.signals.emit('started', this.#process);
    return this.#process.node;
  }

  /** Another node in the process of `host`. For it a wildcard stands for the address that the machine has already. */
  startCompanion(options: NodeOptions, host: NodeProcess): ClusterNode {
    const settings = parseOptions(options);
    const own = this.process.config.addresses.find((address) => !isLoopback(address));
    const bound = settings.bind.map((address, at) => this.#place(address, settings.advertise[at], own));
    const setup = setupOf(settings, bound, undefined, true, this.clock.wallMs());
    return new NodeProcess(this.world, this, setup, bound, settings.dataDir, host).node;
  }

  restart(changes?: NodeOptions): Promise<ClusterNode> {
    return new Promise((resolve) => {
      this.crash();
      resolve(this.start({ ...this.#options, ...changes }));
    });
  }

  crash(): void {
    if (this.running) this.#say('crash');
    this.#process?.crash();
  }

  exit(): void {
    if (this.running) this.#say('exit');
    this.#process?.exit();
  }

  pause(durationMs?: number): void {
    this.#holdUp('pause', durationMs);
  }

  block(durationMs?: number): void {
    this.#holdUp('block', durationMs);
  }

  suspend(durationMs?: number): void {
    this.#holdUp('suspend', durationMs);
  }

  resume(): void {
    if (this.process.isHeldUp) this.#say('resume');
    this.process.resume();
  }

  setClockRate(rate: number): void {
    demand(Number.isFinite(rate) && rate > 0, 'A clock rate is a positive number, such as 1.02 for 2% fast.');
    this.#say(`clock rate ${rate.toFixed(3)}`);
    this.clock.setRate(rate);
  }

  stepWallClock(byMs: number): void {
    demand(Number.isFinite(byMs), 'The wall clock steps by a number of milliseconds, forward or back.');
    this.#say(`wall clock steps by ${byMs.toFixed(0)} ms`);
    this.clock.wallOffsetMs += byMs;
  }

  sleep(durationMs: number): Promise<void> {
    return new Promise((resolve) => {
      checkMs('durationMs', durationMs);
      this.process.setTimer(durationMs, resolve);
    });
  }

  #holdUp(kind: HoldUp, durationMs = Infinity): void {
    checkMs('durationMs', durationMs);
    this.#say(durationMs === Infinity ? kind : `${kind} for ${durationMs.toFixed(0)} ms`);
    this.process.holdUp(kind, durationMs);
  }

  /** A machine has whatever addresses its node asks for. A wildcard stands for the advertised one, or a spare. */
  #place(address: string, advertised: string | undefined, own?: string): string {
    const { host, port } = splitAddress(address);
    const spare = host === '::' ? `[fd00::${this.number.toString(16)}]:0` : `10.255.${bytesOf(this.number)}:0`;
    const [found] = lookUp(isWildcard(address) ? (advertised ?? own ?? spare) : address, this.world.dns);
    if (found === undefined) {
      throw new ClusterError('BIND_FAILED', `Cannot bind ${address}. Add its host to the simulation's dns first.`);
    }
    const ip = splitAddress(found).host;
    let freePort = FIRST_FREE_PORT;
    while (port === 0 && this.world.network.isBound(joinAddress(ip, freePort))) freePort++;
    return joinAddress(ip, port || freePort);
  }

  #say(text: string): void {
    this.world.tracer.add(this.name, text);
  }
}

function bytesOf(number: number): string {
  return `${String(number >> 8)}.${String(number & 0xff)}`;
}
