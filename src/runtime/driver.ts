import type { Engine } from '../core/engine.js';
import type { StoreAnswer, StoreCall } from '../core/base/arbiter-store.js';
import type { Datagram, DiskWrite, Envelope, ProcessId, Time } from '../core/base/io.js';
import type { Clock } from './clock.js';
import { runAt } from './timer.js';

/** A step that comes this long after its deadline follows a pause. */
const PAUSE_MS = 10;
/** How long datagrams that queued up in a pause are read before the engine's timers run. A flood never ends. */
const CATCH_UP_MS = 10;
/** An input that comes sooner after a step was already waiting, and is likely to have others behind it. */
const REST_MS = 0.03;
/** An alarm is put off no more often than this. */
const ALARM_KEPT_MS = 20;

/** Where the engine's outputs go. */
export interface Outlets {
  send(datagram: Datagram): void;
  write(write: DiskWrite): Promise<void>;
  /** Never rejects. */
  lookUp(address: string): Promise<readonly string[]>;
  /** Never rejects. */
  callStore(call: StoreCall): Promise<StoreAnswer>;
  watch(processes: readonly ProcessId[]): void;
  emit(events: readonly Envelope[]): void;
  /** A step has sent datagrams, and what is done now overlaps with their way. */
  sent(): void;
  closed(): void;
}

export type DrivenEngine = Omit<Engine, 'cluster' | 'partitionAt' | 'run' | 'position' | 'countHeard' | 'disownState'>;

/**
 * Feeds an engine and carries out what it returns. An input that follows a rest is answered at once, which keeps a
 * lone request quick. Otherwise all that a turn of the event loop brings shares one step, which keeps a busy node efficient.
 */
export class Driver {
  readonly #lookingUp = new Set<string>();
  #stopped = false;
  #stepPending = false;
  #steppedAtMs = -Infinity;
  #deadlineMs = Infinity;
  #alarm: { readonly atMs: number; readonly setAtMs: number; cancel(): void } | undefined;
  #catchUpEndsAtMs: number | undefined;
  #receivedThisTurn = false;

  constructor(
    private readonly engine: DrivenEngine,
    private readonly clock: Pick<Clock, 'nowMs' | 'wallMs'>,
    private readonly outlets: Outlets,
  ) {
    this.#stepSoon();
  }

  receive(datagram: Datagram): void {
    this.#receivedThisTurn = true;
    this.#feed((time) => this.engine.receive(time, datagram));
  }

  command(commands: readonly Envelope[]): void {
    if (commands.length === 0) return;
    this.#feed((time) => {
      for (const command of commands) this.engine.command(time, command);
    });
  }

  diskFailed(message: string): void {
    this.#feed((time) => this.engine.diskFailed(time, message));
  }

  processEnded(process: ProcessId): void {
    this.#feed((time) => this.engine.processEnded(time, process));
  }

  /** The engine is not called again. */
  stop(): void {
    this.#stopped = true;
    this.#alarm?.cancel();
  }

  #feed(input: (time: Time) => void): void {
    if (this.#stopped) return;
    const time = timeOf(this.clock);
    input(time);
    // Timers that are due wait for the rest of the turn, which may bring what they would take for missing.
    const waits = this.#stepPending || time.nowMs >= this.#deadlineMs || time.nowMs < this.#steppedAtMs + REST_MS;
    if (waits) this.#stepSoon();
    else this.#step(time);
  }

  /** An immediate runs right after the sockets and the crossing have been polled. */
  #stepSoon(): void {
    if (this.#stepPending) return;
    this.#stepPending = true;
    setImmediate(this.#onTurnEnd);
  }

  readonly #onTurnEnd = (): void => {
    this.#stepPending = false;
    if (this.#stopped) return;
    const time = timeOf(this.clock);
    if (this.#catchingUp(time.nowMs)) this.#stepSoon();
    else this.#step(time);
  };

  #step(time: Time): void {
    const { datagrams, events, writes, lookups, calls, watched, deadlineMs, closed } = this.engine.advance(time);
    for (const datagram of datagrams) this.outlets.send(datagram);
    if (events.length > 0) this.outlets.emit(events);
    if (datagrams.length > 0) this.outlets.sent();
    for (const write of writes) this.#write(write);
    if (closed) {
      this.stop();
      this.outlets.closed();
      return;
    }
    for (const call of calls ?? []) {
      void this.outlets.callStore(call).then((answer) => this.#feed((now) => this.engine.answered(now, answer)));
    }
    if (watched) this.outlets.watch(watched);
    for (const address of lookups) this.#lookUp(address);
    this.#deadlineMs = deadlineMs;
    if (deadlineMs <= time.nowMs) this.#stepSoon();
    else this.#wakeBy(deadlineMs, time.nowMs);
    this.#steppedAtMs = this.clock.nowMs();
  }

  /** After a pause, what looks like the others' silence may be lying in the socket, which gives a few datagrams a turn. */
  #catchingUp(nowMs: number): boolean {
    const received = this.#receivedThisTurn;
    this.#receivedThisTurn = false;
    if (this.#catchUpEndsAtMs === undefined) {
      if (nowMs < this.#deadlineMs + PAUSE_MS) return false;
      this.#catchUpEndsAtMs = nowMs + CATCH_UP_MS;
      return true;
    }
    if (received && nowMs < this.#catchUpEndsAtMs) return true;
    this.#catchUpEndsAtMs = undefined;
    return false;
  }

  /** A busy engine keeps an alarm that is early: a step with nothing to do is cheaper than a new timer at every step. */
  #wakeBy(atMs: number, nowMs: number): void {
    const alarm = this.#alarm;
    if (alarm && (atMs === alarm.atMs || (atMs > alarm.atMs && nowMs < alarm.setAtMs + ALARM_KEPT_MS))) return;
    alarm?.cancel();
    this.#alarm = { atMs, setAtMs: nowMs, cancel: runAt(this.clock, atMs, this.#ring, true) };
  }

  readonly #ring = (): void => {
    this.#alarm = undefined;
    this.#stepSoon();
  };

  #write(write: DiskWrite): void {
    this.outlets.write(write).then(
      () => this.#feed((time) => this.engine.written(time, 1)),
      (error: unknown) => this.diskFailed(error instanceof Error ? error.message : String(error)),
    );
  }

  /** One at a time for each address, or those that wait for a dead resolver would pile up. */
  #lookUp(address: string): void {
    if (this.#lookingUp.has(address)) return;
    this.#lookingUp.add(address);
    void this.outlets.lookUp(address).then((endpoints) => {
      this.#lookingUp.delete(address);
      this.#feed((time) => this.engine.resolved(time, address, endpoints));
    });
  }
}

export function timeOf(clock: Pick<Clock, 'nowMs' | 'wallMs'>): Time {
  return { nowMs: clock.nowMs(), wallMs: clock.wallMs() };
}
