// `node.admin`. Start here; calls.ts carries a request to the engine, voters.ts changes who votes, and fencing.ts runs
// the user's fence hook.
import { checkAvailable } from '../standard/availability.js';
import type { Session } from '../base/session.js';
import type { WaitOptions } from '../base/types.js';
import { parseWith } from '../options/parse-with.js';
import { lockMasters } from '../options/schema.js';
import { readSettings, readTarget } from './arguments.js';
import { callsOf } from './calls.js';
import { runFences } from './fencing.js';
import { withStandardErrors } from './standard-errors.js';
import { finishAbandonedLeave } from './validated-leave.js';
import { createVoterAdmin, type VoterAdmin } from './voters.js';
import { quote } from '../base/quote.js';

/** What `admin.configure` changes. A setting that is left out stays as it is. @public */
export interface NodeSettings {
  /** How long a lock of the node waits for the responses to START before it forces the removal. Default 50 000. */
  lockCallbackTimeoutMs?: number;
  /** Spares the node the `fence` hook when it is lost. A forced removal is fenced all the same. */
  disableReboot?: boolean;
  /** The DN of what hosts the node, or '' for none. A member's CLM record shows it from its next join. */
  executionEnvironment?: string;
}

/**
 * Administers any node of the cluster, named plainly or by its DN. The caller need not be a member. A call settles once
 * the caller's view, model and callback queues show the result, and rejects with a `SaAisError`. A timeout or a signal
 * ends only the wait: the operation carries on.
 *
 * @public
 */
export interface Admin extends VoterAdmin {
  /** Takes a node out and keeps it out. Trackers get START and cannot refuse; if they fail or take too long, it goes by force. */
  lock(node: string, options?: WaitOptions): Promise<void>;
  /** Lets a locked node join again, or calls off its shutdown. It does not wait for the join. */
  unlock(node: string, options?: WaitOptions): Promise<void>;
  /** Like `lock`, but waits for the trackers without limit. A `lock` or an `unlock` cuts it short. */
  shutdown(node: string, options?: WaitOptions): Promise<void>;
  /** Like `shutdown`, but asks the trackers first, and rejects with `SA_AIS_ERR_FAILED_OPERATION` if one refuses. */
  evict(node: string, options?: WaitOptions): Promise<void>;
  /** Operations that have begun keep the settings that they began with. */
  configure(node: string, settings: NodeSettings, options?: WaitOptions): Promise<void>;
  /** Takes a locked node out of the configuration: its handles end, and it cannot join. A voter keeps its vote. */
  remove(node: string, options?: WaitOptions): Promise<void>;
  /** Configures a name that is new or was removed, as unlocked and with the default settings. */
  add(node: string, options?: WaitOptions): Promise<void>;
  /**
   * Changes how many voters share the lock table. Locks and places in queues are kept as names move, which they do once every
   * member is heard. Refused, with the reason, if there are too few voters or a member runs an earlier release.
   */
  setLockMasters(count: number, options?: WaitOptions): Promise<void>;
}

export function createAdmin(session: Session): Admin {
  const calls = callsOf(session);
  runFences(session, calls);
  finishAbandonedLeave(session);
  const targetOf = (node: unknown, adding = false): string => {
    checkAvailable(session);
    return readTarget(session, node, adding);
  };
  const operation =
    (type: 'lock' | 'unlock' | 'shutdown' | 'evict' | 'remove' | 'add') =>
    async (node: string, options?: WaitOptions): Promise<void> => {
      const target = targetOf(node, type === 'add');
      await calls.make({ type, target }, `admin.${type}(${quote(target)}) not finished`, options);
    };
  return {
    ...createVoterAdmin(session),
    lock: operation('lock'),
    unlock: operation('unlock'),
    shutdown: operation('shutdown'),
    evict: operation('evict'),
    remove: operation('remove'),
    add: operation('add'),
    setLockMasters: (count, options) =>
      withStandardErrors(options, () => {
        const valid = parseWith(lockMasters, count, 'INVALID_ARGUMENT', 'The number of lock masters');
        return calls.make({ type: 'masters', count: valid }, `admin.setLockMasters(${valid}) not finished`, options);
      }),
    async configure(node, settings, options) {
      const target = targetOf(node);
      const request = { type: 'configure', target, ...readSettings(settings) } as const;
      await calls.make(request, `admin.configure(${quote(target)}) not finished`, options);
    },
  };
}
