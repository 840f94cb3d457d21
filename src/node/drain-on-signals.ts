import { constants } from 'node:os';
import type { ClusterNode } from './cluster-node.js';
import { DRAIN_TIMEOUT_MS, finishWork } from './drain.js';
import { invalid } from './base/arguments.js';
import { ClusterError } from './base/errors.js';
import { shorten } from './base/quote.js';
import { sessionOf, type Session } from './base/session.js';
import { checkWaitOptions } from './base/waits.js';

/** What to do before a signal drains the node, and how long that may take. @public */
export interface DrainOnSignalsOptions {
  /** How long to wait for `before`, and then again for the running work. Default 10 000. */
  timeoutMs?: number;
  /** Runs first, while the node still grants locks: the place to close a web server. What it throws becomes a warning. */
  before?: () => unknown;
}

interface Registration extends DrainOnSignalsOptions {
  readonly session: Session;
}

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
/** In L. It is longer than any `leave()`, and so matters only if the engine has hung. */
const LONGEST_LEAVE = 25;

/** The process ends only when all its nodes have drained. */
const registrations = new Set<Registration>();
let isEnding = false;

/**
 * On SIGTERM or SIGINT: awaits `before`, drains the node, and ends the process with code 0, before any waiting call can
 * reject. A second signal ends it at once.
 *
 * @returns The function that removes the handlers.
 * @public
 */
export function drainOnSignals(node: ClusterNode, options?: DrainOnSignalsOptions): () => void {
  const session = sessionOf(node);
  if (!session) throw invalid('drainOnSignals takes the node that startNode() resolved with as its first argument.');
  if (session.platform.simulated) throw invalid('A simulated node gets no signals. Call its drain().');
  const given: unknown = options;
  checkWaitOptions(given);
  const stray = Object.keys(options ?? {}).find((key) => key !== 'timeoutMs' && key !== 'before');
  if (stray !== undefined) throw invalid(`drainOnSignals has no option ${shorten(stray)}, only { timeoutMs, before }.`);
  if (options?.before !== undefined && typeof options.before !== 'function')
    throw invalid('before must be a function.');

  const registration = { ...options, session };
  if (registrations.size === 0) for (const signal of SIGNALS) process.on(signal, onSignal);
  registrations.add(registration);
  return () => {
    if (registrations.delete(registration) && registrations.size === 0) stopListening();
  };
}

function stopListening(): void {
  for (const signal of SIGNALS) process.off(signal, onSignal);
}

function onSignal(signal: (typeof SIGNALS)[number]): void {
  if (isEnding) process.exit(128 + constants.signals[signal]);
  isEnding = true;
  void drainAndExit([...registrations]);
}

async function drainAndExit(all: readonly Registration[]): Promise<never> {
  await Promise.all(all.map(runBefore));
  await Promise.all(all.map(({ session, timeoutMs = DRAIN_TIMEOUT_MS }) => finishWork(session, { timeoutMs })));
  // From here on the thread is not given back, since leaving rejects every waiting call. No handler could run either,
  // so a second signal is left to the system.
  stopListening();
  for (const { session } of all) {
    session.leave();
    session.platform.sayGoodbye?.();
  }
  for (const { session } of all) session.platform.blockUntilFinished?.(LONGEST_LEAVE * session.leaseMs);
  process.exit(0);
}

function runBefore({ session, before, timeoutMs = DRAIN_TIMEOUT_MS }: Registration): Promise<void> {
  return new Promise((resolve) => {
    const giveUp = (): void => {
      const message = `before has not settled after ${timeoutMs} ms, and the node drains all the same.`;
      session.warn(new ClusterError('DRAIN_TIMEOUT', message));
      resolve();
    };
    const cancelTimer = session.platform.setTimer(timeoutMs, giveUp, true);
    session.guard('before', async () => {
      try {
        await before?.();
      } finally {
        cancelTimer();
        resolve();
      }
    });
  });
}
