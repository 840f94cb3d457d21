import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Channel, Peer } from '../link/router.js';
import type { Hearing } from '../partition/hearing.js';
import type { HeartbeatTargets } from '../record/heartbeat-targets.js';
import { isQuorum } from '../record/quorum.js';
import type { Replica } from '../record/replica.js';
import { warnOfTwoClusters, type TwoClusters } from './two-clusters.js';
import type { Formation } from './formation.js';
import { ancestorIn, prevails } from './lineage.js';
import type { FormationMessage, MessageOf } from './messages.js';
import type { OtherGenerations } from './other-generations.js';
import type { StateSummary } from './state-summary.js';

// In L.
const GREETING_INTERVAL = 0.5;
/** A node goes on saying that it has a quorum for up to L after it has lost it, and is heard for L more. */
const STALE_STANDING = 3;

export interface EncountersLayers {
  readonly kernel: Kernel;
  readonly hearing: Hearing;
  readonly replica: Pick<Replica, 'generation' | 'voterSet'>;
  readonly targets: Pick<HeartbeatTargets, 'reach'>;
  readonly isMember: (peer: Peer) => boolean;
}

/**
 * Tells nodes of other generations of this one, and finds out whether two live at once. A node's belief that it has a
 * quorum can be stale, and would let a dead generation end its successor. So each side waits for a quorum to answer it
 * afresh: first the one that was greeted, and then the one that greeted.
 */
export class Encounters {
  #greetedAtMs = -Infinity;
  /** By boot: the greetings that wait for a fresh quorum. */
  readonly #greetings = new Map<BootId, { readonly greeted: number; readonly atMs: number }>();
  #rival: { readonly state: StateSummary; readonly boot: BootId; readonly atMs: number } | undefined;
  /** Since when a node of the first release has been heard in another living generation. */
  #releasedRivalSinceMs = Infinity;

  constructor(
    private readonly layers: EncountersLayers,
    private readonly formation: Formation,
    private readonly others: OtherGenerations,
    private readonly twoClusters: TwoClusters,
    private readonly channel: Channel<FormationMessage>,
  ) {
    const { kernel } = layers;
    kernel.signals.on('opened', ({ boot }) => this.#greet([boot]));
    kernel.signals.on('snapshot', () => this.#forget());
    kernel.signals.on('pulse', () => {
      if (this.#greetings.size > 0 || this.#rival) this.#verify();
      if (kernel.nowMs - this.#greetedAtMs >= GREETING_INTERVAL * kernel.leaseMs) this.#lookAround();
    });
  }

  onGreeting({ boot }: Peer, { state, lives }: MessageOf<'greeting'>): void {
    const { kernel, hearing, replica } = this.layers;
    const { generation } = state.lineage;
    if (generation === replica.generation) return;
    if (!this.others.lineageOf(generation)) hearing.changed(); // This node may now know that it can take that generation.
    this.others.note(state, lives);
    if (!lives) this.#giveWayTo(state, boot);
    if (lives && !this.#greetings.has(boot)) this.#greetings.set(boot, { greeted: generation, atMs: kernel.nowMs });
  }

  onAlive({ boot }: Peer, { greeted, state }: MessageOf<'alive'>): void {
    const { kernel, replica } = this.layers;
    if (greeted === replica.generation && state.lineage.generation !== greeted)
      this.#rival ??= { state, boot, atMs: kernel.nowMs };
  }

  /** A generation that was declared gone must not serve its old state beside the later one, even while that has no quorum. */
  #giveWayTo(winner: StateSummary, source: BootId): void {
    const loser = this.formation.stage === 'living' ? this.formation.state : undefined;
    const hasWrites = winner.durable && winner.complete && winner.index > 0 && !winner.superseded;
    if (loser && hasWrites && ancestorIn(winner.lineage, loser.lineage.generation)?.overruled)
      this.twoClusters.witness({ type: 'clash', winner, loser, tokenCeiling: loser.tokenCeiling }, source);
  }

  #lookAround(): void {
    const { kernel, hearing, replica, targets } = this.layers;
    this.#greetedAtMs = kernel.nowMs;
    const strangers = [...hearing.all()].filter((neighbor) => {
      const { open, standing, standingVersion } = neighbor;
      // Satellites do not tell each other their standings, and greetings would keep their session open for ever.
      const isFellow = standingVersion === 0 && this.layers.isMember(neighbor);
      return open && !isFellow && (standing.generation !== replica.generation || replica.generation === 0);
    });
    this.#greet(strangers.map(({ boot }) => boot));
    // Listed nodes that are no longer voters here may have gone on by themselves, and would not call either.
    const isFormer = ({ name }: { name: string }): boolean =>
      !replica.voterSet?.voters.some((voter) => voter.name === name);
    const former = hearing.self.standing.voting ? kernel.config.voters.filter(isFormer) : [];
    targets.reach(
      'formerVoters',
      former.map(({ addresses }) => ({ name: undefined, addresses })),
    );

    const rival = strangers.find(({ heard, standing }) => heard && standing.quorate && !standing.knowsLineage);
    const clashes = rival !== undefined && this.formation.stage === 'living';
    this.#releasedRivalSinceMs = clashes ? Math.min(this.#releasedRivalSinceMs, kernel.nowMs) : Infinity;
    if (rival && kernel.nowMs - this.#releasedRivalSinceMs > STALE_STANDING * kernel.leaseMs)
      warnOfTwoClusters(kernel, [rival.name, rival.standing.generation], [hearing.self.name, replica.generation]);
  }

  #greet(boots: readonly BootId[]): void {
    const state = boots.length > 0 ? this.formation.state : undefined;
    if (!state) return;
    const lives = this.formation.stage === 'living';
    for (const boot of boots)
      if (boot !== this.layers.hearing.self.boot) this.channel.send(boot, { type: 'greeting', state, lives });
  }

  #verify(): void {
    const { nowMs, leaseMs } = this.layers.kernel;
    const { state } = this.formation;
    if (!state || this.formation.stage !== 'living') {
      // A generation that is just starting again then answers before it has a coordinator.
      for (const [boot, { atMs }] of this.#greetings) if (nowMs - atMs > leaseMs) this.#greetings.delete(boot);
      this.#rival = undefined;
      return;
    }
    for (const [boot, { greeted, atMs }] of this.#greetings) {
      if (!this.#hasQuorumSince(atMs)) continue;
      this.#greetings.delete(boot);
      this.channel.send(boot, { type: 'alive', greeted, state });
    }
    const rival = this.#rival;
    if (!rival || !this.#hasQuorumSince(rival.atMs)) return;
    this.#rival = undefined;
    const [winner, loser] = prevails(state.lineage, rival.state.lineage) ? [state, rival.state] : [rival.state, state];
    this.twoClusters.witness({ type: 'clash', winner, loser, tokenCeiling: loser.tokenCeiling }, rival.boot);
  }

  #hasQuorumSince(sinceMs: number): boolean {
    const { hearing, replica } = this.layers;
    const answering = hearing
      .heardTargets()
      .filter(({ echoMs, standing }) => echoMs >= sinceMs && standing.generation === replica.generation)
      .map(({ name, standing }) => ({ name, stateId: standing.stateId }));
    return isQuorum(replica.voterSet, answering);
  }

  #forget(): void {
    this.#greetings.clear();
    this.#rival = undefined;
  }
}
