// The voter's side of the ordering protocol of "Backoff Protocols for Distributed Mutual Exclusion and Ordering"
// (Chockler, Malkhi and Reiter).
import { REPLICATED_LIMITS } from '../../base/limits.js';
import type { Cluster } from '../../layers/cluster.js';
import { compareRanks, writesTo, type Rank } from '../../layers/record/entry.js';
import { VALUES } from '../store/rows.js';
import type { Proposal } from './masking.js';
import type { Answer, Request } from './messages.js';

/** The agreement on one successor. It is over, and forgotten, when the key changes in this voter's copy of the store. */
interface Instance {
  readonly generation: number;
  readonly base: number;
  promised: Rank;
  proposed: Proposal | null;
  committed: Uint8Array | null;
}

/**
 * It keeps nothing on disk. Voters that forget may let two successors be committed, but only one of them can be saved
 * over `base`, and no caller gets a result from the other.
 */
export class Acceptor {
  /** By key, oldest first. */
  readonly #instances = new Map<string, Instance>();

  constructor(private readonly cluster: Pick<Cluster, 'kernel' | 'record'>) {
    const { signals } = cluster.kernel;
    signals.on('snapshot', () => [...this.#instances.keys()].forEach((key) => this.#dropIfOver(key)));
    signals.on('entry', (entry) => {
      if (this.#instances.size > 0) for (const [key] of writesTo(entry, VALUES)) this.#dropIfOver(key);
    });
  }

  answer(request: Request): Answer {
    const { id, phase, key, base, generation } = request;
    const version = this.#versionOf(key, generation);
    if (version !== base) return { type: 'elsewhere', id, phase, version };
    if (request.type === 'read') {
      const saved = this.cluster.record.tables.get(VALUES, key)?.[1] ?? null;
      return { type: 'held', id, phase, saved, committed: this.#instances.get(key)?.committed ?? null };
    }

    const instance = this.#instances.get(key) ?? this.#begin(request);
    // The paper refuses a commit that has been outranked. Every higher rank carries the same value, so that only delays.
    if (request.type === 'commit') {
      instance.committed = request.value;
      return { type: 'accepted', id, phase };
    }
    if (compareRanks(request.rank, instance.promised) < 0) {
      return { type: 'outranked', id, phase, round: instance.promised[0] };
    }
    instance.promised = request.rank;
    if (request.type === 'get') return { type: 'got', id, phase, proposed: instance.proposed };
    instance.proposed = [request.rank, request.value];
    return { type: 'accepted', id, phase };
  }

  #versionOf(key: string, generation: number): number | null {
    const { record } = this.cluster;
    return record.complete && record.generation === generation ? (record.tables.get(VALUES, key)?.[0] ?? 0) : null;
  }

  #begin({ key, generation, base }: Request): Instance {
    const instance: Instance = { generation, base, promised: [0, 0], proposed: null, committed: null };
    const [oldest = key] = this.#instances.set(key, instance).keys();
    if (this.#instances.size > REPLICATED_LIMITS.instances) this.#instances.delete(oldest);
    return instance;
  }

  #dropIfOver(key: string): void {
    const instance = this.#instances.get(key);
    if (instance && this.#versionOf(key, instance.generation) !== instance.base) this.#instances.delete(key);
  }
}
