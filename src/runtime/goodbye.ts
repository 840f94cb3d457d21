// On process.exit() or an uncaught exception, all nodes of the process get one brief chance to leave.
import type { Clock } from './clock.js';

/** Enough for a few round trips and a sync. After it, the others find out by silence. */
const GOODBYE_MS = 300;

export interface Leaver {
  readonly clock: Clock;
  sayGoodbye(): void;
  blockUntilFinished(timeoutMs: number): void;
}

const leavers = new Set<Leaver>();

export function sayGoodbyeOnExit(leaver: Leaver): void {
  if (leavers.size === 0) process.on('exit', onExit);
  leavers.add(leaver);
}

export function forgetGoodbye(leaver: Leaver): void {
  leavers.delete(leaver);
  if (leavers.size === 0) process.off('exit', onExit);
}

function onExit(): void {
  for (const leaver of leavers) leaver.sayGoodbye();
  let untilMs: number | undefined;
  for (const leaver of leavers) {
    const nowMs = leaver.clock.nowMs();
    untilMs ??= nowMs + GOODBYE_MS;
    leaver.blockUntilFinished(Math.max(untilMs - nowMs, 0));
  }
}
