// Administration locks, shuts down and evicts nodes, in the steps that CLM defines. Start here; caller.ts sends a
// request, request-queue.ts decides it, and supervisor.ts and responder.ts are the two sides of a step.
import type { Cluster } from '../../layers/cluster.js';
import type { Draft } from '../../layers/record/draft.js';
import { SOLE } from '../../layers/record/system-tables.js';
import { LOCK_MASTERS, obstacleTo } from '../masters/setting.js';
import { ANNOUNCEMENTS, LAST_ANNOUNCEMENT } from './announcements.js';
import { Caller } from './caller.js';
import { addNode, configureNode, makeRoomFor, removeNode } from './configuration.js';
import { RequestQueue, type Decide, type Origin } from './request-queue.js';
import { fenceBacklog, fenceFormerMembers, FENCES } from './fences.js';
import { adminMessageShape } from './messages.js';
import { isConfigured, nodeRow, NODES } from './nodes.js';
import { OPERATIONS, STEPS } from './operations.js';
import { DONE, RECEIPTS, type Outcome, type Request } from './requests.js';
import { Responder } from './responder.js';
import { AdminStates } from './states.js';
import { Supervisor } from './supervisor.js';
import { completeTransition } from './transitions.js';

export function serveAdmin(cluster: Cluster): void {
  const { kernel, router, record } = cluster;
  record.declare(NODES, OPERATIONS, STEPS, RECEIPTS, FENCES, ANNOUNCEMENTS, LAST_ANNOUNCEMENT);
  const channel = router.channel('admin', adminMessageShape, (from, message) => {
    if (message.type === 'request') requestQueue.onRequest(from, message);
    else supervisor.onVerdict(from, message);
  });
  new Caller(cluster, channel);
  const responder = new Responder(cluster, channel);
  const supervisor = new Supervisor(cluster, (stepId) => responder.beganAtMs(stepId));
  const requestQueue = new RequestQueue(cluster, decider(cluster, new AdminStates(cluster, supervisor)));
  cluster.roster.addBar(() => fenceBacklog(record));
  fenceFormerMembers(cluster);
  kernel.signals.on('viewDrafted', (draft, change) => completeTransition(cluster, draft, change));
}

function decider(cluster: Cluster, states: AdminStates): Decide {
  return (draft, request, origin) => {
    const refusal = refusalOf(cluster, draft, request, origin);
    if (refusal) return refusal;
    switch (request.type) {
      case 'lock':
      case 'shutdown':
      case 'evict':
        return states[request.type](draft, request.target, origin.ticket);
      case 'unlock':
        return states.unlock(draft, request.target);
      case 'leave':
        return states.leave(draft, origin);
      case 'add':
        return addNode(draft, request.target);
      case 'remove':
        return removeNode(draft, request.target);
      case 'configure':
        return configureNode(draft, cluster.record, request);
      case 'masters': {
        const obstacle = obstacleTo(request.count, cluster);
        if (!obstacle) draft.put(LOCK_MASTERS, SOLE, request.count);
        return obstacle ?? DONE;
      }
      case 'fenced':
        draft.delete(FENCES, String(request.incarnation));
        return DONE;
    }
  };
}

function refusalOf({ record }: Cluster, draft: Draft, request: Request, { peer }: Origin): Outcome | undefined {
  if (!nodeRow(draft, peer.name).configured) {
    return { code: 'UNAVAILABLE', message: `${peer.name} has been removed from the configuration.` };
  }
  if (!('target' in request)) return undefined;
  const { type, target } = request;
  // A satellite that has yet to join is on no list, but it may still administer itself.
  if (type !== 'add' && target !== peer.name && !isConfigured(draft, target)) {
    const message = `No configured node is named ${target}. node.model() lists them, and admin.add adds one.`;
    return { code: 'NOT_EXIST', message };
  }
  return makeRoomFor(draft, record, target);
}
