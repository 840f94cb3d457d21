import { hashText } from '../../base/hash.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Link } from '../link/link.js';
import type { Hearing } from '../partition/hearing.js';
import type { Neighbor } from '../partition/neighbor.js';
import { isQuorum, votersWanted, type Identity } from '../record/quorum.js';
import type { Replica } from '../record/replica.js';
import { FOUNDING_SILENCE } from '../record/voting-rights.js';
import { AWAITING_QUORUM, type Advice } from './advice.js';
import { describeVoter } from './describe-voter.js';
import type { Discovery } from './discovery.js';

export interface SeededLayers {
  readonly kernel: Kernel;
  readonly link: Pick<Link, 'bootAt' | 'troubleAt'>;
  readonly hearing: Hearing;
  readonly replica: Pick<Replica, 'accepted' | 'voterSet'>;
  readonly ownAddresses: () => readonly string[];
}

/** Elastic mode: founds a cluster when everything that discovery lists agrees that there is none. */
export class SeededFormation {
  constructor(
    private readonly layers: SeededLayers,
    private readonly discovery: Discovery,
    private readonly expect: number,
  ) {}

  /** For a node that holds no generation. */
  advise(): Advice {
    const { kernel, hearing, link } = this.layers;
    const { seeds, sharedSeeds, lastCluster } = this.discovery;
    const silenceMs = FOUNDING_SILENCE * kernel.leaseMs;
    const neighborAt = (endpoint: string): Neighbor | undefined => hearing.get(link.bootAt(endpoint) ?? 0);
    const silent = seeds.endpoints.filter((endpoint) => !neighborAt(endpoint));
    const ripe = kernel.nowMs - (lastCluster?.atMs ?? kernel.startedAtMs) >= silenceMs;
    const known = ripe ? undefined : this.#describeKnownCluster();
    if (seeds.gap !== undefined || silent.length > 0)
      return { hindrance: known ?? seeds.gap ?? this.#describe(silent) };
    if (kernel.config.joinOnly) return { hindrance: known ?? 'No seed leads to a running cluster.' };

    // In an order that all agree on.
    const endpoints = [...new Set([...seeds.endpoints, ...sharedSeeds.endpoints])];
    const listed = [...new Set(endpoints.flatMap((endpoint) => neighborAt(endpoint) ?? []))].sort(
      (one, other) => one.boot - other.boot,
    );
    // A standing that has not been heard yet gets the benefit of the doubt.
    const founder = listed.find(
      ({ standingVersion, standing }) => standingVersion === 0 || (standing.eligible && !standing.abstains),
    );
    if (!founder)
      return { hindrance: known ?? 'Every seed is a satellite or has joinOnly, so none can found the cluster.' };
    const listHash = hashText(listed.map(({ boot }) => boot).join());
    // The founder has to hear every seed to learn that it will never pledge.
    const targets = ripe && founder === hearing.self ? listed : [founder];
    const advice = {
      standing: { listHash, pledge: ripe ? founder.boot : 0 },
      reach: targets.map(({ name }) => ({ name, addresses: [] })),
    };
    if (!ripe) {
      const listening = `This node listens for a running cluster for ${silenceMs} ms before it helps to found one.`;
      return { ...advice, hindrance: known ?? listening };
    }
    if (founder === hearing.self) return { ...advice, ...this.#foundIfAgreed(listed, listHash, endpoints) };
    return {
      ...advice,
      hindrance: `${founder.name} founds the cluster once ${this.expect} nodes are up and all reach the same seeds.`,
    };
  }

  /** For a node that holds a founding which has had no quorum since `sinceMs`. It has promised nobody anything. */
  adviseOnFounding(sinceMs: number): Advice {
    const { kernel, replica } = this.layers;
    const hasFailed =
      kernel.nowMs - sinceMs > FOUNDING_SILENCE * kernel.leaseMs && (!replica.accepted || this.#isDeserted());
    return hasFailed ? { step: { type: 'giveUp' } } : {};
  }

  /** Whether so many voters have given this generation up that an accepted entry can never be finished. */
  #isDeserted(): boolean {
    const { replica, hearing } = this.layers;
    const mayRemain = ({ name, stateId }: Identity): boolean => {
      const states = hearing.heardTargets().flatMap((other) => (other.name === name ? other.standing.stateId : []));
      return states.length === 0 || states.includes(0) || states.includes(stateId);
    };
    return !isQuorum(replica.voterSet, replica.voterSet?.voters.filter(mayRemain) ?? []);
  }

  #describeKnownCluster(): string | undefined {
    const { lastCluster } = this.discovery;
    const { nowMs, leaseMs } = this.layers.kernel;
    if (!lastCluster) return undefined;
    // A cluster that is just being founded has no quorum either, and advice to recover is dangerous.
    if (!lastCluster.lives && nowMs - lastCluster.sinceMs < leaseMs) return AWAITING_QUORUM;
    const voters = lastCluster.voters.map((voter) => describeVoter(voter)).join(', ');
    return lastCluster.lives
      ? `${lastCluster.from} says that the cluster runs, and this node is trying to reach its voters: ${voters}. ` +
          'If this lasts, check that UDP reaches them both ways.'
      : `${lastCluster.from} belongs to a cluster that has no quorum, so this node founds no other. Bring back its ` +
          `voters: ${voters}. If they are gone for good, call admin.recover().`;
  }

  #describe(silent: readonly string[]): string {
    const { link } = this.layers;
    const named = silent
      .slice(0, LIMITS.namesPerSentence)
      .map((endpoint) => [endpoint, link.troubleAt(endpoint) ?? []].flat().join(': '));
    return (
      `This node has found no cluster, and founds none while a seed is silent: ${named.join('; ')}. Check that they run, ` +
      'that UDP reaches them both ways, and that they have the same secret and cluster name.'
    );
  }

  #foundIfAgreed(listed: readonly Neighbor[], listHash: number, endpoints: readonly string[]): Advice {
    const { hearing, link, ownAddresses } = this.layers;
    const { self } = hearing;
    const agrees = ({ heard, standing }: Neighbor): boolean =>
      heard && standing.pledge === self.boot && standing.listHash === listHash && standing.stateId !== 0;
    const pledgers = [
      ...new Map([...listed, ...hearing.all(), self].filter(agrees).map((one) => [one.name, one])).values(),
    ];
    const standsBy = ({ heard, standing }: Neighbor): boolean =>
      heard && standing.abstains && standing.generation === 0;
    const dissenters = listed
      .filter((neighbor) => neighbor !== self && !agrees(neighbor) && !standsBy(neighbor))
      .map(({ name }) => name);
    if (dissenters.length > 0) {
      return {
        hindrance: `No cluster is founded until ${dissenters.slice(0, LIMITS.namesPerSentence).join(', ')} can reach the same seeds as this node.`,
      };
    }
    if (pledgers.length < this.expect || !pledgers.includes(self))
      return { hindrance: `${pledgers.length} of the ${this.expect} nodes that expect asks for are up.` };
    const able = pledgers.filter(({ standing }) => standing.eligible && standing.durable === self.standing.durable);
    // Only a listed node is known to be reachable by all. Others are made voters later.
    const others = able.filter((neighbor) => neighbor !== self && listed.includes(neighbor));
    const voters = [self, ...others].slice(0, votersWanted(1 + others.length)).map(({ name, boot, standing }) => {
      const addresses =
        boot === self.boot ? ownAddresses() : endpoints.filter((at) => link.bootAt(at) === boot).slice(0, 1);
      return { name, addresses, votes: 1, stateId: standing.stateId };
    });
    return { step: { type: 'found', voters } };
  }
}
