// The package's public surface: every export is listed here. start-node.ts joins the parts, and docs/internals/architecture.md is
// the map of the folders.
export type { ArbiterStatus, ClusterNode, LeaveOptions, NodeEvents, NodeStatus } from './node/cluster-node.js';
export { drainOnSignals, type DrainOnSignalsOptions } from './node/drain-on-signals.js';
export { ClusterError, type ClusterErrorCode } from './node/base/errors.js';
export type {
  Arbiter,
  ArbiterOptions,
  ArbiterRole,
  DirectoryArbiterOptions,
  PostgresArbiterOptions,
  NodeOptions,
  Secret,
  VoterEntry,
} from './node/options/types.js';
export { startNode } from './start-node.js';
export { optionsFromEnv } from './runtime/environment.js';
export type {
  Address,
  LeaveReason,
  Logger,
  Member,
  NodeClock,
  Partition,
  View,
  WaitOptions,
} from './node/base/types.js';
export type { Admin, NodeSettings } from './node/admin/admin.js';
export type { VoterAdmin } from './node/admin/voters.js';
export type { ContendOptions, Lease, Leases } from './node/leases/types.js';
export {
  semaphore,
  type Permit,
  type PermitInfo,
  type PermitOptions,
  type Semaphore,
  type SemaphoreSnapshot,
} from './node/semaphore.js';
export type {
  Lock,
  LockFilter,
  LockInfo,
  LockMode,
  LockOptions,
  LockRange,
  ConvertOptions,
  Locks,
  LockSnapshot,
} from './node/locks/types.js';
export {
  webLocks,
  type WebLock,
  type WebLockInfo,
  type WebLockManager,
  type WebLockMode,
  type WebLockOptions,
} from './node/web-locks.js';
export type { BroadcastOptions, Messages } from './node/messages/types.js';
export type { StateProvider, States, StateValue } from './node/states/types.js';
export type { DeleteOptions, Entry, SetOptions, Store, StoreChange, WatchOptions } from './node/store/types.js';

export { barrier, type BarrierOptions } from './recipes/barrier.js';
export { elect, type Election, type Term } from './recipes/election.js';
export { createFailureGroup, onGroupFailure, signalGroupFailure } from './recipes/failure-groups.js';
export { once, type OnceOptions } from './recipes/jobs/once.js';
export { runCoordinator, type RunCoordinator } from './recipes/jobs/run-coordinator.js';
export { schedule } from './recipes/jobs/schedule.js';
export type { LastRun, Run, Schedule, ScheduleOptions } from './recipes/jobs/types.js';
export { ownerOf, type OwnerOptions } from './recipes/owner-of.js';
export { shards, type Shards, type ShardTerm } from './recipes/shards/shards.js';
export { rateLimiter, type RateLimiter, type RateLimiterOptions } from './recipes/rate-limiter/rate-limiter.js';
export {
  serviceGroup,
  type ServiceChange,
  type ServiceGroup,
  type ServiceGroupOptions,
} from './recipes/service-group.js';
export { replicated } from './recipes/replicated/replicated.js';
export type { Replicated, ReplicatedOptions } from './recipes/replicated/types.js';
export { federate } from './recipes/federation/federate.js';
export type { FederatedCluster, FederateOptions, Federation } from './recipes/federation/types.js';
export { resourceGroup } from './recipes/resource-group/resource-group.js';
export { controlResourceGroup } from './recipes/resource-group/control.js';
export type {
  Resource,
  ResourceGroup,
  ResourceGroupControl,
  ResourceGroupOptions,
} from './recipes/resource-group/types.js';
export type { ResourceGroupStatus, ResourceState, ResourceStatus } from './recipes/resource-group/status-types.js';

export {
  SA_TRACK_CURRENT,
  SA_TRACK_CHANGES,
  SA_TRACK_CHANGES_ONLY,
  SA_TRACK_LOCAL,
  SA_TRACK_START_STEP,
  SA_TRACK_VALIDATE_STEP,
  SA_DISPATCH_ONE,
  SA_DISPATCH_ALL,
  SA_DISPATCH_BLOCKING,
  SA_TIME_UNKNOWN,
  SA_TIME_BEGIN,
  SA_TIME_END,
  SA_TIME_MAX,
  SA_TIME_ONE_MICROSECOND,
  SA_TIME_ONE_MILLISECOND,
  SA_TIME_ONE_SECOND,
  SA_TIME_ONE_MINUTE,
  SA_TIME_ONE_HOUR,
  SA_TIME_ONE_DAY,
  SA_CLM_LOCAL_NODE_ID,
  SA_CLM_MAX_ADDRESS_LENGTH,
  SA_MAX_NAME_LENGTH,
  SA_TRUE,
  SA_FALSE,
  SA_CLM_AF_INET,
  SA_CLM_AF_INET6,
  SA_CLM_NODE_NO_CHANGE,
  SA_CLM_NODE_JOINED,
  SA_CLM_NODE_LEFT,
  SA_CLM_NODE_RECONFIGURED,
  SA_CLM_NODE_UNLOCK,
  SA_CLM_NODE_SHUTDOWN,
  SA_CLM_CHANGE_VALIDATE,
  SA_CLM_CHANGE_START,
  SA_CLM_CHANGE_ABORTED,
  SA_CLM_CHANGE_COMPLETED,
  SA_CLM_CALLBACK_RESPONSE_OK,
  SA_CLM_CALLBACK_RESPONSE_REJECTED,
  SA_CLM_CALLBACK_RESPONSE_ERROR,
  SA_CLM_ADMIN_UNLOCK,
  SA_CLM_ADMIN_LOCK,
  SA_CLM_ADMIN_SHUTDOWN,
  SA_CLM_ADMIN_UNLOCKED,
  SA_CLM_ADMIN_LOCKED,
  SA_CLM_ADMIN_SHUTTING_DOWN,
  SA_CLM_CLUSTER_CHANGE_STATUS,
  SA_CLM_ADMIN_STATE,
  SA_CLM_NTFID_NODE_JOIN,
  SA_CLM_NTFID_NODE_LEAVE,
  SA_CLM_NTFID_NODE_RECONFIG,
  SA_CLM_NTFID_NODE_ADMIN_STATE,
  SA_CLM_ROOT_CAUSE_ENTITY,
  SA_NTF_OBJECT_OPERATION,
  SA_NTF_MANAGEMENT_OPERATION,
  SA_NTF_UNKNOWN_OPERATION,
  SA_NTF_IDENTIFIER_UNUSED,
  SA_NTF_VENDOR_ID_SAF,
  SA_SVC_CLM,
  SA_NTF_OBJECT_STATE_CHANGE,
  SA_NTF_VALUE_LDAP_NAME,
  type SaDispatchFlagsT,
  type SaClmNodeAddressFamilyT,
  type SaClmClusterChangesT,
  type SaClmChangeStepT,
  type SaClmResponseT,
  type SaClmAdminOperationIdT,
  type SaClmAdminStateT,
  type SaClmStateT,
  type SaClmNotificationMinorIdT,
  type SaClmAdditionalInfoIdT_4,
  type SaNtfSourceIndicatorT,
} from './node/standard/constants.js';
export { watchDepartures, type Departure, type DepartureHandlers, type DepartureOptions } from './clm/departures.js';
export {
  SA_AIS_OK,
  SA_AIS_ERR_LIBRARY,
  SA_AIS_ERR_VERSION,
  SA_AIS_ERR_INIT,
  SA_AIS_ERR_TIMEOUT,
  SA_AIS_ERR_TRY_AGAIN,
  SA_AIS_ERR_INVALID_PARAM,
  SA_AIS_ERR_NO_MEMORY,
  SA_AIS_ERR_BAD_HANDLE,
  SA_AIS_ERR_BUSY,
  SA_AIS_ERR_ACCESS,
  SA_AIS_ERR_NOT_EXIST,
  SA_AIS_ERR_NAME_TOO_LONG,
  SA_AIS_ERR_EXIST,
  SA_AIS_ERR_NO_SPACE,
  SA_AIS_ERR_INTERRUPT,
  SA_AIS_ERR_NAME_NOT_FOUND,
  SA_AIS_ERR_NO_RESOURCES,
  SA_AIS_ERR_NOT_SUPPORTED,
  SA_AIS_ERR_BAD_OPERATION,
  SA_AIS_ERR_FAILED_OPERATION,
  SA_AIS_ERR_MESSAGE_ERROR,
  SA_AIS_ERR_QUEUE_FULL,
  SA_AIS_ERR_QUEUE_NOT_AVAILABLE,
  SA_AIS_ERR_BAD_FLAGS,
  SA_AIS_ERR_TOO_BIG,
  SA_AIS_ERR_NO_SECTIONS,
  SA_AIS_ERR_NO_OP,
  SA_AIS_ERR_REPAIR_PENDING,
  SA_AIS_ERR_NO_BINDINGS,
  SA_AIS_ERR_UNAVAILABLE,
} from './node/standard/error-codes.js';
export { SaAisError, type SaAisErrorName, type SaAisErrorT } from './node/standard/error.js';
export { saClmDispatch, saClmFinalize, saClmInitialize_4, saClmSelectionObjectGet } from './clm/life-cycle.js';
export type { ClmModel, SaClmCluster, SaClmNode } from './node/standard/model.js';
export { saClmClusterNodeGet_4, saClmClusterNodeGetAsync } from './clm/node-get.js';
export type {
  ClmNotification,
  SaNtfAdditionalInfoT,
  SaNtfClassIdT,
  SaNtfStateChangeT,
} from './node/standard/notifications.js';
export {
  saClmClusterNotificationFree_4,
  saClmClusterTrack_4,
  saClmClusterTrackStop,
  saClmResponse_4,
} from './clm/track.js';
export type {
  SaBoolT,
  SaClmCallbacksT_4,
  SaClmClusterNodeGetCallbackT_4,
  SaClmClusterNodeT_4,
  SaClmClusterNotificationBufferT_4,
  SaClmClusterNotificationT_4,
  SaClmClusterTrackCallbackT_4,
  SaClmHandleT,
  SaClmNodeAddressT,
  SaClmNodeIdT,
  SaInvocationT,
  SaNameT,
  SaNtfCorrelationIdsT,
  SaNtfIdentifierT,
  SaSelectionObjectT,
  SaTimeT,
  SaVersionT,
} from './node/standard/types.js';
