// What an observer knows of a cluster, as plain JSON. The console's page shares these, so they import nothing.

export interface Overview {
  readonly cluster: string;
  /** Whether a node that answers hears a quorum. Without one there is no view, and there are no members. */
  readonly quorum: boolean;
  /** What holds the cluster up. */
  readonly reason: string | null;
  readonly coordinator: string | null;
  readonly view: number | null;
  readonly generation: string | null;
  readonly failureTimeoutMs: number;
  /** How many voters are to share the lock table. */
  readonly lockMasters: number;
  /** Those that do, each with its part of the names, from 0 to 1. Empty unless the table has been shared out. */
  readonly masters: readonly { readonly name: string; readonly share: number }[];
  /** Null if the observer has no such option. */
  readonly arbiter: ArbiterOverview | null;
  /** Oldest first. */
  readonly members: readonly MemberOverview[];
  /** The voters, the members, and the nodes that an administrator keeps out, by name. */
  readonly nodes: readonly NodeOverview[];
  /** One for each pair of voters of which at least one answers. */
  readonly links: readonly LinkOverview[];
  readonly partitions: readonly { readonly nodes: readonly string[]; readonly stable: boolean }[];
  readonly operations: readonly OperationOverview[];
}

export interface ArbiterOverview {
  /** Among `nodes` and `links` it goes by this, in parentheses. */
  readonly kind: 'etcd' | 'postgres' | 'directory';
  readonly role: 'tiebreaker' | 'authority';
  /** The node that runs it. */
  readonly host: string | null;
  /** Whether its store answers the observer, and if not, why. */
  readonly answers: boolean;
  readonly trouble: string | null;
}

export interface MemberOverview {
  readonly name: string;
  readonly nodeId: number;
  readonly address: string;
  readonly meta: Readonly<Record<string, string>>;
  readonly since: number;
  readonly command?: string;
}

export interface NodeOverview {
  readonly name: string;
  readonly addresses: readonly string[];
  /** Zero for a satellite. */
  readonly votes: number;
  /** `silent` is a voter that does not answer the observer, and is no member. An arbiter is `arbiter` while it answers. */
  readonly state: 'member' | 'out' | 'silent' | 'arbiter';
  readonly adminState: string;
  /** Why it is out, or what else is amiss with it. */
  readonly reason: string | null;
  /** Its current warnings, if it is a member or a voter that answers. */
  readonly warnings: readonly { readonly code: string; readonly message: string }[];
  /** The other voters that hear it. */
  readonly heardBy: readonly string[];
}

export interface LinkOverview {
  /** On a link that is `one-way`, what the first sends arrives. */
  readonly between: readonly [string, string];
  /** Only `direct` needs no repair. */
  readonly state: 'direct' | 'one-way' | 'relayed' | 'down';
  /** Whether the two hear each other, be it through a relay. */
  readonly heard: boolean;
}

export interface OperationOverview {
  readonly kind: string;
  readonly target: string;
  readonly step: 'validate' | 'start' | 'removal' | 'forcedRemoval';
  /** The members whose trackers have yet to agree; null until the coordinator has said. */
  readonly waitingFor: readonly string[] | null;
}

/** Holds and waits of locks. What is merely cached is not held, and a semaphore's permits are no locks. */
export interface LockCounts {
  readonly held: number;
  readonly waiting: number;
  /** The nodes that hold any, by name. */
  readonly heldByNode: readonly { readonly node: string; readonly count: number }[];
}

/** A semaphore that somebody holds or awaits. */
export interface SemaphoreOverview {
  readonly name: string;
  readonly permits: number;
  readonly used: number;
  readonly held: readonly PermitOverview[];
  /** In the order in which they will be served. */
  readonly waiting: readonly PermitOverview[];
}

export interface PermitOverview {
  readonly node: string;
  readonly weight: number;
  /** Only on a holder, and absent if it or the coordinator runs a release that does not say. */
  readonly heldForMs?: number;
}

/** Each list is sorted by name. Times are in ISO 8601. */
export interface JobsOverview {
  readonly schedules: readonly ScheduleOverview[];
  readonly leaders: readonly { readonly name: string; readonly leader: string }[];
  readonly shards: readonly ShardsOverview[];
}

export interface ScheduleOverview {
  readonly name: string;
  readonly when: string;
  readonly timezone: string;
  readonly lastRun: {
    readonly scheduledAt: string;
    readonly node: string;
    readonly outcome: 'running' | 'done' | 'failed' | 'interrupted';
  } | null;
  /** In the past if it is overdue, as it is when no node serves the schedule. */
  readonly nextAt: string | null;
}

export interface ShardsOverview {
  readonly name: string;
  readonly count: number;
  /** How many are assigned to each node. */
  readonly shares: readonly { readonly node: string; readonly count: number }[];
}

/** `ok` is good news, and `info` is neither good nor bad. */
export type Severity = 'ok' | 'info' | 'warning' | 'error';

/** One thing that happened while the observer watched. */
export interface Happening {
  /** ISO 8601, on the observer's clock. */
  readonly time: string;
  readonly type: 'view' | 'step' | 'admin' | 'quorum' | 'coordinator' | 'link' | 'partition';
  readonly severity: Severity;
  readonly text: string;
  /** With the type `view`. */
  readonly view?: {
    readonly number: number;
    readonly members: readonly string[];
    readonly joined: readonly string[];
    readonly left: readonly { readonly name: string; readonly reason: string }[];
  };
}
