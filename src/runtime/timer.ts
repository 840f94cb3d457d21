import { clearTimeout, setTimeout } from 'node:timers';
import type { Clock } from './clock.js';

/** Node runs a timer with a longer delay at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** Runs once `clock` has reached `dueMs`, however far off that is. Gives the function that cancels it. */
export function runAt(clock: Pick<Clock, 'nowMs'>, dueMs: number, run: () => void, keepsAlive: boolean): () => void {
  const arm = (): NodeJS.Timeout => {
    const delayMs = Math.min(Math.max(Math.ceil(dueMs - clock.nowMs()), 1), LONGEST_DELAY_MS);
    const armed = setTimeout(() => {
      if (clock.nowMs() >= dueMs) run();
      else timeout = arm();
    }, delayMs);
    return keepsAlive ? armed : armed.unref();
  };
  let timeout = arm();
  return () => clearTimeout(timeout);
}
