import type { Kernel } from '../../base/kernel.js';
import type { Hearing } from '../partition/hearing.js';
import type { Neighbor } from '../partition/neighbor.js';
import { totalVotes } from '../record/quorum.js';
import type { Replica } from '../record/replica.js';
import { describeVoter } from './describe-voter.js';
import type { Formation } from './formation.js';
import { ancestorIn } from './lineage.js';
import type { Pledges } from './pledges.js';
import type { Recovery } from './recovery.js';
import { HOW_TO_JOIN, type TwoClusters } from './two-clusters.js';

export interface HindrancesLayers {
  readonly kernel: Kernel;
  readonly hearing: Pick<Hearing, 'heardTargets' | 'self'>;
  readonly replica: Pick<Replica, 'generation' | 'index'>;
}

/** Words, for an operator, what keeps this node out of a living generation. */
export class Hindrances {
  constructor(
    private readonly layers: HindrancesLayers,
    private readonly formation: Formation,
    private readonly recovery: Pick<Recovery, 'hindrance'>,
    private readonly pledges: Pick<Pledges, 'hindrance'>,
    private readonly twoClusters: Pick<TwoClusters, 'hindrance'>,
  ) {}

  /** Undefined if it is in one, or if the cause is plainly that voters are missing. */
  describe(): string | undefined {
    const { hearing, replica } = this.layers;
    const interruption = this.recovery.hindrance ?? this.twoClusters.hindrance;
    if (interruption !== undefined) return interruption;
    const isStranger = ({ standing }: Neighbor): boolean =>
      standing.quorate && standing.generation !== replica.generation;
    const stranger = hearing.heardTargets().find(isStranger);
    // A pledge is no news to a node that must stay out whatever becomes of it.
    const pledge = stranger && this.formation.staysApartFrom(stranger) ? undefined : this.pledges.hindrance;
    if (pledge !== undefined || hearing.self.standing.quorate) return pledge;
    if (!stranger) return replica.generation === 0 ? this.#whyNoFounding() : this.#whyNotAnew();
    if (!this.formation.staysApartFrom(stranger))
      return `This node is fetching the cluster's state from ${stranger.name}.`;
    const lineage = this.formation.state?.lineage;
    // Only nodes of the first release go on serving such a generation.
    if (lineage && replica.index > 0 && ancestorIn(lineage, stranger.standing.generation)?.overruled) {
      return this.#mismatch(
        `${stranger.name} runs a generation of this cluster that was declared gone by admin.recover(). This node holds the ` +
          'newer state, and has no quorum. To go on from it, stop the nodes of the other, and then bring back the voters ' +
          'of this one or call admin.recover() here.',
      );
    }
    return this.#mismatch(
      `${stranger.name} belongs to another generation of this cluster than the one in this node's dataDir, which is ` +
        `never given up unasked. ${HOW_TO_JOIN}`,
    );
  }

  #whyNoFounding(): string | undefined {
    const { disagreement, hindrance } = this.formation;
    if (disagreement !== undefined) return this.#mismatch(disagreement);
    if (!this.layers.kernel.config.joinOnly) return hindrance;
    return `This node has joinOnly, so it founds no cluster, and it has found none that runs. ${hindrance ?? this.#describeList()}`;
  }

  /** A majority of the list is up and has no state on disk to wait for, but too many of them found nothing. */
  #whyNotAnew(): string | undefined {
    const { kernel, hearing } = this.layers;
    const { mode, voters } = kernel.config;
    const heard = hearing.heardTargets();
    if (mode !== 'fixed' || heard.some(({ standing }) => standing.established || standing.quorate)) return undefined;
    const up = voters.filter((voter) => heard.some(({ name }) => name === voter.name));
    const idle = up.filter((voter) => heard.some(({ name, standing }) => name === voter.name && standing.abstains));
    const half = totalVotes(voters) / 2;
    if (totalVotes(up) <= half || totalVotes(up) - totalVotes(idle) > half) return undefined;
    return (
      'The cluster has lost its quorum, and too few of the nodes that are up may help to form it anew. ' +
      `Restart ${idle.map(({ name }) => name).join(', ')} without joinOnly.`
    );
  }

  #describeList(): string {
    const { name, voters } = this.layers.kernel.config;
    const others = voters.filter((voter) => voter.name !== name);
    const named = others.map((voter) => (voter.addresses.length > 0 ? describeVoter(voter) : 'the arbiter'));
    return `Check that the cluster runs, and that UDP reaches ${named.join(', ')} both ways.`;
  }

  #mismatch(message: string): string {
    this.layers.kernel.warn('CONFIG_MISMATCH', message);
    return message;
  }
}
