import { tracingChannel } from 'node:diagnostics_channel';
import { nameOfMode } from './arguments.js';
import type { Request } from './claim.js';

const waits = tracingChannel('saclm:lock:wait');

/** Node 20 has no `hasSubscribers` on a tracing channel as a whole. */
export function areWaitsTraced(): boolean {
  return waits.start.hasSubscribers || waits.asyncEnd.hasSubscribers || waits.error.hasSubscribers;
}

export function traceWait<T>(node: string, { name, mode }: Request, wait: () => Promise<T>): Promise<T> {
  return waits.tracePromise(wait, { node, name, mode: nameOfMode(mode) });
}
