// What the leader of a recovery concludes from the reports of the nodes in reach.
import type { Peer } from '../link/router.js';
import type { Neighbor } from '../partition/neighbor.js';
import { isQuorum, type Identity } from '../record/quorum.js';
import type { Attempt, RecoveryPledge } from '../record/stored.js';
import { lineageOf, overruledAncestors } from './lineage.js';
import type { MessageOf, Report } from './messages.js';
import { descends, lineOf, newestFirst, type StateSummary } from './state-summary.js';

export interface Survivor extends Peer, Report {
  /** False for a node of the first release, which neither reports nor pledges. */
  readonly reports: boolean;
}

export type Holder = Survivor & { readonly state: StateSummary };

/** What heartbeats tell of a node that has not reported. The rest is taken from one that holds the same generation. */
export function guessSurvivor(neighbor: Neighbor, known: readonly StateSummary[], wallMs: number): Survivor {
  const { boot, name, index, standing } = neighbor;
  const { generation, predecessor, complete, durable, eligible, stateId, unfinished } = standing;
  const shared = known.find(({ lineage }) => lineage.generation === generation);
  const foundedWallMs = predecessor === 0 ? 0 : wallMs;
  const state: StateSummary = {
    lineage: shared?.lineage ?? lineageOf(generation, { foundedWallMs, predecessor, ancestors: undefined }),
    voters: shared?.voters ?? [],
    writtenWallMs: shared?.writtenWallMs ?? foundedWallMs,
    accepted: unfinished ? [0, 0] : null,
    ...{ index, complete, durable, superseded: false, tokenCeiling: 0 },
  };
  return {
    ...{ boot, name, stateId, eligible, durable, state: generation === 0 ? null : state },
    ...{ reports: false, pledges: [], synced: true, quorumless: true, calls: false, addresses: [] },
  };
}

export function holdsState(survivor: Survivor): survivor is Holder {
  return survivor.state !== null && survivor.eligible;
}

export function newestOf(survivors: readonly Survivor[]): Holder | undefined {
  const holders = survivors.filter(holdsState);
  // An ancestor may have written after its descendant, and must not win by way of a third state that lies between them.
  const isSucceeded = ({ state }: Holder): boolean =>
    holders.some((other) => descends(other.state, state) && newestFirst(other.state, state) < 0);
  return holders
    .filter((holder) => !isSucceeded(holder))
    .sort(
      (one, other) =>
        newestFirst(one.state, other.state) ||
        Number(other.reports) - Number(one.reports) ||
        (one.name < other.name ? -1 : 1),
    )[0];
}

/** The attempts whose founders still wait to be told to write. */
export function openAttempts(survivors: readonly Survivor[]): RecoveryPledge[] {
  return survivors.flatMap(({ boot, pledges }) => pledges.filter(({ founderBoot }) => founderBoot === boot));
}

/** Whether a generation gets its quorum with no further help, once the attempt `apart` is withdrawn. */
export function willResume({ state, reports }: Holder, survivors: readonly Survivor[], apart?: number): boolean {
  const { generation, predecessor } = state.lineage;
  // The first release founds with no other voter.
  if (!reports && state.index === 0 && predecessor !== 0) return true;
  const present = survivors.flatMap(({ name, stateId, pledges, state: held }): Identity[] => {
    const pledge = pledges.findLast((other) => other.generation !== apart);
    if (pledge) return pledge.generation === generation ? [{ name, stateId: pledge.stateId }] : [];
    return held?.lineage.generation === generation && held.complete && !held.superseded ? [{ name, stateId }] : [];
  });
  return isQuorum(state, present);
}

/** The founder, and those of its voters that are in reach. A majority of them must take the state before anything is granted. */
export function nextVoters(
  founder: Holder,
  survivors: readonly Survivor[],
  keepsAddresses: boolean,
): Attempt['voters'] {
  const able = survivors.filter(({ reports, eligible, durable }) => reports && eligible && durable === founder.durable);
  const recorded = founder.state.voters.filter(({ name }) => name !== founder.name);
  const own = founder.state.voters.find(({ name }) => name === founder.name);
  return [{ name: founder.name, addresses: founder.addresses, votes: 1, ...own }, ...(own ? recorded : [])]
    .flatMap(({ name, addresses, votes }) => {
      const running = name === founder.name ? founder : able.find((survivor) => survivor.name === name);
      return running ? [{ name, addresses: keepsAddresses ? addresses : running.addresses, votes }] : [];
    })
    .sort((one, other) => (one.name < other.name ? -1 : 1));
}

/** The order to write, once each of `pledgers` has its pledge on disk. */
export function orderToFound(
  { generation, voters }: Attempt,
  founder: Holder,
  pledgers: readonly Survivor[],
): MessageOf<'found'> | undefined {
  if (!pledgers.every(({ pledges, synced }) => synced && pledges.at(-1)?.generation === generation)) return undefined;
  const states = pledgers.flatMap(({ state }) => state ?? []);
  // An earlier attempt may have been founded out of reach. As an ancestor, it gives way if it ever turns up.
  const attempts = pledgers
    .flatMap(({ pledges }) => pledges.slice(0, -1))
    .map((pledge) => ({ generation: pledge.generation, foundedWallMs: pledge.wallMs, index: 0, overruled: true }));
  const holdsVote = (survivor: Survivor): boolean =>
    survivor.durable &&
    founder.state.voters.some(({ name, stateId }) => name === survivor.name && stateId === survivor.stateId);
  return {
    type: 'found',
    generation,
    voters: voters.map((voter) => {
      const pledger = pledgers.find(({ name, eligible }) => name === voter.name && eligible);
      return { ...voter, stateId: pledger?.pledges.at(-1)?.stateId ?? 0 };
    }),
    ancestors: overruledAncestors([...states.flatMap(lineOf), ...attempts]),
    tokenCeiling: Math.max(...states.map(({ tokenCeiling }) => tokenCeiling)),
    restarted: pledgers.filter(holdsVote).map(({ name }) => name),
  };
}
