import type { WaitOptions } from '../base/types.js';

/** The lease to contend for, and how long to wait for it. @public */
export interface ContendOptions extends WaitOptions {
  /** From 1 to `failureTimeoutMs`. The holder gets nine tenths of it, counted from when it asked the voters. */
  durationMs: number;
  /** How many voters may lie about this lease. It takes more than five times as many voters. Default 0. */
  maskFaults?: number;
}

/** Exclusive use of a name for a short time. It has no fencing token. @public */
export interface Lease extends AsyncDisposable {
  readonly name: string;
  /** Compares the clock with the lease's end on every read. Once false, it stays false. */
  readonly held: boolean;
  /** Aborts with LOCK_LOST when the lease runs out or the node leaves, but not on `release`. */
  readonly signal: AbortSignal;
  /** Starts the duration again. Rejects with LOCK_LOST if the lease ends first. Calls that overlap share one renewal. */
  renew(options?: WaitOptions): Promise<void>;
  /** Ends the lease early. It is idempotent, does not wait for the network, and never rejects. */
  release(): Promise<void>;
}

/** Timed leases, won from the voters directly. They need neither a coordinator nor membership. @public */
export interface Leases {
  /** Waits until this caller has the name to itself. Names have 1 to 1024 bytes, and are apart from those of locks. */
  contend(name: string, options: ContendOptions): Promise<Lease>;
}
