import { existsSync } from 'node:fs';
import { uptime } from 'node:os';
import { Clock } from './clock.js';

// Taken once, so that fake timers in an application's tests do not part its clock from the worker's.
const { hrtime } = process;
const wallMs = Date.now;

// Not performance.now(), whose origin need not be the same in two threads.
function monotonicMs(): number {
  const [seconds, nanoseconds] = hrtime();
  return seconds * 1000 + nanoseconds / 1e6;
}

export function systemClock(buffer?: SharedArrayBuffer): Clock {
  // There the monotonic clock runs through sleep by itself, and the uptime is coarse and drifts against it.
  if (process.platform === 'darwin' || process.platform === 'win32') {
    return new Clock({ monotonicMs, wallMs, uptimeMs: monotonicMs }, buffer);
  }
  const uptimeStepMs = existsSync('/proc/uptime') ? 10 : 1000;
  return new Clock({ monotonicMs, wallMs, uptimeMs: () => uptime() * 1000, uptimeStepMs }, buffer);
}
