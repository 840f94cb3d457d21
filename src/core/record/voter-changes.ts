import type { Kernel } from '../kernel.js';
import type { Hearing } from '../partition/hearing.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { Timer } from '../timers.js';
import { SOLE, VOTERS, type Voter, type VoterSet } from './charter.js';
import type { Draft } from './draft.js';
import type { Franchise } from './franchise.js';
import type { Proposer } from './proposer.js';
import type { Replica } from './replica.js';

/** The coordinator changes the voters one at a time, L apart, and admits those that came back blank. */
export class VoterChanges {
  /** The set that this epoch is waiting out, and until when. */
  #settling: { setId: number; untilMs: number } | undefined;
  readonly #timer: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly replica: Replica,
    private readonly franchise: Franchise,
    proposer: Proposer,
    /** A change holds evictions up for L, so those that are under way go first. */
    private readonly evictionGoesFirst: (blank: Neighbor) => boolean,
  ) {
    this.#timer = kernel.timer(() => proposer.wake());
    kernel.signals.on('hearing', () => proposer.epoch !== undefined && this.#blank() && proposer.wake());
    kernel.signals.on('epochEnded', () => (this.#settling = undefined));
    kernel.signals.on('draft', (draft) => this.#draft(draft));
  }

  #draft(draft: Draft): void {
    const set = draft.get(VOTERS, SOLE);
    if (!set) return;
    if (!set.settled) return this.#settle(draft, set);
    const blank = this.#blank();
    if (!blank || this.evictionGoesFirst(blank)) return;
    const { name, standing } = blank;
    this.#change(
      draft,
      set.voters.map((voter) => (voter.name === name ? { ...voter, stateId: standing.stateId } : voter)),
    );
    this.kernel.count('blank_voters_admitted');
  }

  #change(draft: Draft, voters: readonly Voter[]): void {
    draft.put(VOTERS, SOLE, { id: this.kernel.drawId(), voters, settled: false });
  }

  /** Leases counted in the set before last run out during this wait. A new coordinator cannot know how much has passed. */
  #settle(draft: Draft, set: VoterSet): void {
    const { nowMs, leaseMs } = this.kernel;
    if (set !== this.replica.voterSet) return;
    if (this.#settling?.setId !== set.id) this.#settling = { setId: set.id, untilMs: nowMs + leaseMs };
    if (nowMs < this.#settling.untilMs) this.#timer.by(this.#settling.untilMs);
    else draft.put(VOTERS, SOLE, { ...set, settled: true });
  }

  /** A node that has caught up under a voter's name, whose admitted state is not heard. */
  #blank(): Neighbor | undefined {
    const { generation, voterSet, charter } = this.replica;
    const heard = this.hearing.heardPanel();
    return heard.find(
      ({ name, standing }) =>
        standing.generation === generation &&
        standing.complete &&
        standing.stateId !== 0 &&
        standing.durable === charter?.durable &&
        !standing.leaving &&
        voterSet?.voters.some((voter) => voter.name === name && voter.stateId !== standing.stateId) &&
        !heard.some((other) => other.name === name && this.franchise.votesOf(other) > 0),
    );
  }
}
