import { onAbort } from './base/abort.js';
import { ClusterError } from './base/errors.js';
import { listSome, quote } from './base/quote.js';
import type { Session } from './base/session.js';
import type { WaitOptions } from './base/types.js';

export const DRAIN_TIMEOUT_MS = 10_000;

/** The part of `drain` that comes before the node leaves. The timeout and the signal only end it early. */
export async function finishWork(session: Session, options: WaitOptions | undefined): Promise<void> {
  if (session.closing) return;
  const { timeoutMs = DRAIN_TIMEOUT_MS, signal } = options ?? {};
  const { windDown, platform, signals } = session;
  const grace = new AbortController();
  const end = (): void => grace.abort();
  const nextTurn = (): Promise<void> => new Promise((resolve) => platform.nextTurn(resolve));
  const cancelTimer = timeoutMs === Infinity ? undefined : platform.setTimer(timeoutMs, end, true);
  const ignoreSignal = signal && onAbort(signal, end);
  signals.on('closing', end);
  platform.keepAlive(true);

  windDown.beginDrain({ signal: grace.signal, timeoutMs });
  // A function whose lock has just been granted has yet to start.
  await nextTurn();
  const unfinished = await windDown.drained(grace.signal);
  if (unfinished.length > 0 && !isCutShort(session, signal)) session.warn(timeoutWarning(unfinished, timeoutMs));
  // Those who awaited the work get to act on its result while the node is still a member.
  await nextTurn();

  cancelTimer?.();
  ignoreSignal?.();
  signals.off('closing', end);
  end();
}

function isCutShort(session: Session, signal: AbortSignal | undefined): boolean {
  return session.closing || signal?.aborted === true;
}

function timeoutWarning(unfinished: readonly string[], timeoutMs: number): ClusterError {
  const names = [...new Set(unfinished)].map((name) => quote(name));
  return new ClusterError(
    'DRAIN_TIMEOUT',
    `The work of ${listSome(names)} has not settled after ${timeoutMs} ms, and the node ` +
      'leaves all the same. Make the work heed its signal, or raise timeoutMs.',
  );
}
