import type { Ballot } from '../partition/heartbeat.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Electorate } from '../election/election.js';
import type { Hearing } from '../partition/hearing.js';
import type { Heartbeats } from '../partition/heartbeats.js';
import type { Neighbor } from '../partition/neighbor.js';
import { GENERATION_INFO, type Voter, type VoterSet } from './system-tables.js';
import { writesTo } from './entry.js';
import { pendingSet, totalVotes, voterIn } from './quorum.js';
import type { Replica } from './replica.js';

/** In L: elastic nodes found a cluster only after hearing of none for this long. A running one announces itself every L. */
export const FOUNDING_SILENCE = 3;

/** Who votes, as this node's copy of the record says, and from when this node's own grants count. */
export class VotingRights implements Electorate {
  totalVotes = 0;
  grantsFromMs: number;
  /** The length of the leases that this voter grants: L, or less while L is being changed or is more than a restart would outwait. */
  grantMs: number;
  votingSinceMs: number;
  /** When this boot began, as far as leases of an earlier one matter. */
  readonly bootedAtMs: number;
  /** When this node last began to hear a quorum. */
  quorateSinceMs = Infinity;
  #set: VoterSet | undefined;
  #ballots: readonly Ballot[] = [];
  /** L may just have been lowered, while leases of the old length still run. */
  #longestSettleMs = 0;
  #generation: number;
  #activeUntilMs: number;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly heartbeats: Heartbeats,
    private readonly replica: Replica,
  ) {
    this.votingSinceMs = this.bootedAtMs = bootTimeOf(kernel);
    this.#generation = replica.generation;
    const leaseMs = Math.max(kernel.leaseMs, replica.generationInfo?.leaseMs ?? 0);
    // A blank voter cannot know what its last boot granted, or in which generation.
    this.#activeUntilMs = this.bootedAtMs + leaseMs;
    // Once its generation has committed an entry, a quorum has done this waiting, and older leases are over.
    this.grantsFromMs = replica.index === 0 ? this.#activeUntilMs : -Infinity;
    const { quarantine } = kernel.config;
    if (quarantine) this.grantsFromMs = Math.max(this.grantsFromMs, kernel.startedAtMs + quarantine * leaseMs);
    this.grantMs = kernel.leaseMs;
    // A boot with no state knows only its options, and outwaits this long before it helps to form anew. In elastic
    // mode that is so even with disks, since only voters store anything.
    const { durable, mode, failureTimeoutMs } = kernel.config;
    const outwaitedMs = failureTimeoutMs * (mode === 'elastic' ? FOUNDING_SILENCE : 1);
    heartbeats.declare({ longestLeaseMs: (durable && mode === 'fixed') || mode === 'alone' ? 0 : outwaitedMs });
    kernel.signals.on('hearing', () => this.#countQuorum());
    kernel.signals.on('pulse', () => heartbeats.standing.tooYoung && this.#declareAge());
  }

  get forgetsUntilMs(): number {
    return this.bootedAtMs + this.kernel.leaseMs;
  }

  get blindUntilMs(): number {
    return this.votingSinceMs + Math.max(this.kernel.leaseMs, this.#longestSettleMs);
  }

  ballots(): readonly Ballot[] {
    if (this.kernel.nowMs < this.grantsFromMs) return [];
    // A set that is only proposed could else keep members for ever in a generation that everyone takes for dead.
    return this.heartbeats.standing.quorate ? this.#ballots : this.#ballots.filter(([id]) => id === this.#set?.id);
  }

  noteGrant(): void {
    this.#activeUntilMs = Math.max(this.#activeUntilMs, this.kernel.nowMs + this.kernel.leaseMs);
  }

  votesOf({ name, standing }: Neighbor): number {
    if (standing.generation !== this.replica.generation || !standing.complete) return 0;
    return voterIn(this.#set, name, standing.stateId)?.votes ?? 0;
  }

  /** Follows a change of the replica. */
  refresh(): void {
    const { generation, complete, stateId, voterSet, accepted, established } = this.replica;
    const counts = this.replica.onDisk && !this.replica.suspended;
    if (generation !== this.#generation) {
      // Any two quorums share a voter, so this wait alone keeps leases of two generations from overlapping.
      this.grantsFromMs = Math.max(this.#activeUntilMs, this.forgetsUntilMs);
      this.#generation = generation;
    }
    const { name } = this.kernel.config;
    const self = complete && counts ? voterIn(voterSet, name, stateId) : undefined;
    if (self && !this.heartbeats.standing.voting && this.#wasBlank(voterSet)) this.votingSinceMs = this.kernel.nowMs;
    const setChanged = voterSet !== this.#set;
    this.#set = voterSet;
    this.#longestSettleMs = Math.max(this.#longestSettleMs, voterSet?.settleMs ?? 0);
    this.totalVotes = totalVotes(voterSet?.voters ?? []);
    this.#ballots = self && voterSet ? ballotsOf(voterSet, pendingSet(voterSet, accepted?.entry), name, stateId) : [];
    this.#followLeaseMs();
    this.heartbeats.declare({
      predecessor: this.replica.generationInfo?.predecessor ?? 0,
      generation,
      complete,
      stateId: counts ? stateId : 0,
      voting: self !== undefined,
      established,
    });
    this.#declareAge();
    if (setChanged) this.#countQuorum();
  }

  #declareAge(): void {
    const { voting, eligible } = this.heartbeats.standing;
    this.heartbeats.declare({ tooYoung: (eligible || voting) && this.kernel.nowMs < this.grantsFromMs });
  }

  /** A shorter L holds from its acceptance. A longer one must be on disk first, or a restart would forget what it granted. */
  #followLeaseMs(): void {
    const shortestMs = (): number => {
      const { accepted } = this.replica;
      const pending = accepted ? writesTo(accepted.entry, GENERATION_INFO)[0]?.[1]?.leaseMs : undefined;
      return Math.min(this.kernel.leaseMs, pending ?? Infinity, this.heartbeats.standing.longestLeaseMs || Infinity);
    };
    const wantedMs = shortestMs();
    if (wantedMs <= this.grantMs) this.grantMs = wantedMs;
    else this.replica.durableWrites.whenDurable(() => (this.grantMs = Math.min(wantedMs, shortestMs())));
  }

  /** Founders and voters back from a restart with their state are not promoted. */
  #wasBlank(voterSet: VoterSet | undefined): boolean {
    return this.#set !== undefined && this.#set.id !== voterSet?.id;
  }

  #countQuorum(): void {
    // After a quick restart two boots of one voter are heard, and count once.
    const heard = this.hearing.heardTargets();
    const isHeard = ({ name }: Voter): boolean => heard.some((other) => other.name === name && this.votesOf(other) > 0);
    const quorate = 2 * totalVotes(this.#set?.voters.filter(isHeard) ?? []) > this.totalVotes;
    this.quorateSinceMs = quorate ? Math.min(this.quorateSinceMs, this.kernel.nowMs) : Infinity;
    this.heartbeats.declare({ quorate, unfinished: !quorate && this.replica.accepted !== null });
  }
}

function bootTimeOf({ config, startedAtMs, leaseMs }: Kernel): number {
  // Nobody could hold a lease of an earlier boot.
  if (config.mode === 'alone') return -Infinity;
  // A cluster that has gone without a trace may still have had tokens ahead of the clock, by less than the least L.
  return config.isFirstBoot ? startedAtMs - leaseMs + LIMITS.minFailureTimeoutMs : startedAtMs;
}

function ballotsOf(committed: VoterSet, pending: VoterSet | undefined, name: string, stateId: number): Ballot[] {
  const replaced = committed.voters.find((voter) =>
    pending?.voters.some((next) => next.name === voter.name && next.stateId !== voter.stateId),
  );
  return [committed, pending].flatMap((set): Ballot[] => {
    const self = voterIn(set, name, stateId);
    if (!set || !self) return [];
    return [[set.id, self.votes, totalVotes(set.voters), set === committed ? (replaced?.name ?? null) : null]];
  });
}
