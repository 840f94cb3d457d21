import type { ProcessId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { isSame } from '../../base/same.js';
import type { Timer } from '../../base/timers.js';
import type { Election } from '../election/election.js';
import type { Hearing } from '../partition/hearing.js';
import { writesTo } from '../record/entry.js';
import type { Replica } from '../record/replica.js';
import { MEMBERS, type MemberRow } from './members.js';
import type {} from './signals.js';

/** Who wants to know: this node as a voter, as one that may replace the arbiter's host, or for the arbiter that it runs. */
type Purpose = 'members' | 'host' | 'arbiter';

/**
 * Has the operating system watch other processes, and keeps its proofs that they have ended. A proof may never come, so
 * its absence says nothing, and nothing waits for one.
 */
export class Deaths {
  /** On a voter: the members whose process has ended. */
  members: readonly MemberRow[] = [];
  readonly #wanted = new Map<Purpose, readonly ProcessId[]>();
  readonly #ended = new Set<ProcessId>();
  #isWantedChanged = false;
  #isVoting = false;
  readonly #review: Timer | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly replica: Replica,
    private readonly election: Election,
  ) {
    // A system that cannot name this process proves nothing of others.
    if (kernel.config.process === undefined) return;
    const review = (this.#review = kernel.timer(() => this.#onReview()));
    kernel.signals.on('entry', (entry) => writesTo(entry, MEMBERS).length > 0 && review.soon());
    kernel.signals.on('snapshot', () => review.soon());
    kernel.signals.on('hearing', () => hearing.self.standing.voting !== this.#isVoting && review.soon());
  }

  hasEnded(process: ProcessId | undefined): boolean {
    return process !== undefined && this.#ended.has(process);
  }

  /** Replaces the processes that are watched for that purpose. */
  watch(purpose: Purpose, processes: readonly ProcessId[]): void {
    if (!this.#review || isSame(processes, this.#wanted.get(purpose) ?? [])) return;
    this.#wanted.set(purpose, processes);
    this.#isWantedChanged = true;
  }

  onProof(process: ProcessId): void {
    this.#ended.add(process);
    this.#review?.soon();
  }

  /** All that are watched, if that has changed. The proofs of the rest are forgotten. */
  takeWatched(): readonly ProcessId[] | undefined {
    if (!this.#isWantedChanged) return undefined;
    this.#isWantedChanged = false;
    const own = this.kernel.config.process;
    const watched = new Set([...this.#wanted.values()].flat().filter((process) => process !== own));
    for (const process of this.#ended) if (!watched.has(process)) this.#ended.delete(process);
    return [...watched];
  }

  #onReview(): void {
    this.#isVoting = this.hearing.self.standing.voting;
    const rows = this.#isVoting ? [...this.replica.tables.rows(MEMBERS).values()] : [];
    this.watch(
      'members',
      rows.flatMap(({ process }) => process ?? []),
    );
    this.members = rows.filter(({ process }) => this.hasEnded(process));
    for (const { boot } of this.members) this.hearing.noteEnded(boot);
    if (this.members.length > 0) this.election.noteDeath();
    if (this.#ended.size > 0) this.kernel.signals.emit('deaths');
  }
}
