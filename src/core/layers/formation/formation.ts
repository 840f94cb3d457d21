import { ARBITER } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Timer } from '../../base/timers.js';
import type { Hearing } from '../partition/hearing.js';
import type { Heartbeats } from '../partition/heartbeats.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { HeartbeatTargets } from '../record/heartbeat-targets.js';
import { voterIn } from '../record/quorum.js';
import type { Replica } from '../record/replica.js';
import type { Voter } from '../record/system-tables.js';
import { FOUNDING_SILENCE } from '../record/voting-rights.js';
import { AWAITING_QUORUM, type Advice } from './advice.js';
import { describeVoter } from './describe-voter.js';
import { firstSnapshot, heritageOf, type Founding, type Heritage } from './heritage.js';
import { ancestorIn, mergeAncestors, overruledAncestors, type Lineage } from './lineage.js';
import { configuredList, ListedFormation, recordedList, type VoterList } from './listed-formation.js';
import { laterOf, type OtherGenerations } from './other-generations.js';
import type { Remnants } from './remnants.js';
import type { SeededFormation } from './seeded-formation.js';
import { isTentative, lineOf, summarize, type StateSummary } from './state-summary.js';

/** In L: how long a node without a disk tries to join the cluster that its own has lost to, before it may form another. */
const WINNER_WAIT = 20;

/** Where a node stands in the life of a generation. It leaves a generation only by the ways that its stage names. */
export type Stage =
  /** It holds no generation. It takes any, or helps to found one. */
  | 'blank'
  /** It holds a founding from nothing that has committed no entry. It gives that up if no quorum comes. */
  | 'tentative'
  /** It hears a quorum of its generation, and leaves it only if that is superseded. */
  | 'living'
  /** It has no quorum and no disk. It takes a living generation, or gives up its own to form anew from what that held. */
  | 'stalled'
  /** It has no quorum, and its state is on disk. As a voter it takes only a generation that `recover` made of its own. */
  | 'established'
  /** It has pledged to a recovery, and votes no more until that is founded or void. */
  | 'pledged'
  /** Its cluster has lost to another. It votes no more, and joins the winner unless it has a vote on disk. */
  | 'superseded';

export interface FormationLayers {
  readonly kernel: Kernel;
  readonly hearing: Hearing;
  readonly heartbeats: Pick<Heartbeats, 'declare' | 'standing'>;
  readonly replica: Replica;
  readonly targets: Pick<HeartbeatTargets, 'reach'>;
  readonly ownAddresses: () => readonly string[];
}

/**
 * The one place that founds a generation, gives one up, or lets another take its place. A state id serves in one
 * generation only and a generation needs a majority of them, so a dead one never returns, however many founders there are.
 */
export class Formation {
  /** Since when no heard node, this one included, has had a quorum. */
  quorumlessSinceMs: number;
  readonly #listed: ListedFormation;
  readonly #configured: VoterList;
  #advice: Advice = {};
  /** What is left of the state that this node gave up, while it is blank. */
  #heritage: Heritage | undefined;
  /** When this node took its generation, and whether it has been a member of it since. */
  #held: { readonly generation: number; readonly sinceMs: number; wasMember: boolean };
  #supersededAtMs = Infinity;
  readonly #timer: Timer;
  readonly #founderTime: Timer;

  constructor(
    private readonly layers: FormationLayers,
    private readonly others: OtherGenerations,
    private readonly remnants: Pick<Remnants, 'tables'>,
    /** In elastic mode. */
    private readonly seeded: SeededFormation | undefined,
  ) {
    const { kernel, hearing, heartbeats, replica } = layers;
    const { config, signals } = kernel;
    this.#listed = new ListedFormation(kernel, hearing, replica);
    this.#configured = configuredList(config);
    this.quorumlessSinceMs = kernel.nowMs;
    this.#held = { generation: replica.generation, sinceMs: kernel.nowMs, wasMember: false };
    this.#timer = kernel.timer(() => this.#step());
    this.#founderTime = kernel.timer(() => heartbeats.declare({ founder: false }));
    heartbeats.declare({ durable: config.durable, eligible: config.joins && !config.satellite, knowsLineage: true });
    this.#declare({});
    signals.on('hearing', () => {
      const lives = hearing.heardTargets().some(({ standing }) => standing.quorate);
      this.quorumlessSinceMs = lives ? Infinity : Math.min(this.quorumlessSinceMs, kernel.nowMs);
      this.#timer.soon();
    });
    signals.on('pulse', () => heartbeats.standing.quorate || this.#timer.soon());
    signals.on('snapshot', () => this.#onSnapshot());
    signals.on('joined', () => (this.#held.wasMember = true));
  }

  get stage(): Stage {
    const { replica, heartbeats } = this.layers;
    if (replica.pledges.length > 0) return 'pledged';
    if (replica.superseded) return 'superseded';
    if (heartbeats.standing.quorate) return 'living';
    const state = summarize(replica);
    if (!state) return 'blank';
    if (isTentative(state)) return 'tentative';
    return replica.established ? 'established' : 'stalled';
  }

  /** What this node holds, or has given up and could still pass on. */
  get state(): StateSummary | undefined {
    return summarize(this.layers.replica) ?? this.#heritage?.state;
  }

  /** Whether every lease of a generation in reach has run out. */
  get isQuorumless(): boolean {
    const { nowMs, leaseMs } = this.layers.kernel;
    return nowMs - this.quorumlessSinceMs >= leaseMs;
  }

  /** Why no generation forms, if the way of forming knows. */
  get hindrance(): string | undefined {
    return this.#advice.hindrance;
  }

  /** What keeps this node from forming a cluster with those that it hears, if their options are the cause. */
  get disagreement(): string | undefined {
    return this.seeded ? undefined : this.#listed.disagreement(this.#configured);
  }

  /** Whether this node should take the generation that a neighbor holds, in place of its own. */
  mayAdopt(neighbor: Neighbor): boolean {
    const { replica, hearing, heartbeats } = this.layers;
    const { standing: other, index } = neighbor;
    // Without a state id, it has stopped voting or has yet to sync, and a crash could still undo a founding.
    if (other.stateId === 0 && (index === 0 || !other.quorate)) return false;
    if (replica.pledges.at(-1)?.generation === other.generation) return true;
    if (this.stage === 'blank') {
      // State on disk may name this node as a founder that never fetched it, and so may get its quorum back through it.
      if (other.quorate || other.founder || other.established) return true;
      // A node that is not forming anew may as well know the last state.
      return index > 0 && !this.#configured.includesSelf && !this.#heritage && heartbeats.standing.pledge === 0;
    }
    if (!other.quorate || this.staysApartFrom(neighbor) !== false) return false;
    const isOwnAndLiving = ({ standing }: Neighbor): boolean =>
      standing.quorate && standing.generation === replica.generation;
    return replica.superseded || !hearing.heardTargets().some(isOwnAndLiving);
  }

  /** Whether this node stays out of a neighbor's generation. Undefined until the neighbor has told its lineage. */
  staysApartFrom({ standing }: Neighbor): boolean | undefined {
    const { generation } = this.layers.replica;
    if (standing.generation === generation || !this.#hasVoteOnDisk()) return false;
    const lineage = this.others.lineageOf(standing.generation);
    if (lineage) return this.staysOutOf(lineage);
    return standing.knowsLineage ? undefined : standing.predecessor !== generation;
  }

  /** Only `recover` takes a vote on disk away. */
  staysOutOf(lineage: Lineage): boolean {
    const { generation, index, superseded, pledges } = this.layers.replica;
    if (!this.#hasVoteOnDisk() || pledges.at(-1)?.generation === lineage.generation) return false;
    const own = ancestorIn(lineage, generation);
    if (!own?.overruled) return true;
    // A voter that was lost and is back joins. One that ran on beside the new generation holds writes of its own.
    const wroteSince = index > own.index && (this.state?.writtenWallMs ?? 0) > lineage.foundedWallMs;
    return wroteSince || (superseded && this.#held.wasMember);
  }

  /** For `recover`, once all in reach have pledged. */
  foundRecovered(founding: Founding): void {
    this.layers.kernel.count('recoveries');
    this.#found(founding);
  }

  /**
   * For an arbiter whose store has lost writes, before its first step. It may have forgotten promises, so its state id
   * must never vote again. Beside other voters it starts blank; alone, it founds a generation on what is left.
   */
  disown(): void {
    const { kernel, replica } = this.layers;
    const { state } = this;
    // One that is blank again may have lost the very state that named its id.
    if (kernel.config.voters.length > 1) return replica.retire();
    if (!state) return;
    this.#found({
      generation: kernel.drawId(),
      voters: kernel.config.voters.map((voter) => ({ ...voter, stateId: kernel.drawId() })),
      ancestors: overruledAncestors(lineOf(state)),
      tokenCeiling: state.tokenCeiling,
      recovered: { restarted: [] },
    });
  }

  /** This node's cluster has lost to one with these voters. */
  supersede(winners: readonly Voter[]): void {
    const { kernel, replica, targets } = this.layers;
    targets.reach('winner', winners);
    if (replica.superseded) return;
    kernel.count('generations_superseded');
    this.#supersededAtMs = kernel.nowMs;
    replica.supersede();
  }

  #hasVoteOnDisk(): boolean {
    // Not by its standing, which shows no vote until the first write after a start is synced.
    const { kernel, replica } = this.layers;
    const { name } = kernel.config;
    // Nobody could move an arbiter's state away, and the nodes beside it have the same.
    if (!replica.established || !replica.complete || (replica.superseded && name === ARBITER)) return false;
    const isFounded = replica.index > 0 || replica.generationInfo?.predecessor !== 0;
    return isFounded && voterIn(replica.voterSet, name, replica.stateId) !== undefined;
  }

  #onSnapshot(): void {
    const { kernel, replica, targets } = this.layers;
    const { generation } = replica;
    this.#timer.soon();
    if (generation === this.#held.generation) return;
    this.#held = { generation, sinceMs: kernel.nowMs, wasMember: false };
    targets.reach('winner', []);
    if (generation === 0) return;
    this.#heritage = undefined;
    this.#declare({});
  }

  #step(): void {
    const { stage } = this;
    const advice = this.#advise(stage);
    this.#declare(advice);
    if (advice.dueAtMs !== undefined) this.#timer.by(advice.dueAtMs);
    if (advice.step?.type === 'giveUp') this.#giveUp(stage);
    if (advice.step?.type !== 'found') return;
    const known = [this.state, this.seeded && this.others.stalled].filter((state) => state !== undefined);
    this.#found({
      generation: this.layers.kernel.drawId(),
      voters: advice.step.voters,
      ancestors: mergeAncestors(known.flatMap(lineOf)),
      tokenCeiling: Math.max(0, ...known.map(({ tokenCeiling }) => tokenCeiling)),
    });
  }

  #advise(stage: Stage): Advice {
    const { kernel, replica } = this.layers;
    switch (stage) {
      case 'blank':
      case 'stalled':
        return this.#adviseOnForming();
      case 'tentative':
        return (
          this.seeded?.adviseOnFounding(Math.max(this.quorumlessSinceMs, this.#held.sinceMs)) ?? this.#adviseOnForming()
        );
      case 'superseded':
        if (!replica.established && kernel.nowMs - this.#supersededAtMs > WINNER_WAIT * kernel.leaseMs)
          return this.#adviseOnForming();
        break;
      case 'living':
      case 'established':
      case 'pledged':
        break;
    }
    this.#listed.standDown();
    return {};
  }

  #adviseOnForming(): Advice {
    const { kernel, replica, ownAddresses } = this.layers;
    const { config, leaseMs, nowMs } = kernel;
    if (!this.seeded) return this.#listed.advise(this.#configured, this.state);
    const last = laterOf(this.state, this.others.stalled);
    if (!last || last.durable || config.durable) return replica.generation === 0 ? this.seeded.advise() : {};

    // Voters without disks grant leases of up to this length, and a running cluster announces itself well within it.
    const silenceMs = FOUNDING_SILENCE * Math.max(leaseMs, config.failureTimeoutMs);
    const opensAtMs = Math.max(this.quorumlessSinceMs, this.others.livedAtMs) + silenceMs;
    const list = recordedList(config, ownAddresses(), last.voters, opensAtMs);
    const advice = this.#listed.advise(list, this.state);
    // A cluster that still lives says where its voters are now, and that is not to be overridden.
    if (replica.generation !== 0 || nowMs - this.others.livedAtMs < leaseMs) return advice;
    const voters = list.voters.map((voter) => describeVoter(voter)).join(', ');
    const hindrance =
      `The cluster has lost its quorum. It forms anew once most of its voters are back at their addresses: ${voters}. ` +
      'If they are gone for good, call admin.recover().';
    return { ...advice, reach: list.voters, hindrance: this.isQuorumless ? hindrance : AWAITING_QUORUM };
  }

  #declare(advice: Advice): void {
    const { kernel, heartbeats, targets, replica } = this.layers;
    this.#advice = advice;
    targets.reach('founders', advice.reach ?? []);
    heartbeats.declare({
      listHash: this.seeded ? 0 : this.#configured.hash,
      forming: null,
      pledge: 0,
      abstains: kernel.config.joinOnly || replica.pledges.length > 0,
      ...advice.standing,
    });
  }

  #giveUp(stage: Stage): void {
    const { kernel, replica } = this.layers;
    kernel.count('generations_given_up');
    this.#heritage = stage === 'tentative' ? undefined : heritageOf(replica);
    replica.retire();
  }

  #found(founding: Founding): void {
    const { kernel, replica, heartbeats } = this.layers;
    const snapshot = firstSnapshot(
      kernel,
      replica,
      founding,
      heritageOf(replica) ?? this.#heritage,
      this.remnants.tables,
    );
    kernel.count('generations_founded');
    heartbeats.declare({ founder: true });
    this.#founderTime.clear();
    replica.install(snapshot, founding.voters.find(({ name }) => name === kernel.config.name)?.stateId);
    // Others take the state only once it is on this disk, however long that takes.
    replica.durableWrites.whenDurable(() => this.#founderTime.at(kernel.nowMs + kernel.leaseMs));
  }
}
