import type { Timer } from '../../base/timers.js';
import type { Cluster } from '../../layers/cluster.js';
import type { Peer } from '../../layers/link/router.js';
import type { ViewChange } from '../../layers/membership/members.js';
import type { Draft } from '../../layers/record/draft.js';
import { FLOOR, SOLE, TOKEN_CEILING } from '../../layers/record/system-tables.js';
import type { Directory } from '../masters/directory.js';
import { RESUME_MS } from './batch-sender.js';
import { TokenCeiling } from './token-ceiling.js';
import { CLEAN_GENERATION, cleanGenerationIn } from './clean-generation.js';

/** What the coordinator writes into the record for all masters: the tokens' ceiling, and whether a writer has failed. */
export class LockEpoch {
  readonly #ceiling: TokenCeiling;
  /** Incarnations that are leaving with all their writers finished. */
  readonly #finished = new Set<number>();

  constructor(
    private readonly cluster: Cluster,
    private readonly directory: Directory,
    /** Calls `review`. */
    private readonly reviewing: Timer,
  ) {
    this.#ceiling = new TokenCeiling(cluster.kernel, cluster.record.tables.get(TOKEN_CEILING, SOLE) ?? 0);
    this.onEntry();
  }

  get tokenFloor(): number {
    return this.#ceiling.floor;
  }

  onEntry(): void {
    const { tables } = this.cluster.record;
    this.#ceiling.committed(tables.get(TOKEN_CEILING, SOLE) ?? 0, tables.get(TOKEN_CEILING, FLOOR));
  }

  onFinished(from: Peer, incarnation: number): void {
    if (this.cluster.roster.memberOf(from)?.incarnation === incarnation) this.#finished.add(incarnation);
  }

  /** A master is running low, and has drawn the tokens up to this one. */
  onDrawn(token: number): void {
    this.#ceiling.reach(token);
    this.review();
  }

  review(): void {
    if (this.#ceiling.next(this.directory.shared) === undefined) this.#retryIfExhausted();
    else this.cluster.coordinator.wake();
  }

  draft(draft: Draft): void {
    if (draft.get(CLEAN_GENERATION, SOLE) === undefined)
      draft.put(CLEAN_GENERATION, SOLE, cleanGenerationIn(draft, this.cluster.record.generation));
    if (!this.raise(draft, false)) this.#retryIfExhausted();
  }

  /** The new range commits together with an eviction, so that the locks can move at once. */
  draftView(draft: Draft, { left }: ViewChange, mayBeWriting: (incarnation: number) => boolean): void {
    if (left.length > 0) this.raise(draft, true);
    const unfinished = left.filter(({ member }) => !this.#finished.delete(member.incarnation));
    if (unfinished.some(({ member }) => mayBeWriting(member.incarnation))) draft.put(CLEAN_GENERATION, SOLE, 0);
  }

  /** With `skipping`, a master will give up what is left of the present range. */
  raise(draft: Draft, skipping: boolean): boolean {
    const ceiling = this.#ceiling.next(this.directory.shared, skipping);
    if (ceiling === undefined) return false;
    draft.put(TOKEN_CEILING, SOLE, ceiling);
    this.cluster.kernel.count('token_ranges');
    return true;
  }

  /** The clock allows a step in a moment. */
  #retryIfExhausted(): void {
    if (this.#ceiling.exhausted) this.reviewing.by(this.cluster.kernel.nowMs + RESUME_MS);
  }
}
