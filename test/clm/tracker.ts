// A CLM handle for tests, whose callbacks read like 'START c:LEFT'.
import * as clm from '../../src/index.js';
import type { ClusterNode } from '../../src/index.js';
import type { Simulation } from '../../src/testing/index.js';

const STEPS = ['', 'VALIDATE', 'START', 'ABORTED', 'COMPLETED'];
const CHANGES = ['', 'NO_CHANGE', 'JOINED', 'LEFT', 'RECONFIGURED', 'UNLOCK', 'SHUTDOWN'];

export const CURRENT = clm.SA_TRACK_CURRENT;
export const ALL_CHANGES = clm.SA_TRACK_CHANGES;
export const CHANGES_ONLY = clm.SA_TRACK_CHANGES_ONLY;
export const LOCAL = clm.SA_TRACK_LOCAL;
export const START = clm.SA_TRACK_START_STEP;
export const VALIDATE = clm.SA_TRACK_VALIDATE_STEP;
export const EVERY_STEP = CHANGES_ONLY | START | VALIDATE;
export const OK = clm.SA_CLM_CALLBACK_RESPONSE_OK;
export const REJECTED = clm.SA_CLM_CALLBACK_RESPONSE_REJECTED;
export const ERROR = clm.SA_CLM_CALLBACK_RESPONSE_ERROR;

export const version = () => ({ releaseCode: 'B', majorVersion: 4, minorVersion: 1 });
export const emptyBuffer = (): clm.SaClmClusterNotificationBufferT_4 => ({
  viewNumber: 0n,
  numberOfItems: 0,
  notification: null,
});
export const dn = (name: string) => `safNode=${name},safCluster=default`;
export const nameIn = (nodeName: string) => /=([^,]*)/.exec(nodeName)[1];

export function describeEntries(entries: clm.SaClmClusterNotificationT_4[]) {
  return entries.map((entry) => `${nameIn(entry.clusterNode.nodeName)}:${CHANGES[entry.clusterChange]}`).sort();
}

export function callOf(
  ...[buffer, members, invocation, cause, ids, step, supervision, error]: Parameters<clm.SaClmClusterTrackCallbackT_4>
) {
  const text = [STEPS[step], ...describeEntries(buffer.notification)].join(' ');
  return { text, buffer, members, invocation, cause, ids, step, supervision, error };
}
export type Call = ReturnType<typeof callOf>;

/** Callbacks run only when the test asks for them. */
export function open(node: ClusterNode, flags?: number) {
  const calls: Call[] = [];
  const gets: Parameters<clm.SaClmClusterNodeGetCallbackT_4>[] = [];
  const handle = clm.saClmInitialize_4(
    {
      saClmClusterTrackCallback: (...args) => calls.push(callOf(...args)),
      saClmClusterNodeGetCallback: (...args) => gets.push(args),
    },
    version(),
    node,
  );
  const selection = clm.saClmSelectionObjectGet(handle);
  if (flags !== undefined) clm.saClmClusterTrack_4(handle, flags);
  const drain = () => {
    clm.saClmDispatch(handle, clm.SA_DISPATCH_ALL);
    return calls.splice(0);
  };
  return {
    handle,
    selection,
    gets,
    drain,
    texts: () => drain().map(({ text }) => text),
    async next() {
      await selection.wait();
      clm.saClmDispatch(handle, clm.SA_DISPATCH_ONE);
      return calls.shift();
    },
    respond: ({ invocation }: Call, response: clm.SaClmResponseT = OK) =>
      clm.saClmResponse_4(handle, invocation, response),
    current(moreFlags = 0) {
      const buffer = emptyBuffer();
      clm.saClmClusterTrack_4(handle, CURRENT | moreFlags, buffer);
      return buffer;
    },
  };
}

function nameOfError(error: unknown) {
  if (!(error instanceof clm.SaAisError)) throw error;
  return error.codeName.replace('SA_AIS_ERR_', '');
}

/** 'OK', or the error's name without its prefix. */
export function resultOf(call: () => unknown) {
  try {
    call();
    return 'OK';
  } catch (error) {
    return nameOfError(error);
  }
}

export const outcomeOf = (promise: Promise<unknown>) => promise.then(() => 'OK', nameOfError);

/** The outcome so far, after time enough for anything that is not being held up. */
export function outcomeSoon(sim: Simulation, outcome: Promise<string>, withinMs = 1000) {
  return Promise.race([outcome, sim.sleep(withinMs).then(() => 'waiting')]);
}

export const modelOf = (node: ClusterNode, name: string) => node.model().nodes.find((each) => each.dn === dn(name));
export const stateOf = (node: ClusterNode, name: string) =>
  ['', 'UNLOCKED', 'LOCKED', 'SHUTTING_DOWN'][modelOf(node, name).saClmNodeAdminState];
export const namesIn = (node: ClusterNode) => node.view?.members.map(({ name }) => name).sort();

/** The coordinator first. */
export function byRole(nodes: Record<string, ClusterNode>) {
  const all = Object.values(nodes);
  const { coordinator } = all[0].status();
  return all.sort((one, other) => Number(other.name === coordinator) - Number(one.name === coordinator));
}
