import type { Kernel } from '../../base/kernel.js';
import type { Hearing } from '../partition/hearing.js';
import type { Replica } from '../record/replica.js';
import type { VotingRights } from '../record/voting-rights.js';
import type { Proposer } from '../record/proposer.js';
import type { VoterChanges } from '../record/voter-changes.js';
import { LIMITS } from '../../base/limits.js';
import { isSame } from '../../base/same.js';
import type { Channel, Peer } from '../link/router.js';
import { GENERATION_INFO, SOLE, type Voter } from '../record/system-tables.js';
import type { Draft } from '../record/draft.js';
import type { Goal, Refusal, VotersMessage } from './messages.js';

interface Order {
  readonly from: Peer;
  readonly id: number;
  readonly goal: Goal;
  begun: boolean;
}

export interface OperatorChangesLayers {
  readonly kernel: Kernel;
  readonly hearing: Pick<Hearing, 'all' | 'heardTargets'>;
  readonly replica: Pick<Replica, 'voterSet'>;
  readonly votingRights: Pick<VotingRights, 'votesOf'>;
  readonly proposer: Pick<Proposer, 'epoch' | 'wake'>;
  readonly voterChanges: Pick<VoterChanges, 'isPrepared' | 'keepsQuorum' | 'planners'>;
}

/** The coordinator works through operators' changes to the voters and to L, in order and in safe steps. */
export class OperatorChanges {
  #queue: Order[] = [];

  constructor(
    private readonly layers: OperatorChangesLayers,
    private readonly channel: Channel<VotersMessage>,
  ) {
    const { kernel, proposer, voterChanges } = layers;
    voterChanges.planners.push((draft, voters) => this.#step(draft, voters));
    kernel.signals.on('draft', () => this.#answer());
    kernel.signals.on('pulse', () => this.#queue.length > 0 && proposer.wake());
    kernel.signals.on('epochEnded', () => (this.#queue = []));
  }

  onRequest(from: Peer, { id, goal, again }: Extract<VotersMessage, { type: 'request' }>): void {
    if (this.layers.proposer.epoch === undefined) return;
    this.onCancel(from, id);
    const order = { from, id, goal, begun: again };
    if (this.#queue.length < LIMITS.voterOrders) this.#queue.push(order);
    else
      this.#tell(order, {
        code: 'TRY_AGAIN',
        reason: 'Too many changes to the voters are waiting. Try again when they are done.',
      });
    this.layers.proposer.wake();
  }

  onCancel({ boot }: Peer, id: number): void {
    this.#queue = this.#queue.filter((order) => order.from.boot !== boot || order.id !== id);
  }

  /** Ends the orders at the head of the queue that are fulfilled or cannot be. */
  #answer(): void {
    for (let order; (order = this.#queue[0]); this.#queue.shift()) {
      const outcome = this.#outcome(order);
      if (outcome === undefined) return;
      this.#tell(order, outcome);
      this.layers.proposer.wake();
    }
  }

  /** Null when fulfilled; undefined while there are steps to take. */
  #outcome({ goal, begun }: Order): Refusal | null | undefined {
    const { kernel, replica } = this.layers;
    const voters = replica.voterSet?.voters ?? [];
    if (goal.type === 'timeout') return goal.leaseMs === kernel.leaseMs ? null : this.#checkTimeout(goal.leaseMs);
    const voter = voters.find(({ name }) => name === goal.name);
    if (goal.type === 'remove') {
      if (!voter) return begun ? null : { code: 'NOT_EXIST', reason: `${goal.name} is not a voter.` };
      if (voters.length === 1)
        return { code: 'BAD_OPERATION', reason: `${goal.name} is the last voter. Add another first.` };
      return this.#checkQuorum(
        voters.filter((other) => other !== voter),
        `Without ${goal.name}`,
      );
    }
    if (voter && !isSame(voter.addresses, goal.addresses)) {
      return { code: 'EXIST', reason: `${goal.name} is a voter at ${voter.addresses.join(', ')}. Remove it first.` };
    }
    if (voter?.votes === goal.votes)
      return begun ? null : { code: 'NO_OP', reason: `${goal.name} is a voter already.` };
    const tenant = voters.find(
      (other) => other !== voter && other.addresses.some((known) => goal.addresses.includes(known)),
    );
    if (tenant)
      return {
        code: 'EXIST',
        reason: `The voter ${tenant.name} has that address. Give another, or remove that voter first.`,
      };
    if (!voter && voters.length >= LIMITS.voters) {
      return {
        code: 'BAD_OPERATION',
        reason: `A cluster has at most ${String(LIMITS.voters)} voters. Remove one first.`,
      };
    }
    const stateId = voter?.stateId ?? this.#stateIdOf(goal.name);
    if (stateId === undefined) return undefined;
    const others = voters.filter((other) => other !== voter);
    return this.#checkQuorum([...others, { ...goal, stateId }], `With ${goal.name}`);
  }

  #checkTimeout(leaseMs: number): Refusal | undefined {
    const { hearing, votingRights, kernel } = this.layers;
    const limited = hearing
      .heardTargets()
      .filter((voter) => votingRights.votesOf(voter) > 0 && (voter.standing.longestLeaseMs || Infinity) < leaseMs);
    if (limited.length === 0 || leaseMs < kernel.leaseMs) return undefined;
    const reason =
      `After a restart, ${limited.map(({ name }) => name).join(', ')} might not outwait leases that long. ` +
      'First restart the voters, one at a time, with the new failureTimeoutMs.';
    return { code: 'BAD_OPERATION', reason };
  }

  #checkQuorum(voters: readonly Voter[], premise: string): Refusal | undefined {
    if (this.layers.voterChanges.keepsQuorum(voters)) return undefined;
    const missing = voters.filter((voter) => !this.layers.voterChanges.keepsQuorum([voter])).map(({ name }) => name);
    const reason = `${premise} the cluster would have no quorum, because it cannot count ${missing.join(', ')}. Start them first, each with a dataDir.`;
    return { code: 'BAD_OPERATION', reason };
  }

  /** Zero for a node that is not running, which is admitted when it comes; undefined for one that is catching up, or cannot grant yet. */
  #stateIdOf(name: string): number | undefined {
    const { hearing, voterChanges } = this.layers;
    const neighbor = [...hearing.all()].find((other) => other.name === name && other.heard);
    if (!neighbor?.standing.eligible || !neighbor.standing.durable) return 0;
    if (voterChanges.isPrepared(neighbor)) return neighbor.standing.tooYoung ? undefined : neighbor.standing.stateId;
    this.channel.send(neighbor.boot, { type: 'prepare' });
    return undefined;
  }

  #step(draft: Draft, voters: readonly Voter[]): readonly Voter[] | undefined {
    const [order] = this.#queue;
    if (!order || this.#outcome(order) !== undefined) return undefined;
    const { goal } = order;
    const next =
      goal.type === 'timeout' ? this.#stepTimeout(draft, goal.leaseMs, voters) : this.#stepVotes(goal, voters);
    if (next) order.begun = true;
    return next;
  }

  /** By a factor of two at most, so that nodes a step apart still hear each other. It counts as a change of voters. */
  #stepTimeout(draft: Draft, goalMs: number, voters: readonly Voter[]): readonly Voter[] {
    const generationInfo = draft.get(GENERATION_INFO, SOLE);
    const { leaseMs } = this.layers.kernel;
    if (generationInfo)
      draft.put(GENERATION_INFO, SOLE, {
        ...generationInfo,
        leaseMs: Math.min(Math.max(goalMs, leaseMs / 2), 2 * leaseMs),
      });
    return voters;
  }

  /** One vote at a time: only then do the quorums of the old and the new set always overlap. */
  #stepVotes(goal: Exclude<Goal, { type: 'timeout' }>, voters: readonly Voter[]): readonly Voter[] | undefined {
    const voter = voters.find(({ name }) => name === goal.name);
    if (!voter) {
      const stateId = this.#stateIdOf(goal.name);
      if (goal.type === 'remove' || stateId === undefined) return undefined;
      return [...voters, { name: goal.name, addresses: goal.addresses, votes: 1, stateId }];
    }
    const votes = voter.votes + Math.sign((goal.type === 'add' ? goal.votes : 0) - voter.votes);
    return voters.flatMap((other) => (other !== voter ? [other] : votes > 0 ? [{ ...voter, votes }] : []));
  }

  #tell({ from, id }: Order, refusal: Refusal | null): void {
    this.channel.send(from.boot, { type: 'outcome', id, refusal });
  }
}
