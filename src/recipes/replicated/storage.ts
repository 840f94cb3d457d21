import type { ClusterNode } from '../../node/cluster-node.js';
import { hasCode } from '../background.js';
import type { StoredObject } from './stored-object.js';

export interface Loaded {
  /** Zero if the key is absent. */
  readonly version: number;
  readonly value: unknown;
}

/** The version that the write took, or `lost` if it has had no effect and never will. */
export type Outcome = number | 'lost' | 'unknown';

/** Where an object is kept: a register with compare-and-set. */
export interface Storage {
  /** Gives undefined if the object was changing just then. */
  load(signal: AbortSignal): Promise<Loaded | undefined>;
  /** Replaces the version `base`. Repeating it is harmless. */
  save(base: number, next: StoredObject, signal: AbortSignal): Promise<Outcome>;
}

export class PlainStorage implements Storage {
  constructor(
    private readonly node: ClusterNode,
    readonly key: string,
  ) {}

  async load(signal: AbortSignal): Promise<Loaded> {
    return (await this.node.store.get(this.key, { signal })) ?? { version: 0, value: undefined };
  }

  /** If it throws, it has had no effect. */
  async save(base: number, next: unknown, signal: AbortSignal): Promise<Outcome> {
    try {
      return (await this.node.store.set(this.key, next, { ifVersion: base, signal }))?.version ?? 'lost';
    } catch (error) {
      if (hasCode(error, 'OUTCOME_UNKNOWN')) return 'unknown';
      throw error;
    }
  }
}
