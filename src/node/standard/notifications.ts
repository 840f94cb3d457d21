// SAI-AIS-CLM-B.04.01 §6
import { ANNOUNCEMENTS, type Announcement } from '../../core/services/admin/port.js';
import { noticesOf } from '../../core/layers/port.js';
import type { Session } from '../base/session.js';
import {
  SA_CLM_ADMIN_STATE,
  SA_CLM_CLUSTER_CHANGE_STATUS,
  SA_CLM_NODE_JOINED,
  SA_CLM_NODE_LEFT,
  SA_CLM_NODE_RECONFIGURED,
  SA_CLM_NTFID_NODE_ADMIN_STATE,
  SA_CLM_NTFID_NODE_JOIN,
  SA_CLM_NTFID_NODE_LEAVE,
  SA_CLM_NTFID_NODE_RECONFIG,
  SA_NTF_MANAGEMENT_OPERATION,
  SA_NTF_OBJECT_OPERATION,
  SA_NTF_OBJECT_STATE_CHANGE,
  SA_NTF_UNKNOWN_OPERATION,
  SA_NTF_VENDOR_ID_SAF,
  SA_SVC_CLM,
  type SA_NTF_VALUE_LDAP_NAME,
  type SaClmAdditionalInfoIdT_4,
  type SaClmAdminStateT,
  type SaClmClusterChangesT,
  type SaClmNotificationMinorIdT,
  type SaNtfSourceIndicatorT,
} from './constants.js';
import { ADMIN_STATES } from './model.js';
import { nodeDn } from './names.js';
import { nanosecondsOf } from './records.js';
import type { SaNameT, SaNtfIdentifierT, SaTimeT } from './types.js';

/** Says which service sent a notification, and of what kind it is. @public */
export interface SaNtfClassIdT {
  vendorId: typeof SA_NTF_VENDOR_ID_SAF;
  majorId: typeof SA_SVC_CLM;
  minorId: SaClmNotificationMinorIdT;
}

/** A change of a node's membership, or of its administrative state. @public */
export type SaNtfStateChangeT =
  | {
      stateId: typeof SA_CLM_CLUSTER_CHANGE_STATUS;
      oldStatePresent: false;
      oldState: null;
      newState: SaClmClusterChangesT;
    }
  | {
      stateId: typeof SA_CLM_ADMIN_STATE;
      oldStatePresent: true;
      oldState: SaClmAdminStateT;
      newState: SaClmAdminStateT;
    };

/** An item of a notification's `additionalInfo`. @public */
export interface SaNtfAdditionalInfoT {
  infoId: SaClmAdditionalInfoIdT_4;
  infoType: typeof SA_NTF_VALUE_LDAP_NAME;
  infoValue: SaNameT;
}

/** A node has joined, left, changed its address or changed its administrative state. It is the same on every member. @public */
export interface ClmNotification {
  eventType: typeof SA_NTF_OBJECT_STATE_CHANGE;
  notificationClassId: SaNtfClassIdT;
  /** The DN of the node concerned. */
  notificationObject: SaNameT;
  notifyingObject: SaNameT;
  /** Unique in the cluster. It says nothing about order. */
  notificationId: SaNtfIdentifierT;
  /** By the coordinator's clock. */
  eventTime: SaTimeT;
  /** `SA_NTF_UNKNOWN_OPERATION` if a member was lost unexpectedly. */
  sourceIndicator: SaNtfSourceIndicatorT;
  changedStates: [SaNtfStateChangeT];
  /** Always empty, like `additionalInfo`: no other service's notification causes these. */
  correlatedNotifications: SaNtfIdentifierT[];
  numCorrelatedNotifications: number;
  additionalInfo: SaNtfAdditionalInfoT[];
  /** For people. */
  additionalText: string;
}

const CHANGES = {
  joined: { minorId: SA_CLM_NTFID_NODE_JOIN, newState: SA_CLM_NODE_JOINED, text: 'has joined' },
  left: { minorId: SA_CLM_NTFID_NODE_LEAVE, newState: SA_CLM_NODE_LEFT, text: 'has left' },
  reconfigured: { minorId: SA_CLM_NTFID_NODE_RECONFIG, newState: SA_CLM_NODE_RECONFIGURED, text: 'has a new address' },
} as const;

export function followNotifications(session: Session, emit: (notification: ClmNotification) => void): void {
  const { cluster, name } = session.config;
  session.signals.on('entry', (entry) => {
    for (const announcement of noticesOf(entry, ANNOUNCEMENTS)) {
      if (session.incarnation || announcement.name === name) emit(notificationOf(cluster, announcement, entry.wallMs));
    }
  });
}

function notificationOf(cluster: string, announcement: Announcement, wallMs: number): ClmNotification {
  const { minorId, sourceIndicator, change, text } = particularsOf(announcement);
  return {
    eventType: SA_NTF_OBJECT_STATE_CHANGE,
    notificationClassId: { vendorId: SA_NTF_VENDOR_ID_SAF, majorId: SA_SVC_CLM, minorId },
    notificationObject: nodeDn(cluster, announcement.name),
    notifyingObject: 'safApp=safClmService',
    notificationId: BigInt(announcement.id),
    eventTime: nanosecondsOf(wallMs),
    sourceIndicator,
    changedStates: [change],
    correlatedNotifications: [],
    numCorrelatedNotifications: 0,
    additionalInfo: [],
    additionalText: `Node ${announcement.name} ${text}.`,
  };
}

function particularsOf(announcement: Announcement): {
  minorId: SaClmNotificationMinorIdT;
  sourceIndicator: SaNtfSourceIndicatorT;
  change: SaNtfStateChangeT;
  text: string;
} {
  if (announcement.type === 'state') {
    const { from, to } = announcement;
    return {
      minorId: SA_CLM_NTFID_NODE_ADMIN_STATE,
      sourceIndicator: SA_NTF_MANAGEMENT_OPERATION,
      change: {
        stateId: SA_CLM_ADMIN_STATE,
        oldStatePresent: true,
        oldState: ADMIN_STATES[from],
        newState: ADMIN_STATES[to],
      },
      text: to === 'shuttingDown' ? 'is shutting down' : `is ${to}`,
    };
  }
  const { minorId, newState, text } = CHANGES[announcement.type];
  const unexpected = announcement.type === 'left' && announcement.unexpected;
  return {
    minorId,
    sourceIndicator: unexpected ? SA_NTF_UNKNOWN_OPERATION : SA_NTF_OBJECT_OPERATION,
    change: { stateId: SA_CLM_CLUSTER_CHANGE_STATUS, oldStatePresent: false, oldState: null, newState },
    text: unexpected ? 'was lost' : text,
  };
}
