import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import { BEATS_PER_LEASE } from '../partition/pulse.js';
import type { DurableWrites } from './durable-writes.js';

// In pulses, which stand still while the whole process is paused.
const SLOW_ONCE = 5;
const SLOW_OFTEN = 3;
const OFTEN = 3;
/** In L. */
const HUNG = 4;

/** Warns of a disk that is slow for this L, and calls `fail` when a write hangs. */
export function watchDisk(kernel: Kernel, writes: DurableWrites, fail: (message: string) => void): void {
  let slowInARow = 0;
  let lastSlow = 0;
  kernel.signals.on('pulse', () => {
    const { leaseMs } = kernel;
    const pulses = writes.onPulse();
    if (pulses > 0) kernel.noteActivity();
    if (pulses === SLOW_OFTEN) {
      slowInARow = writes.finished === lastSlow + 1 ? slowInARow + 1 : 1;
      lastSlow = writes.finished;
    }
    if (pulses < (slowInARow < OFTEN ? SLOW_ONCE : SLOW_OFTEN)) return;
    const waitedMs = Math.round((pulses * leaseMs) / BEATS_PER_LEASE);
    if (waitedMs >= Math.max(LIMITS.diskWriteMs, HUNG * leaseMs)) {
      return fail(`A write to the dataDir has hung for ${waitedMs} ms. Check the disk, then start the node again.`);
    }
    kernel.remind(
      'SLOW_DISK',
      `The disk is slow for a failureTimeoutMs of ${leaseMs}: a write to the dataDir has taken about ${waitedMs} ms ` +
        'or more. Joins, failovers and store writes wait for it. Use a faster disk, or raise failureTimeoutMs.',
    );
  });
}
