import type { ListedVoter } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Generations } from '../formation/generations.js';
import type { ProposalQuorum } from '../record/proposal-quorum.js';
import type { Replica } from '../record/replica.js';
import type { ChangeRequests } from './change-requests.js';
import type { Refusal } from './messages.js';

export interface RecoveryCallsLayers {
  readonly kernel: Kernel;
  readonly replica: Pick<Replica, 'generation' | 'voterSet'>;
  readonly proposalQuorum: Pick<ProposalQuorum, 'waive'>;
  readonly generations: Pick<Generations, 'formation' | 'recovery'>;
}

/** Starts a recovery for the application or for another node, and adds back the voters that could not be its founders. */
export class RecoveryCalls {
  constructor(
    private readonly layers: RecoveryCallsLayers,
    private readonly changeRequests: ChangeRequests,
  ) {}

  /** Gives the function that stops it. */
  begin(end: (refusal: Refusal | null) => void): () => void {
    const { kernel, replica, generations } = this.layers;
    const isLeftOut = ({ name }: ListedVoter): boolean =>
      !replica.voterSet?.voters.some((voter) => voter.name === name);
    return generations.recovery.begin((outcome) => {
      if ('code' in outcome) return end(outcome);
      const choosesItself = kernel.config.mode !== 'fixed' || kernel.config.arbiter !== undefined;
      this.#addBack(choosesItself ? [] : outcome.formerVoters.filter(isLeftOut), end);
    });
  }

  /** The operator's word, passed on to a coordinator that is stranded, or by a caller of the first release. */
  onOrder(generation: number): void {
    const { replica, proposalQuorum, generations } = this.layers;
    if (generation !== replica.generation) return;
    if (!generations.formation.isQuorumless) proposalQuorum.waive();
    else if (!generations.recovery.isCalled) generations.recovery.begin(() => undefined);
  }

  #addBack([voter, ...rest]: readonly ListedVoter[], end: (refusal: Refusal | null) => void): void {
    if (!voter) return end(null);
    const { name, addresses, votes } = voter;
    // The cluster runs again whether or not this one can be added.
    this.changeRequests.ask({ type: 'add', name, addresses, votes }, (refusal) => {
      if (refusal && refusal.code !== 'NO_OP') this.layers.kernel.warn('VOTER_NOT_RESTORED', refusal.reason);
      this.#addBack(rest, end);
    });
  }
}
