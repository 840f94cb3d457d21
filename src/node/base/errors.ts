/** What went wrong. Later releases may add codes. @public */
export type ClusterErrorCode =
  | 'INVALID_OPTIONS'
  | 'INVALID_ARGUMENT'
  | 'ADDRESS_IN_USE'
  | 'TIMEOUT'
  | 'CLOSED'
  | 'LIMIT'
  | 'NOT_MEMBER'
  | 'LOCK_LOST'
  | 'DEADLOCK'
  | 'BARRIER_BROKEN'
  | 'OUTCOME_UNKNOWN'
  | 'DATA_CORRUPT'
  | 'DATA_DIR_IN_USE'
  | 'BIND_FAILED'
  | 'PERMISSION_DENIED'
  | 'DISK_FAILED'
  | 'ENGINE_FAILED'
  | 'NOT_JOINED'
  | 'NO_QUORUM'
  | 'SLOW_NETWORK'
  | 'SLOW_DISK'
  | 'CLOCK_BEHIND'
  | 'WRONG_SECRET'
  | 'CONFIG_MISMATCH'
  | 'FEW_LOCK_MASTERS'
  | 'VERSION_MISMATCH'
  | 'DUPLICATE_NODE'
  | 'DATA_MAY_BE_LOST'
  | 'MOVE_FAILED'
  | 'ORDER_FAILED'
  | 'NETWORK_DOWN'
  | 'PATH_DEGRADED'
  | 'ADVERTISE_UNREACHABLE'
  | 'DISCOVERY_FAILED'
  | 'TWO_CLUSTERS'
  | 'ETCD_UNAVAILABLE'
  | 'ETCD_NOT_COMPACTED'
  | 'ARBITER_UNAVAILABLE'
  | 'ARBITER_UNREACHABLE'
  | 'ARBITER_ROLLED_BACK'
  | 'VOTER_NOT_RESTORED'
  | 'FENCE_FAILED'
  | 'FENCE_PENDING'
  | 'CALLBACK_FAILED'
  | 'RESOURCE_FAILED'
  | 'RECIPE_FAILED'
  | 'DRAIN_TIMEOUT'
  | 'CLOCK_SKEW'
  | 'PARENT_UNAVAILABLE'
  | (string & {});

/** An error or a warning of a node. Branch on `code`; the message is for people. @public */
export class ClusterError extends Error {
  override readonly name = 'ClusterError';

  constructor(
    readonly code: ClusterErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}
