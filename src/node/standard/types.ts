// The data types of SAI-AIS-CLM-B.04.01 §3.3, under their C names.
import type { SaClmChangeStepT, SaClmClusterChangesT, SaClmNodeAddressFamilyT } from './constants.js';
import type { SaAisErrorT } from './error.js';

/** A distinguished name of at most 256 UTF-8 bytes. @public */
export type SaNameT = string;
/** @public */
export type SaBoolT = boolean;
/** Nanoseconds: a duration, or a time since the Unix epoch. @public */
export type SaTimeT = bigint;
/** Pairs a callback with its request or its response. Unsigned, 64 bits. @public */
export type SaInvocationT = bigint;
/** @public */
export type SaNtfIdentifierT = bigint;
/** Unsigned, 32 bits, and unique among the members. @public */
export type SaClmNodeIdT = number;

/** What `saClmInitialize_4` gives. Only that very object is the handle: a copy is not. @public */
export interface SaClmHandleT {
  /** Tells handles apart in a log. */
  readonly saClmHandle: bigint;
}

/** Ask for `{ releaseCode: 'B', majorVersion: 4, minorVersion: 1 }`. @public */
export interface SaVersionT {
  /** One character, or on input its character code. */
  releaseCode: string | number;
  majorVersion: number;
  minorVersion: number;
}

/** A node's IP address. @public */
export interface SaClmNodeAddressT {
  family: SaClmNodeAddressFamilyT;
  /** Of `value`, in bytes. */
  length: number;
  /** Dotted decimal, or all eight groups of an IPv6 address. */
  value: string;
}

/** What is known of one node. @public */
export interface SaClmClusterNodeT_4 {
  nodeId: SaClmNodeIdT;
  nodeAddress: SaClmNodeAddressT;
  /** `safNode=<name>,safCluster=<cluster>`, with a backslash before each comma or backslash in the names. */
  nodeName: SaNameT;
  /** Empty unless `admin.configure` set one before the node joined. */
  executionEnvironment: SaNameT;
  member: SaBoolT;
  /** When it called `startNode`, by its own clock. */
  bootTimestamp: SaTimeT;
  /** The view in which it joined. */
  initialViewNumber: bigint;
}

/** One node in a report. @public */
export interface SaClmClusterNotificationT_4 {
  clusterNode: SaClmClusterNodeT_4;
  clusterChange: SaClmClusterChangesT;
}

/** A report on the membership. @public */
export interface SaClmClusterNotificationBufferT_4 {
  /** 0n while the local node is not a member. */
  viewNumber: bigint;
  /** On input, with an array of your own: how many entries it may take. */
  numberOfItems: number;
  /** By ascending `nodeId`. Pass null to have the array made for you. */
  notification: SaClmClusterNotificationT_4[] | null;
}

/** Ties a callback to the `notification` event of the same change. An id that does not exist is 0n. @public */
export interface SaNtfCorrelationIdsT {
  rootCorrelationId: SaNtfIdentifierT;
  parentCorrelationId: SaNtfIdentifierT;
  notificationId: SaNtfIdentifierT;
}

/** Reports a step of a change. For VALIDATE and START, pass `invocation` to `saClmResponse_4`. @public */
export type SaClmClusterTrackCallbackT_4 = (
  notificationBuffer: SaClmClusterNotificationBufferT_4 & { notification: SaClmClusterNotificationT_4[] },
  numberOfMembers: number,
  invocation: SaInvocationT,
  rootCauseEntity: SaNameT | null,
  correlationIds: SaNtfCorrelationIdsT,
  step: SaClmChangeStepT,
  timeSupervision: SaTimeT,
  error: SaAisErrorT,
) => void;

/** Answers `saClmClusterNodeGetAsync`. `clusterNode` is null unless `error` is `SA_AIS_OK`. @public */
export type SaClmClusterNodeGetCallbackT_4 = (
  invocation: SaInvocationT,
  clusterNode: SaClmClusterNodeT_4 | null,
  error: SaAisErrorT,
) => void;

/** A handle's callbacks, which run only in `saClmDispatch`. @public */
export interface SaClmCallbacksT_4 {
  saClmClusterNodeGetCallback?: SaClmClusterNodeGetCallbackT_4 | null | undefined;
  saClmClusterTrackCallback?: SaClmClusterTrackCallbackT_4 | null | undefined;
}

/** Shows when a handle has callbacks to dispatch, as a file descriptor does in C. It runs none itself. @public */
export interface SaSelectionObjectT {
  readonly pending: boolean;
  /** Resolves true once a callback is pending, and false once the handle is finalized. */
  wait(options?: { signal?: AbortSignal }): Promise<boolean>;
  /** The listener is called in a later turn whenever callbacks are waiting, also if a dispatch left some. */
  on(event: 'readable', listener: () => void): this;
  /** The listener is called once, with UNAVAILABLE, if the node is removed from the configuration. */
  on(event: 'error', listener: (error: Error) => void): this;
  once(event: 'readable', listener: () => void): this;
  once(event: 'error', listener: (error: Error) => void): this;
  off(event: 'readable' | 'error', listener: (error: Error) => void): this;
  /** The same as `off`, under the name that Node's `events.once` and `events.on` call. */
  removeListener(event: 'readable' | 'error', listener: (error: Error) => void): this;
}
