import { hashText } from '../../base/hash.js';
import type { EngineConfig, ListedVoter } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { isSame } from '../../base/same.js';
import type { Hearing } from '../partition/hearing.js';
import type { Neighbor } from '../partition/neighbor.js';
import { totalVotes } from '../record/quorum.js';
import type { Replica } from '../record/replica.js';
import type { Advice } from './advice.js';
import { lastIndexOf, type StateSummary } from './state-summary.js';

/** The names of which a majority may form a generation. */
export interface VoterList {
  readonly voters: readonly ListedVoter[];
  /** Equal on nodes that may form together. */
  readonly hash: number;
  /** Whether this node is one of them, and may help. */
  readonly includesSelf: boolean;
  /** Before this, a generation may live that this node has yet to hear of. */
  readonly opensAtMs: number;
}

/** The `nodes` option, or this node alone. */
export function configuredList({ name, voters, satellite, joinOnly }: EngineConfig): VoterList {
  return {
    voters,
    // Addresses are left out: one node may know another by a name, and a third by its number.
    hash: hashText(JSON.stringify(voters.map((voter) => [voter.name, voter.votes]))),
    includesSelf: !satellite && !joinOnly && voters.some((voter) => voter.name === name),
    opensAtMs: -Infinity,
  };
}

/**
 * The voters of an elastic generation. Each counts only at its recorded address, which shows that the process that ran
 * there has ended: elsewhere it could be a second one of the same name.
 */
export function recordedList(
  { name, satellite, joins, joinOnly }: EngineConfig,
  addresses: readonly string[],
  recorded: readonly ListedVoter[],
  opensAtMs: number,
): VoterList {
  const voters = recorded.map((voter) => ({ name: voter.name, addresses: voter.addresses, votes: voter.votes }));
  const isBack = voters.some((voter) => voter.name === name && isSame(voter.addresses, addresses));
  const includesSelf = isBack && joins && !satellite && !joinOnly;
  // Others count this node by its hash, and would give up their state for a majority that cannot found.
  return { voters, hash: includesSelf ? hashText(JSON.stringify(voters)) : 0, includesSelf, opensAtMs };
}

/** A majority of a list forms a generation where none lives: each gives up its state, and the one whose was newest founds. */
export class ListedFormation {
  /** Since when this node has heard a majority of the names, and no sign of a living generation. */
  #neededSinceMs = Infinity;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly replica: Pick<Replica, 'generation' | 'onDisk'>,
  ) {
    kernel.signals.on('snapshot', () => replica.generation !== 0 && this.standDown());
  }

  standDown(): void {
    this.#neededSinceMs = Infinity;
  }

  /** `state` is what this node holds, or has given up. */
  advise(list: VoterList, state: StateSummary | undefined): Advice {
    const { nowMs, leaseMs, config } = this.kernel;
    const allies = this.#allies(list);
    const isMajority = (neighbors: readonly Neighbor[]): boolean => {
      const present = list.voters.filter((voter) => neighbors.some(({ name }) => name === voter.name));
      return 2 * totalVotes(present) > totalVotes(list.voters);
    };
    if (!isMajority(allies)) {
      this.standDown();
      return { standing: { listHash: list.hash } };
    }
    const forming = state ? ([state.lineage.foundedWallMs, lastIndexOf(state)] as const) : ([0, 0] as const);
    const offer = { listHash: list.hash, forming };
    this.#neededSinceMs = Math.min(this.#neededSinceMs, nowMs);
    const hasNoRival = config.mode === 'alone' || config.isFirstBoot === true;
    const dueAtMs = hasNoRival ? nowMs : Math.max(this.#neededSinceMs + leaseMs, list.opensAtMs);
    if (nowMs < dueAtMs) return { standing: offer, dueAtMs };
    if (this.replica.generation !== 0) return { standing: offer, step: { type: 'giveUp' } };

    const { self } = this.hearing;
    const best = allies.filter(({ standing }) => standing.forming).sort(byNewestState)[0] ?? self;
    const standing = { ...offer, pledge: best.boot };
    const blanks = allies.filter((ally) => ally.standing.generation === 0 && ally.standing.stateId !== 0);
    const pledgers = blanks.filter((ally) => ally.standing.pledge === self.boot);
    if (best !== self || !pledgers.includes(self) || !isMajority(pledgers)) return { standing };
    // Blank voters that have not pledged yet are named too, which spares them an admission.
    const founders = [self, ...pledgers, ...blanks];
    const stateIdOf = (name: string): number =>
      founders.find((founder) => founder.name === name)?.standing.stateId ?? 0;
    const voters = list.voters.map((voter) => ({ ...voter, stateId: stateIdOf(voter.name) }));
    return { standing, step: { type: 'found', voters } };
  }

  /** What keeps heard voters from forming a cluster with this node, if their options are the cause. */
  disagreement({ hash, includesSelf }: VoterList): string | undefined {
    const voters = [...this.hearing.all()].filter(
      ({ heard, isTarget, standing }) => heard && (isTarget || standing.eligible),
    );
    const namesOf = (differs: (neighbor: Neighbor) => boolean): string =>
      [...new Set(voters.filter(differs).map(({ name }) => name))].join(', ');
    const otherList = namesOf(({ standing }) => standing.listHash !== hash);
    if (otherList) return `The nodes option of ${otherList} disagrees with this node's. Give all the same list.`;
    const otherDisk = includesSelf && namesOf(({ standing }) => standing.durable !== this.kernel.config.durable);
    return otherDisk
      ? `${otherDisk} and this node differ in having a dataDir. Give one to all voters, or none.`
      : undefined;
  }

  /** The heard nodes that could form a cluster with this one; none if no new one is called for. */
  #allies({ hash, includesSelf }: VoterList): Neighbor[] {
    const { self } = this.hearing;
    const heard = this.hearing.heardTargets();
    if (!includesSelf || self.standing.leaving) return [];
    if (heard.some(({ standing }) => standing.quorate || standing.founder || standing.established)) return [];
    // A voter that has just read its state from disk is not yet counted, but will be.
    if (this.replica.generation !== 0 && !this.replica.onDisk) return [];
    return heard.filter(
      ({ standing }) =>
        standing.listHash === hash &&
        standing.durable === self.standing.durable &&
        !standing.leaving &&
        !standing.abstains,
    );
  }
}

function byNewestState(one: Neighbor, other: Neighbor): number {
  const [founded = 0, index = 0] = one.standing.forming ?? [];
  const [otherFounded = 0, otherIndex = 0] = other.standing.forming ?? [];
  return otherFounded - founded || otherIndex - index || (one.name < other.name ? -1 : 1);
}
