import type { Engine } from '../core/engine.js';
import type { Envelope, ProcessId, Time } from '../core/base/io.js';
import type { ScheduledEvent } from './event-queue.js';
import { splitAddress } from '../core/base/address.js';
import type { StoreCall } from '../core/base/arbiter-store.js';
import { lookUp } from './dns.js';
import type { SimulatedMachine } from './machine.js';
import type { Socket } from './network.js';
import type { ProcessContext } from './process-context.js';
import { Thread } from './thread.js';

/** In datagrams: what the kernel keeps for a process that does not read. */
const RECEIVE_BUFFER = 256;
const TIMER_LATENESS_MS = [0.05, 1] as const;
const LOOKUP_MS = [1, 20] as const;
/** How often an input waits for others before the engine advances, as it does when several arrive in one turn. */
const GATHERING = 0.1;
const GATHERING_MS = 0.2;

export interface EngineHost {
  readonly dataDir: string | undefined;
  time(): Time;
  event(event: Envelope): void;
  closed(): void;
}

/** Does for an engine what the worker thread does on a real node. */
export class EngineThread {
  readonly thread: Thread;
  readonly sockets: readonly Socket[];
  /** On the engine's clock. */
  #deadlineMs = 0;
  #alarm: ScheduledEvent | undefined;
  #gathering = false;
  /** Read when the last input came. */
  #time: Time;

  constructor(
    private readonly world: ProcessContext,
    private readonly machine: SimulatedMachine,
    private readonly engine: Engine,
    bound: readonly string[],
    private readonly host: EngineHost,
  ) {
    this.thread = new Thread(world.timeline, world.chance, () => this.#afterInput());
    this.#time = host.time();
    this.sockets = bound.map((endpoint, socket) => ({
      machine: machine.name,
      ip: splitAddress(endpoint).host,
      endpoint,
      receive: (from, bytes) => {
        if (machine.clock.asleep || this.thread.backlogLength >= RECEIVE_BUFFER) return;
        this.thread.run(() => engine.receive(this.#readTime(), { endpoint: from, socket, bytes }));
      },
    }));
    world.network.bind(this.sockets);
    this.#setAlarm(this.#time.nowMs);
  }

  command(command: Envelope): void {
    this.thread.post(() => this.engine.command(this.#readTime(), command));
  }

  end(): void {
    if (this.thread.ended) return;
    this.thread.end();
    this.world.network.unbind(this.sockets);
    this.world.arbiter.disconnect(this.engine);
    this.world.processes.watch(this.#onProof, []);
    this.machine.disk.cutPower(this.host.dataDir ?? '');
  }

  readonly #onProof = (process: ProcessId): void =>
    this.thread.run(() => this.engine.processEnded(this.#readTime(), process));

  #readTime(): Time {
    return (this.#time = this.host.time());
  }

  #afterInput(): void {
    const { chance, timeline } = this.world;
    if (this.#gathering) return;
    this.#gathering = chance.happens(GATHERING);
    if (this.#gathering) timeline.after(chance.between(0, GATHERING_MS), this.#endGathering);
    else this.#advance();
  }

  readonly #endGathering = (): void =>
    this.thread.run(() => {
      this.#gathering = false;
      this.#readTime();
    });

  #advance(): void {
    const { engine, host, thread } = this;
    const { network, timeline, chance, dns } = this.world;
    const output = engine.advance(this.#time);
    if (thread.ended) return; // A fault that was aimed at something in this very step.
    for (const { endpoint, socket, bytes } of output.datagrams) {
      const from = this.#socketFor(socket, endpoint);
      if (from) network.send(from, endpoint, bytes);
    }
    for (const event of output.events) host.event(event);
    for (const write of output.writes) {
      this.machine.disk.write(host.dataDir ?? '', write, (failure) =>
        thread.run(() => {
          if (failure === undefined) engine.written(this.#readTime(), 1);
          else engine.diskFailed(this.#readTime(), failure);
        }),
      );
    }
    for (const address of output.lookups) {
      timeline.after(chance.duration(LOOKUP_MS), () =>
        thread.run(() => engine.resolved(this.#readTime(), address, lookUp(address, dns))),
      );
    }
    for (const call of output.calls ?? []) this.#callStore(call);
    if (output.watched) this.world.processes.watch(this.#onProof, output.watched);
    if (output.closed) {
      this.end();
      host.closed();
    } else if (output.deadlineMs !== this.#deadlineMs || !this.#alarm) {
      this.#setAlarm(output.deadlineMs);
    }
  }

  #callStore(call: StoreCall): void {
    const { engine, machine, world } = this;
    const { cluster, arbiter } = engine.cluster.kernel.config;
    const keys = `${arbiter?.kind ?? ''} ${cluster}`;
    // The driver for etcd knows no witnesses.
    const asked = arbiter?.kind === 'etcd' ? { ...call, seeksWitnessesAfter: undefined } : call;
    world.arbiter.noteWitness(engine, keys, call);
    world.arbiter.call(machine.name, keys, asked, (answer) =>
      this.thread.run(() => engine.answered(this.#readTime(), answer)),
    );
  }

  #socketFor(preferred: number, endpoint: string): Socket | undefined {
    const isV6 = endpoint.startsWith('[');
    const socket = this.sockets[preferred];
    if (socket?.endpoint.startsWith('[') === isV6) return socket;
    return this.sockets.find((other) => other.endpoint.startsWith('[') === isV6);
  }

  #setAlarm(deadlineMs: number): void {
    const { timeline, chance } = this.world;
    this.#deadlineMs = deadlineMs;
    if (this.#alarm) this.#alarm.run = undefined;
    const delayMs = Math.max(0, deadlineMs - this.#time.nowMs) / this.machine.clock.rate;
    this.#alarm = timeline.after(delayMs + chance.duration(TIMER_LATENESS_MS), this.#ring);
  }

  readonly #ring = (): void => {
    this.#alarm = undefined;
    this.thread.run(() => this.#readTime());
  };
}
