import { ARBITER, type ListedVoter } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Link } from '../link/link.js';
import type { Hearing } from '../partition/hearing.js';
import type { Replica } from '../record/replica.js';
import type { VotingRights } from '../record/voting-rights.js';
import type { HeartbeatTargets } from '../record/heartbeat-targets.js';
import { describeVoter } from '../formation/describe-voter.js';
import type { Hindrances } from '../formation/hindrances.js';
import type { Presence } from './presence.js';
import type { Watchdog } from './watchdog.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { RoundTrips } from '../partition/round-trips.js';
import { NO_CLAIM } from '../partition/standing.js';
import { FEW_VOTERS, totalVotes } from '../record/quorum.js';
import type { EngineStatus, NodeEvent } from './events.js';

const STRANDED =
  'A change of voters cannot finish, because the new set of voters has no quorum. Bring back those that are ' +
  'missing. If they are gone for good, call admin.recover().';

/** In L: well past the longest healthy start, which is an elastic cluster's first. */
const JOIN_PATIENCE = 6;
const SHORTEST_JOIN_PATIENCE_MS = 3000;
/** In L: nodes that are started together have found each other by then. */
const STARTING = 2;

interface DiagnosisLayers {
  readonly roundTrips: Pick<RoundTrips, 'trouble'>;
  readonly kernel: Kernel;
  readonly link: Pick<Link, 'troubleAt'>;
  readonly hearing: Pick<Hearing, 'get' | 'heardTargets' | 'self'>;
  readonly replica: Pick<Replica, 'epoch' | 'generation' | 'generationInfo' | 'index'>;
  readonly votingRights: Pick<VotingRights, 'forgetsUntilMs' | 'grantsFromMs' | 'votesOf'>;
  readonly targets: Pick<HeartbeatTargets, 'voters'>;
  readonly generations: { readonly hindrances: Pick<Hindrances, 'describe'> };
  readonly presence: Pick<Presence, 'deferral' | 'incarnation'>;
  readonly watchdog: Pick<Watchdog, 'stalled'>;
  readonly arbiter:
    | {
        describe(): string;
        readonly store: { readonly trouble: string | undefined };
        readonly hostWatch: { readonly hostName: string | undefined };
      }
    | undefined;
}

/** Works out where the node stands, in sentences that name the nodes concerned, and tells the application. */
export class Diagnosis {
  #last: EngineStatus | undefined;
  #publishedAtMs = -Infinity;
  #hadQuorum = false;
  #outSinceMs: number;
  /** When this node started, or last took a whole record. */
  #stateSinceMs: number;
  /** The coordinator gets no answer at this node's advertised address. */
  unreachable = false;

  constructor(
    private readonly layers: DiagnosisLayers,
    private readonly emit: (event: NodeEvent) => void,
  ) {
    const { kernel } = layers;
    const timer = kernel.timer(() => this.#publish());
    const soon = (): void => timer.soon();
    let changed = true;
    this.#outSinceMs = this.#stateSinceMs = kernel.nowMs;
    kernel.signals.on('snapshot', () => (this.#stateSinceMs = kernel.nowMs));
    kernel.signals.on('left', () => (this.#outSinceMs = kernel.nowMs));
    kernel.signals.on('joined', () => kernel.clearWarning('NOT_JOINED'));
    kernel.signals.on('joined', soon).on('left', soon).on('contact', soon).on('snapshot', soon);
    kernel.signals.on('hearing', () => (changed = true));
    kernel.signals.on('pulse', () => {
      // What the link knows of silent addresses changes with no signal.
      const isStale = this.#last?.reason !== undefined && kernel.nowMs - this.#publishedAtMs > kernel.leaseMs / 3;
      if (changed || isStale || this.#last?.counts === false) soon();
      changed = false;
    });
  }

  get reason(): string {
    return this.#last?.reason ?? '';
  }

  #publish(): void {
    const { kernel, hearing, presence, replica } = this.layers;
    const { epoch } = replica;
    const serving = epoch && hearing.get(epoch.boot);
    const leader = serving?.heard && serving.standing.claim !== NO_CLAIM ? serving.name : undefined;
    const coordinator = leader === ARBITER ? (this.layers.arbiter?.hostWatch.hostName ?? leader) : leader;
    const noVote = this.#whyNoVote() ?? this.#whyNoTiebreaker();
    const noQuorum = this.#whyNoQuorum();
    const noCoordinator = coordinator === undefined ? 'The voters are choosing a coordinator.' : undefined;
    const noMember = presence.incarnation || !kernel.config.joins ? undefined : this.#whyNoMember(coordinator);
    const holdUp = noQuorum ?? noCoordinator ?? noMember;
    const { trouble } = this.layers.roundTrips;
    const status = {
      reason: holdUp && trouble ? `${trouble} ${holdUp}` : (holdUp ?? noVote),
      coordinator,
      counts: noVote === undefined,
    };

    if (noQuorum === undefined) {
      this.#hadQuorum = true;
      kernel.clearWarning('NO_QUORUM');
    } else if (this.#hadQuorum && (!presence.incarnation || noQuorum === STRANDED) && !hearing.self.standing.leaving) {
      this.#hadQuorum = false;
      kernel.warn('NO_QUORUM', noQuorum);
    }
    if (noMember !== undefined) this.#warnIfLongOut(status.reason ?? noMember);
    this.#publishedAtMs = kernel.nowMs;
    const last = this.#last;
    if (last && status.reason === last.reason && coordinator === last.coordinator && status.counts === last.counts)
      return;
    this.#last = status;
    this.emit({ type: 'status', status });
  }

  #warnIfLongOut(reason: string): void {
    const { kernel, hearing } = this.layers;
    const outMs = kernel.nowMs - this.#outSinceMs;
    const patienceMs = Math.max(JOIN_PATIENCE * kernel.leaseMs, SHORTEST_JOIN_PATIENCE_MS);
    if (outMs < patienceMs || hearing.self.standing.leaving) return;
    kernel.remind(
      'NOT_JOINED',
      `${kernel.config.name} has not been a member for ${Math.round(outMs / 1000)} s. ${reason}`,
    );
  }

  #whyNoQuorum(): string | undefined {
    const { kernel, hearing, votingRights, targets } = this.layers;
    const { standing } = hearing.self;
    const heard = hearing.heardTargets();
    const hindrance = this.layers.generations.hindrances.describe();
    if (hindrance !== undefined) return hindrance;
    if (standing.quorate) return heard.some((other) => other.standing.stranded) ? STRANDED : undefined;

    const { voters } = targets;
    const silent = voters.filter((voter) => !heard.some(({ name }) => name === voter.name));
    const total = totalVotes(voters);
    const needed = Math.floor(total / 2) + 1;
    const present = total - totalVotes(silent);
    const unit = total === voters.length ? 'voters' : 'votes';
    const count = `This node hears ${String(present)} of ${String(total)} ${unit} and needs ${String(needed)}`;
    const reforms = kernel.config.mode === 'fixed' && !heard.some((other) => other.standing.established);
    const isLost = !reforms && this.#mayBeLost(heard);
    const wayOut =
      isLost && kernel.config.arbiter?.role !== 'authority' ? ' If they are gone for good, call admin.recover().' : '';
    if (present < needed) return `${count}; ${this.#describeSilence(silent)}${wayOut}`;
    const voting = heard.filter(({ name }) => voters.some((voter) => voter.name === name));
    if (!isLost)
      return `The cluster is forming among ${namesOf(voting)}, which takes about ${String(kernel.leaseMs)} ms.`;
    const blank = namesOf(voting.filter((other) => votingRights.votesOf(other) === 0));
    return (
      `${count} that hold the cluster's state, which ${blank} may have lost. ` +
      `Bring back the voters that have it.${wayOut}`
    );
  }

  /** Advice to recover is dangerous, so none is given while the cluster lives elsewhere, or may only be starting. */
  #mayBeLost(heard: readonly Neighbor[]): boolean {
    const { kernel, replica } = this.layers;
    // A first founding that fails is given up. A later one holds what is left of the cluster, and may stall for good.
    const isFirst = replica.index === 0 && !replica.generationInfo?.ancestors?.length;
    const isFounding = isFirst && !heard.some(({ standing }) => standing.established);
    const isStarting = isFounding || kernel.nowMs - this.#stateSinceMs < STARTING * kernel.leaseMs;
    return !isStarting && !heard.some(({ standing }) => standing.quorate);
  }

  #describeSilence(silent: readonly ListedVoter[]): string {
    const named = silent.map(({ name, addresses }) => {
      if (name === ARBITER) return this.#describeArbiter();
      const troubles = addresses.flatMap((address) => this.layers.link.troubleAt(address) ?? []);
      return describeVoter({ name, addresses }, troubles);
    });
    const storeFails = this.layers.arbiter?.store.trouble !== undefined && silent.every(({ name }) => name === ARBITER);
    const remedy = storeFails
      ? 'Check its store, and the option arbiter.'
      : silent.length === 1
        ? 'Check that it runs, that UDP reaches it both ways, and that it has the same secret and cluster name.'
        : 'Check that they run, that UDP reaches them both ways, and that they have the same secret and cluster name.';
    return `${named.join(' and ')} ${silent.length === 1 ? 'is' : 'are'} silent. ${remedy}`;
  }

  #describeArbiter(): string {
    return `the arbiter (${this.layers.arbiter?.describe() ?? 'this node has no arbiter option'})`;
  }

  #whyNoTiebreaker(): string | undefined {
    const { kernel, hearing } = this.layers;
    if (kernel.config.arbiter?.role !== 'tiebreaker') return undefined;
    const counts = hearing
      .heardTargets()
      .some(({ name, standing }) => name === ARBITER && standing.voting && !standing.tooYoung);
    return counts ? undefined : `This node is waiting for ${this.#describeArbiter()} to count toward quorum.`;
  }

  #whyNoMember(coordinator = ''): string {
    const { presence, watchdog, kernel } = this.layers;
    if (this.layers.hearing.self.standing.leaving) return `${kernel.config.name} is leaving.`;
    if (watchdog.stalled) return `The event loop of ${kernel.config.name} was blocked for longer than maxStallMs.`;
    const isFading = ({ name, echoMs }: Neighbor): boolean =>
      name !== kernel.config.name && kernel.nowMs - echoMs > kernel.leaseMs / 2;
    const fading = this.layers.hearing.heardTargets().filter(isFading);
    if (fading.length > 0) return `${kernel.config.name} is losing touch with ${namesOf(fading)}.`;
    return presence.deferral ?? `${kernel.config.name} is waiting for the coordinator, ${coordinator}, to admit it.`;
  }

  #whyNoVote(): string | undefined {
    const { kernel, hearing, votingRights, replica, targets } = this.layers;
    const { name, durable, satellite } = kernel.config;
    if (satellite) return undefined;
    if (!targets.voters.some((voter) => voter.name === name)) return this.#whyNotPromoted();
    if (replica.generationInfo && replica.generationInfo.durable !== durable) {
      return this.#mismatch(
        `${name} cannot vote: the cluster's voters ${durable ? 'have no' : 'each have a'} dataDir. Give one to all voters, or none.`,
      );
    }
    const countsFromMs = Math.max(votingRights.grantsFromMs, votingRights.forgetsUntilMs);
    if (hearing.self.standing.voting && kernel.nowMs >= countsFromMs) return undefined;
    return `${name} has just started, and does not count toward quorum yet.`;
  }

  /** In a small elastic cluster, the next node may restart only once this one has taken its place among the voters. */
  #whyNotPromoted(): string | undefined {
    const { kernel, replica, hearing, votingRights } = this.layers;
    const counted = hearing.heardTargets().filter((neighbor) => votingRights.votesOf(neighbor) > 0).length;
    const { mode, durable, joins, name } = kernel.config;
    const isNeeded =
      mode === 'elastic' && joins && durable === (replica.generationInfo?.durable ?? durable) && counted < FEW_VOTERS;
    return isNeeded && !this.unreachable ? `${name} is about to be made a voter.` : undefined;
  }

  #mismatch(message: string): string {
    this.layers.kernel.warn('CONFIG_MISMATCH', message);
    return message;
  }
}

function namesOf(neighbors: readonly Neighbor[]): string {
  return [...new Set(neighbors.map(({ name }) => (name === ARBITER ? 'the arbiter' : name)))].sort().join(', ');
}
