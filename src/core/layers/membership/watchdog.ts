import type { Kernel } from '../../base/kernel.js';
import type { NodeEvent } from './events.js';
import type { Presence } from './presence.js';

const PROBES_PER_STALL = 8;

/** Takes the node out while the application's event loop is blocked past `maxStallMs`, so that it holds no lock for ever. */
export class Watchdog {
  stalled = false;
  #probedAtMs = -Infinity;
  #answered = true;
  #pulsedAtMs = -Infinity;

  constructor(
    kernel: Kernel,
    private readonly presence: Presence,
    emit: (event: NodeEvent) => void,
  ) {
    const { maxStallMs } = kernel.config;
    kernel.signals.on('pulse', () => {
      // In a pause of the whole process the application had no chance to answer.
      if (!this.#answered && kernel.nowMs - this.#pulsedAtMs > kernel.leaseMs) this.#probedAtMs = kernel.nowMs;
      this.#pulsedAtMs = kernel.nowMs;
      // A skipped pulse would be a large part of a short maxStallMs.
      if (maxStallMs < 2 * kernel.leaseMs) kernel.noteActivity();
      const sinceProbeMs = kernel.nowMs - this.#probedAtMs;
      if (this.#answered && sinceProbeMs >= Math.min(maxStallMs / PROBES_PER_STALL, kernel.leaseMs)) {
        this.#probedAtMs = kernel.nowMs;
        this.#answered = false;
        emit({ type: 'probe', counters: kernel.metrics });
      } else if (!this.#answered && !this.stalled && sinceProbeMs > maxStallMs) {
        this.stalled = true;
        kernel.count('stalls');
        presence.withdraw('stalled');
      }
    });
  }

  onAlive(mayRejoin: boolean): void {
    this.#answered = true;
    if (this.stalled && mayRejoin) this.presence.resume();
    this.stalled = false;
  }
}
