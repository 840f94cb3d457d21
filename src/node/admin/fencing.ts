import { FENCES, type FenceRow } from '../../core/services/admin/port.js';
import { MEMBERS, writesTo, type MemberRow } from '../../core/layers/port.js';
import { ClusterError } from '../base/errors.js';
import type { Session } from '../base/session.js';
import { byAge, memberOf } from '../base/views.js';
import type { Calls } from './calls.js';
import { isError } from '../base/thrown.js';

// In L.
const FIRST_RETRY = 0.1;
const LAST_RETRY = 2;
/** How long the members of an earlier generation have to turn up in this one. */
const GRACE = 2;

/** Runs this node's fence hook for each pending fence that falls to it, and warns of those that fall to nobody. */
export function runFences(session: Session, calls: Calls): void {
  const running = new Set<string>();
  const review = (): void => {
    for (const [key, lost] of session.tables.rows(FENCES)) {
      if (running.has(key) || !session.incarnation) continue;
      const runner = runnerFor(session, lost);
      if (runner === undefined) session.warn(unattended(lost));
      if (runner !== session.config.name) continue;
      running.add(key);
      void fence(session, calls, lost).then(() => {
        running.delete(key);
        review();
      });
    }
  };
  session.signals.on('entry', (entry) => {
    if (writesTo(entry, FENCES).length + writesTo(entry, MEMBERS).length > 0) review();
  });
}

/**
 * The oldest member with a hook, so that the task moves only when that member goes. A node never fences an earlier
 * incarnation of itself: the hook would switch off the machine that it runs on.
 */
function runnerFor({ tables }: Session, lost: MemberRow): string | undefined {
  return [...tables.rows(MEMBERS).values()]
    .filter(({ name, hasFence, revoked }) => hasFence && revoked === null && name !== lost.name)
    .sort(byAge)[0]?.name;
}

/** Ends when the fence is no longer pending, or no longer this node's. */
async function fence(session: Session, calls: Calls, lost: FenceRow): Promise<void> {
  const { incarnation, name } = lost;
  const isMine = (): boolean =>
    session.incarnation !== undefined &&
    session.tables.get(FENCES, String(incarnation)) !== undefined &&
    runnerFor(session, lost) === session.config.name;
  const sleep = (durationMs: number): Promise<void> =>
    new Promise((resolve) => session.platform.setTimer(durationMs, resolve));

  // The application hears of the view before its hook is called.
  await sleep(lost.former ? GRACE * session.leaseMs : 0);
  // A coordinator of the first release leaves the fence of a member that has turned up pending.
  let fenced = lost.former === true && session.tables.get(MEMBERS, name)?.boot === lost.boot;
  for (let retry = FIRST_RETRY; isMine(); retry = Math.min(2 * retry, LAST_RETRY)) {
    try {
      // A node that wakes from a pause may have been replaced, and fenced itself.
      if (!fenced && session.isMember) {
        await session.setup.fence?.(memberOf(lost));
        fenced = true;
      }
      if (fenced) await calls.make({ type: 'fenced', incarnation }, `the fence of ${name} not recorded`);
    } catch (cause) {
      if (!fenced) session.warn(hookFailed(name, cause));
    }
    if (isMine()) await sleep(retry * session.leaseMs);
  }
}

function hookFailed(name: string, cause: unknown): ClusterError {
  const detail = isError(cause) ? ` (${cause.message})` : '';
  const message = `The fence hook failed for ${name}${detail}. It is tried again; until it resolves, the locks of ${name} do not move.`;
  return new ClusterError('FENCE_FAILED', message, { cause });
}

function unattended({ name }: MemberRow): ClusterError {
  const message = `${name} has yet to be fenced, and no other member has a fence hook. Its locks do not move until a node with one joins.`;
  return new ClusterError('FENCE_PENDING', message);
}
