// The base holds what knows no protocol: timers, the codec, shapes, limits and addresses. Both threads may use it.
// Start with the kernel, which every part of the core is given, and with io.ts, the engine's inputs and outputs.
import { EventEmitter } from 'eventemitter3';
import type { EngineConfig, Envelope, Fenced, Random, Time } from './io.js';
import { LIMITS } from './limits.js';
import type { Signals } from './signals.js';
import { Timers, type Timer } from './timers.js';
import { WARNING_PORT, Warnings, type Warning, type WarningEvent } from './warnings.js';

/** What every part of the core shares: the time, chance, timers, signals and the way to the application. */
export class Kernel {
  nowMs: number;
  wallMs: number;
  /** L: the cluster's once the record is known, and until then the configured one. */
  leaseMs: number;
  readonly startedAtMs: number;
  /** When there was last more to do than heartbeats. */
  activeAtMs: number;
  /** Whether heartbeats go at every other beat only, as between idle voters. */
  skipsBeats = false;
  readonly signals = new EventEmitter<Signals>();
  readonly timers = new Timers();
  /** Counters, by the names given to `count`. */
  readonly metrics = new Map<string, number>();
  readonly #ports = new Map<string, (command: never) => void>();
  readonly warnings = new Warnings(() => this.nowMs);
  readonly #emitWarning = this.port<WarningEvent>(WARNING_PORT, (warning: Warning) => this.warnings.note(warning));
  #events: Envelope[] = [];
  /** Addresses with a host name that the layers above the link want resolved; the `resolved` signal answers. */
  readonly lookups: string[] = [];

  constructor(
    readonly config: EngineConfig,
    readonly random: Random,
    time: Time,
    readonly fenced?: Fenced,
  ) {
    this.nowMs = this.startedAtMs = this.activeAtMs = time.nowMs;
    this.wallMs = time.wallMs;
    this.leaseMs = config.failureTimeoutMs;
  }

  timer(run: () => void): Timer {
    return this.timers.create(run);
  }

  /** Keeps the pulse at its full rate for a while. Every message but a heartbeat does so by itself. */
  noteActivity(): void {
    this.activeAtMs = this.nowMs;
  }

  /** 48 random bits, never zero. */
  drawId(): number {
    return this.random.bytes(6).reduce((id, byte) => id * 256 + byte, 0) || 1;
  }

  /** Takes the application's commands for `name`, and gives the function that sends it events. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the caller names what it sends
  port<Event>(name: string, onCommand: (command: never) => void): (event: Event) => void {
    this.#ports.set(name, onCommand);
    return (event) => this.#events.push([name, event]);
  }

  command([name, body]: Envelope): void {
    const onCommand = this.#ports.get(name);
    invariant(onCommand, `a command for the unknown port ${name}`);
    onCommand(body as never);
  }

  takeEvents(): readonly Envelope[] {
    const events = this.#events;
    this.#events = [];
    return events;
  }

  /** Rate-limited for each code. */
  warn(code: string, message: string): void {
    this.warnings.note({ code, message });
    if (this.warnings.admit(code)) this.#emitWarning({ code, message });
  }

  /** For trouble that is found again at every look: it is warned of when it begins, and then only as a reminder. */
  remind(code: string, message: string): void {
    if (!this.warnings.admit(code, this.warnings.has(code) ? LIMITS.warningReminderMs : undefined)) return;
    this.warnings.note({ code, message });
    this.#emitWarning({ code, message });
  }

  /** The trouble is over. */
  clearWarning(code: string): void {
    if (this.warnings.clear(code)) this.#emitWarning({ cleared: code });
  }

  /** Adds to the counter `saclm_<what>_total`. The simulator reports these as the paths that it reached. */
  count(what: string, amount = 1): void {
    this.metrics.set(what, (this.metrics.get(what) ?? 0) + amount);
  }
}

/** A broken invariant stops the node. What a peer sends is never checked with this: it is dropped instead. */
export function invariant(condition: unknown, broken: string): asserts condition {
  if (!condition) throw new Error(`saclm broke an invariant: ${broken}`);
}
