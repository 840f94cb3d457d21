import { hashText } from '../hash.js';
import type { Kernel } from '../kernel.js';
import type { Hearing } from '../partition/hearing.js';
import type { Heartbeats } from '../partition/heartbeats.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { Timer } from '../timers.js';
import { CHARTER, SOLE, VOTERS, type Charter, type Voter, type VoterSet } from './charter.js';
import type { Write } from './entry.js';
import { totalVotes } from './quorum.js';
import type { Replica } from './replica.js';

interface Disagreement {
  readonly name: string;
  readonly about: 'nodes' | 'dataDir';
}

/**
 * Starts generations from the configured list. A state id serves in one generation only and a generation needs a
 * majority of them, so two never live at once and a dead one never returns, however many founders there are.
 */
export class Formation {
  /** Since when this node has heard a majority of the names, and no sign of a living generation. */
  #neededSinceMs = Infinity;
  #foundedAtMs = -Infinity;
  /** What is left of the state that this node gave up, and how new it was. */
  #heritage: { rows: readonly Write[]; age: readonly [foundedWallMs: number, index: number] } = {
    rows: [],
    age: [0, 0],
  };
  readonly #timer: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly heartbeats: Heartbeats,
    private readonly replica: Replica,
  ) {
    const { voters, durable } = kernel.config;
    // Addresses are left out: one node may know another by a name, and a third by its number.
    heartbeats.declare({ durable, listHash: hashText(JSON.stringify(voters.map(({ name, votes }) => [name, votes]))) });
    this.#timer = kernel.timer(() => this.#decide());
    kernel.signals.on('hearing', () => this.#timer.soon());
    kernel.signals.on('snapshot', () => {
      if (replica.generation === 0) return;
      this.#heritage = { rows: [], age: [0, 0] };
      this.#neededSinceMs = Infinity;
    });
  }

  /** Whether this node should take the generation that a neighbor holds, in place of its own. */
  mayAdopt({ standing: other }: Neighbor): boolean {
    const own = this.heartbeats.standing;
    if (own.generation === 0) return other.quorate || other.founder || !this.#isListed();
    return other.quorate && !this.keepsDeadGeneration() && !this.#hearsOwnGeneration();
  }

  /** Whether this node has votes on disk that only `recover` may give up. */
  keepsDeadGeneration(): boolean {
    const { established, voting } = this.heartbeats.standing;
    return established && voting && this.replica.index > 0;
  }

  /** The heard voters with which this node cannot form a cluster, and what differs. */
  disagreements(): Disagreement[] {
    const own = this.heartbeats.standing;
    return [...this.hearing.all()].flatMap(({ name, heard, onPanel, standing }): Disagreement[] => {
      if (!heard || !(onPanel || standing.connectionSet.length > 0)) return [];
      if (standing.listHash !== own.listHash) return [{ name, about: 'nodes' }];
      return standing.durable === own.durable || !this.#isListed() ? [] : [{ name, about: 'dataDir' }];
    });
  }

  #isListed(): boolean {
    const { name, voters, satellite } = this.kernel.config;
    return !satellite && voters.some((voter) => voter.name === name);
  }

  #hearsOwnGeneration(): boolean {
    const { generation } = this.replica;
    return this.hearing.heardPanel().some(({ standing }) => standing.quorate && standing.generation === generation);
  }

  #decide(): void {
    const { nowMs, leaseMs, config } = this.kernel;
    const founder = nowMs < this.#foundedAtMs + leaseMs && this.replica.index === 0;
    if (founder) this.#timer.by(this.#foundedAtMs + leaseMs);
    this.heartbeats.declare({ founder });

    const allies = this.#allies();
    if (!allies || !this.#isMajority(allies)) {
      this.#neededSinceMs = Infinity;
      return this.heartbeats.declare({ forming: null, pledge: 0 });
    }
    const { generation, index, charter } = this.replica;
    const forming = generation === 0 ? this.#heritage.age : ([charter?.foundedWallMs ?? 0, index] as const);
    this.heartbeats.declare({ forming });
    this.#neededSinceMs = Math.min(this.#neededSinceMs, nowMs);
    const pledgesAtMs = config.mode === 'alone' ? nowMs : this.#neededSinceMs + leaseMs;
    if (nowMs < pledgesAtMs) return this.#timer.by(pledgesAtMs);

    if (generation !== 0) {
      this.kernel.count('generations_given_up');
      this.#heritage = { rows: this.replica.retire(), age: forming };
    }
    const { self } = this.hearing;
    const best = allies.filter(({ standing }) => standing.forming).sort(byNewestState)[0] ?? self;
    this.heartbeats.declare({ pledge: best.boot });
    const blanks = allies.filter(({ standing }) => standing.generation === 0 && standing.stateId !== 0);
    const pledgers = blanks.filter(({ standing }) => standing.pledge === self.boot);
    // Blank voters that have not pledged yet are named too, which spares them an admission.
    if (pledgers.includes(self) && this.#isMajority(pledgers)) this.#found([self, ...pledgers, ...blanks]);
  }

  /** The heard nodes that could form a cluster with this one; undefined if none is called for. */
  #allies(): Neighbor[] | undefined {
    const own = this.heartbeats.standing;
    const heard = this.hearing.heardPanel();
    if (!this.#isListed() || own.leaving) return undefined;
    if (heard.some(({ standing }) => standing.quorate || standing.founder || standing.established)) return undefined;
    // A voter that has just read its state from disk is not yet counted, but will be.
    if (this.replica.generation !== 0 && !this.replica.onDisk) return undefined;
    return heard.filter(
      ({ standing }) => standing.listHash === own.listHash && standing.durable === own.durable && !standing.leaving,
    );
  }

  #isMajority(neighbors: readonly Neighbor[]): boolean {
    const { voters } = this.kernel.config;
    const present = voters.filter((voter) => neighbors.some(({ name }) => name === voter.name));
    return 2 * totalVotes(present) > totalVotes(voters);
  }

  #found(founders: readonly Neighbor[]): void {
    const { config, wallMs } = this.kernel;
    const voters = config.voters.map((voter): Voter => ({
      ...voter,
      stateId: founders.find(({ name }) => name === voter.name)?.standing.stateId ?? 0,
    }));
    // Later than its predecessor even if this clock is behind, so that "newest" keeps its meaning.
    const foundedWallMs = Math.max(wallMs, this.#heritage.age[0] + 1);
    const charter: Charter = { foundedWallMs, leaseMs: config.failureTimeoutMs, durable: config.durable };
    const set: VoterSet = { id: this.kernel.drawId(), voters, settled: true };
    const rows: Write[] = [...this.#heritage.rows, [CHARTER.name, SOLE, charter], [VOTERS.name, SOLE, set]];
    this.#foundedAtMs = this.kernel.nowMs;
    this.kernel.count('generations_founded');
    this.heartbeats.declare({ founder: true, forming: null, pledge: 0 });
    this.replica.install({ generation: this.kernel.drawId(), index: 0, complete: true, rows, tail: [] });
  }
}

function byNewestState(one: Neighbor, other: Neighbor): number {
  const [founded = 0, index = 0] = one.standing.forming ?? [];
  const [otherFounded = 0, otherIndex = 0] = other.standing.forming ?? [];
  return otherFounded - founded || otherIndex - index || (one.name < other.name ? -1 : 1);
}
