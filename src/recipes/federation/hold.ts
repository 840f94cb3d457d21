import type { Deadline } from '../../core/base/deadline.js';
import type { Mode } from '../../core/services/locks/port.js';
import type { Extent, Grant, LockRequest } from './protocol.js';

/** A lock that a delegate keeps for a member: one of the parent's own, or a federated one if there is a level above. */
export interface Hold {
  readonly held: boolean;
  readonly signal: AbortSignal;
  /** It is held while all of these hold. Two holds that share the last share all. */
  readonly deadlines: readonly Deadline[];
  readonly grant: Grant;
  raise(extent: Extent, signal: AbortSignal): Promise<void>;
  lower(extent: Extent, value: Uint8Array | null): void;
  finish(value: Uint8Array | null): Promise<void>;
  /** Releases it as one that no caller has seen. */
  discard(): void;
  /** Releases it as one whose holder has failed. */
  abandon(holder: string): void;
}

export interface HoldOptions {
  readonly parent: Hold | undefined;
  readonly signal: AbortSignal | undefined;
  readonly onBlocking: (wanted: Mode) => void;
}

/** Gives undefined only for a try. */
export type TakeHold = (request: LockRequest, options: HoldOptions) => Promise<Hold | undefined>;
