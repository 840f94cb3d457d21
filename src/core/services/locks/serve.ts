// The lock service in the engine. Start here; agent.ts is the member's side, lock-epoch.ts and table.ts are the
// coordinator's, and wire.ts is what passes between them.
import type { Cluster } from '../../layers/cluster.js';
import type { Channel } from '../../layers/link/router.js';
import { Agent } from './agent.js';
import { SlicedTasks } from './sliced-tasks.js';
import { LockEpoch, UNBLEMISHED } from './lock-epoch.js';
import type { Linked } from './master-link.js';
import { MasterLinks } from './master-links.js';
import { LOCKS_PORT, type LockCommand, type LockEvent } from './port.js';
import { Queries } from './queries.js';
import { isLockMessage, PASS, TO_COORDINATOR, type LockMessage } from './wire.js';

/** Gives an engine its locks: an agent while it is a member, and the table while it coordinates. */
export function serveLocks(cluster: Cluster): void {
  const { kernel, router, record, member, coordinator, roster } = cluster;
  const { signals } = kernel;
  let agent: Agent | undefined;
  let epoch: LockEpoch | undefined;
  record.declare(UNBLEMISHED);

  const channel: Channel<LockMessage> = router.channel('locks', isLockMessage, (from, message) => {
    if ('type' in message) {
      if (message.type === 'page') queries.receive(message);
      else if (message.epoch === epoch?.number) epoch.queryPages.receive(from.boot, message);
    } else if (message[0] === TO_COORDINATOR) {
      if (message[1] === epoch?.number) epoch.receive(from, message[2], message[3]);
    } else if (message[2] === agent?.incarnation) {
      if (message[0] === PASS) agent.receivePass(message);
      else agent.links.receive(from, message[1], message[3]);
    } else {
      kernel.count('lock_batches_stale');
    }
  });

  const agentFlushing = kernel.timer(() => agent?.flush());
  const queries = new Queries(cluster, channel, (action) => (agent ? agent.links.afterClaims(action) : action()));
  const emit = kernel.port<LockEvent>(LOCKS_PORT, ([incarnation, body]: LockCommand) => {
    if (incarnation === agent?.incarnation) agent.command(body);
  });
  const report = (): void => member.contact && agent?.links.reportTo(member.contact);
  signals.on('contact', () => {
    report();
    queries.restart();
  });
  signals.on('joined', () => {
    const link = (linked: Linked): MasterLinks => new MasterLinks(cluster, channel, agentFlushing, linked);
    agent = member.incarnation && new Agent(member.incarnation.id, cluster, channel, link, emit, agentFlushing);
    report();
  });
  signals.on('left', () => {
    agent?.part();
    agent = undefined;
    queries.sendUnsent();
  });

  const tasks = new SlicedTasks(kernel);
  const epochFlushing = kernel.timer(() => epoch?.flush());
  signals.on('epochStarted', () => {
    if (coordinator.epoch !== undefined)
      epoch = new LockEpoch(coordinator.epoch, cluster, channel, tasks, epochFlushing);
  });
  signals.on('epochEnded', () => {
    epoch = undefined;
    tasks.clear();
  });
  signals.on('entry', (entry) => epoch?.onEntry(entry));
  signals.on('draft', (draft) => epoch?.draft(draft));
  signals.on('viewDrafted', (draft, change) => epoch?.draftView(draft, change));
  roster.addLaggards(() => epoch?.laggards() ?? []);

  signals.on('closed', (peer) => {
    agent?.links.onClosed(peer);
    epoch?.onClosed(peer);
  });
}
