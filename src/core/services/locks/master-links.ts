import type { Cluster } from '../../layers/cluster.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import type { Timer } from '../../base/timers.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import type { Directory } from '../masters/directory.js';
import type { Term } from '../masters/terms.js';
import { Answers } from './answers.js';
import { RESUME_MS } from './batch-sender.js';
import { bucketOf } from './buckets.js';
import { MasterLink, type Linked } from './master-link.js';
import { FINISHED, PARTING, type MasterOp, type LockMessage } from './wire.js';

/** One incarnation's links to the masters of its claims. */
export class MasterLinks {
  readonly answers: Answers;
  #links: MasterLink[] = [];
  /** Of the buckets whose master is out of reach. */
  readonly #none: MasterLink;
  /** Set while one link has all buckets, so that no key needs hashing. */
  #sole: MasterLink | undefined;
  #byBucket: MasterLink[] = [];

  constructor(
    private readonly cluster: Cluster,
    private readonly directory: Directory,
    private readonly channel: Channel<LockMessage>,
    private readonly flushing: Timer,
    private readonly agent: Linked,
  ) {
    this.answers = new Answers(cluster.kernel);
    this.#sole = this.#none = new MasterLink(cluster, channel, agent, this, undefined);
  }

  of({ key }: { readonly key: string }): MasterLink {
    return this.#sole ?? this.#byBucket[bucketOf(key)] ?? this.#none;
  }

  /** Follows the terms and the sessions. From here on, nothing that a former master says of a bucket counts. */
  relink(closed?: Peer): void {
    const { cluster, channel, agent } = this;
    const { terms, revision } = this.directory;
    const links: MasterLink[] = [];
    this.#byBucket = [];
    for (const term of terms) {
      if (term.boot === closed?.boot || !cluster.router.isOpen(term.boot)) continue;
      const link =
        this.#find(term.boot, term.number) ?? new MasterLink(cluster, channel, agent, this, { ...term, revision });
      links.push(link);
      if (terms.length > 1) for (const bucket of term.buckets) this.#byBucket[bucket] = link;
    }
    for (const link of this.#links) if (!links.includes(link)) link.end();
    this.#links = links;
    this.#sole = terms.length > 1 ? undefined : (links[0] ?? this.#none);
    this.flushing.soon();
  }

  /** Runs an action once a master has been sent every claim so far, or those of one bucket; never if its link ends first. */
  afterClaims({ boot, number }: Term, bucket: number | undefined, action: () => void): void {
    this.#find(boot, number)?.afterClaims(bucket, action);
    this.flushing.soon();
  }

  receive(from: Peer, term: number, ops: readonly MasterOp[]): void {
    const link = this.#find(from.boot, term);
    if (!link) return this.cluster.kernel.count('lock_batches_stale');
    link.receive(ops);
    this.flushing.soon();
  }

  /** Says whether everything has gone. */
  flush(): boolean {
    this.answers.flush();
    this.flushing.by(this.answers.dueMs);
    let sent = true;
    for (const link of this.#links) {
      sent = link.flush() && sent;
      if (!sent || link.reporting) this.flushing.by(this.cluster.kernel.nowMs + RESUME_MS);
    }
    return sent;
  }

  /** Says goodbye to every master, and whether every writer has finished. */
  part(finished: boolean): void {
    const { contact } = this.cluster.member;
    if (finished && contact && this.directory.shared)
      this.channel.send(contact.boot, [FINISHED, this.agent.incarnation]);
    for (const link of this.#links) link.endWith([PARTING, finished], LOCK_LIMITS.partingBacklogBytes);
  }

  #find(boot: number, number: number): MasterLink | undefined {
    for (const link of this.#links) if (link.term?.number === number && link.term.boot === boot) return link;
    return undefined;
  }
}
