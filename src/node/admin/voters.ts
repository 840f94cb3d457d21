import { ADMIN_LIMITS } from '../../core/base/limits.js';
import { ClusterError } from '../base/errors.js';
import { SaAisError } from '../standard/error.js';
import { checkAvailable } from '../standard/availability.js';
import { VOTERS_PORT, type VotersCommand, type VotersEvent } from '../../core/layers/port.js';
import { parseWith } from '../options/parse-with.js';
import { failureTimeout, nodeName, voterEntry } from '../options/schema.js';
import type { VoterEntry } from '../options/types.js';
import type { Session } from '../base/session.js';
import type { WaitOptions } from '../base/types.js';
import { waitFor, type Waiter } from '../base/waits.js';
import { withStandardErrors } from './standard-errors.js';

/** The part of `Admin` that changes who votes. These calls wait their turn, and each step takes one `failureTimeoutMs`. @public */
export interface VoterAdmin {
  /**
   * Makes a node a voter, or gives a voter another number of votes. Needs `nodes` and `dataDir`. The node may be started
   * before or after, unless the cluster would have no quorum without it: that is refused with the reason.
   */
  addVoter(node: string, address: VoterEntry, options?: WaitOptions): Promise<void>;
  /** Takes a node's vote away; if it runs, it stays a member. Refused, with the reason, if the quorum would be lost. */
  removeVoter(node: string, options?: WaitOptions): Promise<void>;
  /** Changes the cluster's `failureTimeoutMs`, by a factor of two at a time. Change the nodes' options too; without `dataDir`, before you raise it. */
  setFailureTimeout(ms: number, options?: WaitOptions): Promise<void>;
  /**
   * Your word that the missing voters are gone for good. The nodes in reach form a new generation from the newest state
   * among them. If the missing voters do still run, there are then two clusters, and their locks do not exclude each other.
   */
  recover(options?: WaitOptions): Promise<void>;
}

type Goal = Extract<VotersCommand, { type: 'ask' }>['goal'];

export function createVoterAdmin(session: Session): VoterAdmin {
  const open = new Map<number, Waiter<undefined>>();
  let lastId = 0;
  const send = session.port<VotersCommand>(VOTERS_PORT, ({ id, refusal }: VotersEvent) => {
    const waiter = open.get(id);
    open.delete(id);
    if (refusal) waiter?.reject(new SaAisError(`SA_AIS_ERR_${refusal.code}`, refusal.reason));
    else waiter?.resolve(undefined);
  });

  async function ask(call: string, goalOf: () => Goal, options: WaitOptions | undefined): Promise<void> {
    checkAvailable(session);
    await withStandardErrors(options, () =>
      waitFor<undefined>(session, options, (waiter) => {
        if (open.size >= ADMIN_LIMITS.callsPerNode) {
          throw new ClusterError(
            'LIMIT',
            `This node has ${open.size} changes of voters open, which is the limit. Await some.`,
          );
        }
        const id = ++lastId;
        send({ type: 'ask', id, goal: goalOf() });
        open.set(id, waiter);
        const abandon = (): undefined => {
          open.delete(id);
          if (!session.closing) send({ type: 'cancel', id });
        };
        return { unmet: `admin.${call}() not finished`, abandon };
      }),
    );
  }

  const nameOf = (node: unknown): string => parseWith(nodeName, node, 'INVALID_ARGUMENT', "The voter's name");
  const addition = (node: unknown, entry: unknown): Goal => {
    const { address, votes } = parseWith(voterEntry, entry, 'INVALID_ARGUMENT', "The voter's address");
    return { type: 'add', name: nameOf(node), addresses: address, votes };
  };
  const timeout = (ms: unknown): Goal => ({
    type: 'timeout',
    leaseMs: parseWith(failureTimeout, ms, 'INVALID_ARGUMENT', 'The timeout'),
  });
  return {
    addVoter: (node, entry, options) => ask('addVoter', () => addition(node, entry), options),
    removeVoter: (node, options) => ask('removeVoter', () => ({ type: 'remove', name: nameOf(node) }), options),
    setFailureTimeout: (ms, options) => ask('setFailureTimeout', () => timeout(ms), options),
    recover: (options) => ask('recover', () => ({ type: 'recover' }), options),
  };
}
