/** `host:port`, `[::1]:port`, or a DNS name with a port. @public */
export type Address = string;

/** Why a member went. A goodbye on `process.exit()` is `left`. @public */
export type LeaveReason = 'left' | 'failed' | 'locked' | 'shutdown' | 'removed' | 'stalled';

/** A node in a view, for one unbroken membership. @public */
export interface Member {
  readonly name: string;
  /** Stays with the name when it leaves and joins again. */
  readonly nodeId: number;
  /** Empty in a cluster of one that has no socket. */
  readonly address: Address;
  /** The labels of its option `meta`. */
  readonly meta: Readonly<Record<string, string>>;
  /** The number of the view in which it joined. */
  readonly since: number;
  /** Only on a member that runs no application: the `saclm` command that it is, such as `agent` or `run`, or `federate` for a delegate's node. */
  readonly command?: string;
}

/** The members at one point of the cluster's history. Within a generation, a number means the same on every node. @public */
export interface View {
  /** Rises with each view of a generation. */
  readonly number: number;
  /** Changes when the cluster forms anew, or is recovered. */
  readonly generation: string;
  /** Oldest first. */
  readonly members: readonly Member[];
}

/** The nodes in timely contact with this one. Every side of a split has a partition, with a quorum or without. @public */
export interface Partition {
  readonly nodes: readonly string[];
  /** Whether all of `nodes` have had the same connections for more than twice `failureTimeoutMs`. */
  readonly stable: boolean;
  readonly leader: string;
  /** A wall-clock time on which all stable nodes of the partition agree; undefined while unstable. */
  readonly timeReference: number | undefined;
}

/** Bounds a call that waits for the cluster. @public */
export interface WaitOptions {
  /** After this long the call rejects with TIMEOUT, and says what it was waiting for. */
  timeoutMs?: number;
  /** Aborting rejects the call with the signal's reason. */
  signal?: AbortSignal;
}

/** A node's own time: real on a real node, virtual in `saclm/testing`. Code that keeps time by it runs on both. @public */
export interface NodeClock {
  /** Monotonic, and counting while the machine sleeps. Only differences mean anything. */
  nowMs(): number;
  /** Rejects with CLOSED when the node leaves. It does not keep the process alive by itself. */
  sleep(durationMs: number, options?: Pick<WaitOptions, 'signal'>): Promise<void>;
}

/** The shape of pino and of `console`. @public */
export type Logger = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;
