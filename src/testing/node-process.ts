import { Engine } from '../core/engine.js';
import type { EngineConfig, Envelope } from '../core/base/io.js';
import type { ClusterNode } from '../node/cluster-node.js';
import { attachClm } from '../clm/attach.js';
import { createNode } from '../node/create-node.js';
import { HeapBudget } from '../node/base/heap-budget.js';
import type { NodeSetup, Platform, PlatformListener } from '../node/base/platform.js';
import { Clock } from '../runtime/clock.js';
import { EngineThread } from './engine-thread.js';
import type { SimulatedMachine } from './machine.js';
import { narrate } from './narration.js';
import type { ProcessContext } from './process-context.js';
import { Thread } from './thread.js';

/** What the clock of a dead process shows: past every deadline, so that it holds nothing. */
const AFTER_DEATH_MS = 2 ** 42;
const HEAP_BYTES = 2 ** 32;

export type HoldUp = 'pause' | 'block' | 'suspend';

/**
 * One boot: a real engine and a real node, on two simulated threads. It is the node's platform. A companion runs in the
 * process of its `host`, and so is held up and ends with it.
 */
export class NodeProcess implements Platform {
  readonly simulated = true;
  /** The real heap would keep a seed from replaying. */
  readonly heapBudget = new HeapBudget(() => ({ limitBytes: HEAP_BYTES, usedBytes: 0 }));
  readonly config: EngineConfig;
  readonly engine: Engine;
  readonly node: ClusterNode;
  readonly #application: Thread;
  readonly #worker: EngineThread;
  readonly #clock: Clock;
  readonly #holdUps: Set<{ readonly kind: HoldUp }>;
  /** The first node of this process, and its companions until they close. */
  readonly #inProcess: Set<NodeProcess>;
  #listener: PlatformListener | undefined;
  #closed = false;

  constructor(
    private readonly world: ProcessContext,
    readonly machine: SimulatedMachine,
    setup: NodeSetup,
    bound: readonly string[],
    dataDir: string | undefined,
    host?: NodeProcess,
  ) {
    const { timeline, chance, cipher, copy } = world;
    const process = setup.config.arbiter?.kind === 'directory' ? world.processes.add() : undefined;
    const config = (this.config = { ...setup.config, process });
    const stored = dataDir === undefined ? undefined : machine.disk.read(dataDir, config);
    const clock = (this.#clock = host ? host.#clock : new Clock(machine.clock));
    this.#holdUps = host ? host.#holdUps : new Set();
    this.#inProcess = host ? host.#inProcess : new Set();
    const time = () => ({ nowMs: clock.nowMs(), wallMs: machine.clock.wallMs() });
    this.engine = new Engine(config, { random: chance.fork(), cipher, stored }, time());
    const application = (this.#application = new Thread(timeline, chance, () => timeline.touch()));
    this.#worker = new EngineThread(world, machine, this.engine, bound, {
      dataDir,
      time,
      event: (event) => {
        const copied = copy(event);
        application.post(() => this.#listener?.event(copied));
      },
      closed: () =>
        application.post(() => {
          this.#closed = true;
          if (host) this.#inProcess.delete(this);
          this.#listener?.stopped();
        }),
    });
    this.#inProcess.add(this);
    if (this.isHeldUp) this.#applyHoldUps();
    const startCompanion = (options: object): Promise<ClusterNode> =>
      new Promise((resolve) => application.ended || resolve(machine.startCompanion(options, this)));
    this.node = createNode({ ...setup, startCompanion }, this, attachClm);
    narrate(this, world.tracer, host ? `${machine.name} in ${config.cluster}` : machine.name);
  }

  /** False once it has crashed or exited, or its node has closed. */
  get running(): boolean {
    return !this.#application.ended && !this.#closed;
  }

  get isHeldUp(): boolean {
    return this.#holdUps.size > 0;
  }

  nowMs(): number {
    if (this.#application.ended) return AFTER_DEATH_MS;
    // Only a test can look at a sleeping node. It sees what the node would on waking, and leaves no mark on its clock.
    const clock = this.machine.clock.asleep ? new Clock(this.machine.clock, this.#clock.buffer.slice(0)) : this.#clock;
    return clock.nowMs();
  }

  wallMs(): number {
    return this.machine.clock.wallMs();
  }

  setTimer(delayMs: number, run: () => void): () => void {
    let cancelled = false;
    const timer = this.world.timeline.after(delayMs / this.machine.clock.rate, () =>
      this.#application.run(() => cancelled || run()),
    );
    return () => {
      cancelled = true;
      timer.run = undefined;
    };
  }

  nextTurn(run: () => void): void {
    this.setTimer(0.01, run);
  }

  send(command: Envelope): void {
    if (!this.#application.ended) this.#worker.command(this.world.copy(command));
  }

  listen(listener: PlatformListener): void {
    this.#listener = listener;
  }

  keepAlive(): void {
    // A simulated process lasts until it is told to end.
  }

  crash(): void {
    this.resume();
    for (const each of this.#inProcess) {
      each.#application.end();
      each.#end();
    }
  }

  /** The engine's thread ends alone, and the application does not notice. */
  endWorker(): void {
    this.#worker.end();
  }

  exit(): void {
    if (!this.#isAlive) return;
    this.resume();
    for (const each of this.#inProcess) {
      if (!each.running) continue;
      const boundMs = each.#listener?.exiting() ?? 0;
      each.#application.end();
      this.world.timeline.after(boundMs, () => each.#end());
    }
  }

  holdUp(kind: HoldUp, durationMs: number): void {
    if (!this.#isAlive) return;
    const holdUp = { kind };
    this.#holdUps.add(holdUp);
    this.#applyHoldUps();
    if (durationMs === Infinity) return;
    this.world.timeline.after(durationMs, () => {
      if (!this.#holdUps.delete(holdUp)) return;
      this.world.tracer.add(this.machine.name, `end of ${kind}`);
      this.#applyHoldUps();
    });
  }

  resume(): void {
    if (this.#holdUps.size === 0) return;
    this.#holdUps.clear();
    this.#applyHoldUps();
  }

  #end(): void {
    this.#worker.end();
    if (this.config.process !== undefined) this.world.processes.end(this.config.process);
  }

  #applyHoldUps(): void {
    const { clock } = this.machine;
    const kinds = new Set([...this.#holdUps].map(({ kind }) => kind));
    clock.asleep = kinds.has('suspend');
    for (const each of this.#inProcess) {
      each.#application.hold(kinds.size > 0);
      each.#worker.thread.hold(kinds.has('pause') || kinds.has('suspend'));
    }
  }

  get #isAlive(): boolean {
    return [...this.#inProcess].some(({ running }) => running);
  }
}
