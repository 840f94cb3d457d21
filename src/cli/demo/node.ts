// One process of the demo. It uses only the public API, as an application would.
import { fork, type ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import * as saclm from '../../index.js';

export interface Pace {
  /** How long it keeps the lock. */
  readonly turnMs: number;
  /** How long its tracker takes over a step, on average. */
  readonly answerMs: number;
}

export type DemoOrder =
  | { readonly type: 'start'; readonly options: saclm.NodeOptions; readonly pace: Pace }
  | { readonly type: 'evict'; readonly name: string }
  | { readonly type: 'leave' };

export type DemoReport =
  | { readonly type: 'line'; readonly text: string }
  | { readonly type: 'members'; readonly count: number }
  | { readonly type: 'holds'; readonly token: number }
  | { readonly type: 'lost' }
  | { readonly type: 'evicted' };

const STEPS = new Map<number, string>([
  [saclm.SA_CLM_CHANGE_VALIDATE, 'VALIDATE'],
  [saclm.SA_CLM_CHANGE_START, 'START'],
  [saclm.SA_CLM_CHANGE_ABORTED, 'ABORTED'],
  [saclm.SA_CLM_CHANGE_COMPLETED, 'COMPLETED'],
]);
const CHANGES = new Map<number, string>([
  [saclm.SA_CLM_NODE_NO_CHANGE, 'NO_CHANGE'],
  [saclm.SA_CLM_NODE_JOINED, 'JOINED'],
  [saclm.SA_CLM_NODE_LEFT, 'LEFT'],
]);

export function forkDemoNode(): ChildProcess {
  return fork(process.argv[1] ?? '', ['demo', '--node']);
}

/** Follows the orders of the process that forked this one. */
export function runDemoNode(): void {
  process.on('disconnect', () => process.exit());
  let starting: Promise<saclm.ClusterNode> | undefined;
  process.on('message', (order: DemoOrder) => {
    if (order.type === 'start') starting = saclm.startNode(order.options);
    void starting?.then((node) => follow(order, node));
  });
}

async function follow(order: DemoOrder, node: saclm.ClusterNode): Promise<void> {
  switch (order.type) {
    case 'start':
      node.on('view', (view) => report({ type: 'members', count: view.members.length }));
      node.on('warning', ({ code, message }) => report({ type: 'line', text: `${code}: ${message}` }));
      await Promise.all([trackMembers(node, order.pace), takeTurns(node, order.pace)]);
      return;
    case 'evict':
      await node.admin.evict(order.name);
      report({ type: 'evicted' });
      return;
    case 'leave':
      await node.leave();
      process.disconnect();
      return;
  }
}

async function trackMembers(node: saclm.ClusterNode, { answerMs }: Pace): Promise<void> {
  const onChange: saclm.SaClmClusterTrackCallbackT_4 = (buffer, members, invocation, _cause, _ids, step) => {
    const changes = buffer.notification.map(
      ({ clusterNode, clusterChange }) =>
        `${clusterNode.nodeName.replace(/,.*/, '')} ${CHANGES.get(clusterChange) ?? clusterChange}`,
    );
    const asks = step === saclm.SA_CLM_CHANGE_VALIDATE || step === saclm.SA_CLM_CHANGE_START;
    const outcome = asks ? 'answering OK' : `${members} in view ${String(buffer.viewNumber)}`;
    report({ type: 'line', text: `CLM ${STEPS.get(step) ?? step}: ${changes.join(', ')}; ${outcome}` });
    if (asks) setTimeout(() => agree(invocation), 2 * answerMs * Math.random());
  };
  const agree = (invocation: saclm.SaInvocationT): void => {
    try {
      saclm.saClmResponse_4(handle, invocation, saclm.SA_CLM_CALLBACK_RESPONSE_OK);
    } catch (error) {
      // The step may be over by now, or this node out.
      if (!(error instanceof saclm.SaAisError)) throw error;
    }
  };
  const version = { releaseCode: 'B', majorVersion: 4, minorVersion: 1 };
  const handle = saclm.saClmInitialize_4({ saClmClusterTrackCallback: onChange }, version, node);
  saclm.saClmClusterTrack_4(
    handle,
    saclm.SA_TRACK_CHANGES_ONLY | saclm.SA_TRACK_VALIDATE_STEP | saclm.SA_TRACK_START_STEP,
  );
  await saclm.saClmDispatch(handle, saclm.SA_DISPATCH_BLOCKING);
}

async function takeTurns(node: saclm.ClusterNode, { turnMs }: Pace): Promise<void> {
  while (node.status().state !== 'closed') {
    try {
      await node.locks.withLock('ledger', ({ token, signal }) => {
        report({ type: 'holds', token });
        return sleep(turnMs, undefined, { signal }).catch(() => report({ type: 'lost' }));
      });
    } catch (error) {
      if (!(error instanceof saclm.ClusterError && ['LOCK_LOST', 'CLOSED'].includes(error.code))) throw error;
    }
  }
}

function report(message: DemoReport): void {
  if (process.connected) process.send?.(message);
}
