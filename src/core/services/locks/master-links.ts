import type { Cluster } from '../../layers/cluster.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import type { Epoch } from '../../layers/record/system-tables.js';
import type { Timer } from '../../base/timers.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import { Answers } from './answers.js';
import { RESUME_MS } from './batch-sender.js';
import { MasterLink, type Linked } from './master-link.js';
import { PARTING, type CoordinatorOp, type LockMessage } from './wire.js';

/** The goodbye does not wait for room in the stream, short of breaking it. */
const PARTING_BACKLOG_BYTES = 16 * LOCK_LIMITS.backlogBytes;

/** One incarnation's links to the masters of its claims. */
export class MasterLinks {
  readonly answers: Answers;
  #link: MasterLink;

  constructor(
    private readonly cluster: Cluster,
    private readonly channel: Channel<LockMessage>,
    private readonly flushing: Timer,
    private readonly agent: Linked,
  ) {
    this.answers = new Answers(cluster.kernel);
    this.#link = new MasterLink(cluster, channel, agent, this.answers, undefined);
  }

  of(_claim: { readonly key: string }): MasterLink {
    return this.#link;
  }

  /** Starts the report, once for each epoch and session. From here on, nothing of an earlier epoch counts. */
  reportTo(epoch: Epoch): void {
    if (epoch.number !== this.#link.term?.number) this.#replace(epoch);
  }

  onClosed({ boot }: Peer): void {
    if (boot === this.#link.term?.boot) this.#replace(undefined);
  }

  afterClaims(action: () => void): void {
    this.#link.afterClaims(action);
    this.flushing.soon();
  }

  receive(from: Peer, epoch: number, ops: readonly CoordinatorOp[]): void {
    const { term } = this.#link;
    if (epoch !== term?.number || from.boot !== term.boot) return this.cluster.kernel.count('lock_batches_stale');
    this.#link.receive(ops);
    this.flushing.soon();
  }

  /** Says whether everything has gone. */
  flush(): boolean {
    this.answers.flush();
    this.flushing.by(this.answers.dueMs);
    const sent = this.#link.flush();
    if (!sent || this.#link.reporting) this.flushing.by(this.cluster.kernel.nowMs + RESUME_MS);
    return sent;
  }

  /** Says goodbye to every master, and whether every writer has finished. */
  part(finished: boolean): void {
    this.#link.endWith([PARTING, finished], PARTING_BACKLOG_BYTES);
  }

  #replace(epoch: Epoch | undefined): void {
    this.#link.end();
    this.#link = new MasterLink(this.cluster, this.channel, this.agent, this.answers, epoch);
    this.flushing.soon();
  }
}
