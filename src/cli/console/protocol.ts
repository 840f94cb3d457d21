// What the console's page and its server say to each other.
import type { Happening, JobsOverview, LockCounts, Overview } from '../../node/inspect/types.js';
import type { GroupOverview } from '../cluster/group-overview.js';

export const OPERATIONS = ['evict', 'shutdown', 'lock', 'unlock', 'remove', 'add', 'recover'] as const;
export const FAULTS = ['cut', 'mend', 'isolate', 'freeze', 'thaw', 'kill', 'restart', 'heal'] as const;

/** The body of a POST, unless that is a `GroupOrder`. `recover` and `heal` name no node, and `cut` and `mend` two. */
export interface Order {
  readonly action: (typeof OPERATIONS)[number] | (typeof FAULTS)[number];
  readonly nodes: readonly string[];
}

/** What the visitor has done to the demo's cluster. */
export interface Damage {
  readonly cuts: readonly (readonly string[])[];
  readonly frozen: readonly string[];
  readonly killed: readonly string[];
}

export type Event = Pick<Happening, 'time' | 'severity' | 'text'> & {
  readonly type: Happening['type'] | 'order' | 'refusal' | 'lock';
  /** The nodes that a view has lost. */
  readonly left?: readonly string[];
};

export const LOCK_ORDERS = ['queue', 'age', 'name'] as const;

/** The query of `GET /scene`. */
export interface SceneQuery {
  readonly search?: string | undefined;
  readonly holder?: string | undefined;
  readonly order?: (typeof LOCK_ORDERS)[number] | undefined;
  /** From a hidden tab, which shows only its title. It causes no query of the locks, the jobs or the resource groups. */
  readonly hidden?: string | undefined;
}

export interface ShownLock {
  readonly name: string;
  readonly holders: readonly string[];
  readonly queue: readonly string[];
  /** Of its oldest holder. Null if no holder says. */
  readonly heldSinceMs: number | null;
}

export interface ShownLocks {
  /** The first of the `total` that the query finds. */
  readonly lines: readonly ShownLock[];
  readonly total: number;
  /** Of all locks, whatever the query. */
  readonly counts: LockCounts;
  /** The first of the `semaphoreTotal` that the query finds. */
  readonly semaphores: readonly (ShownLock & { permits: number; used: number; waiting: number })[];
  readonly semaphoreTotal: number;
  readonly readAtMs: number;
}

/** Its times are on the wall clock of the command, which may differ from the browser's. */
export interface Scene {
  readonly nowMs: number;
  /** The command has only just started, so it means nothing yet that a node has not answered. */
  readonly starting: boolean;
  readonly overview: Overview;
  /** Null while the coordinator does not answer. */
  readonly locks: ShownLocks | null;
  /** Null while the coordinator does not answer. */
  readonly jobs: JobsOverview | null;
  /** Null while the coordinator does not answer. */
  readonly groups: readonly GroupOverview[] | null;
  /** Newest first. */
  readonly history: readonly Event[];
  /** Null unless this is the demo. */
  readonly damage: Damage | null;
}
