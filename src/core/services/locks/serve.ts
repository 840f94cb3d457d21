// The lock service in the engine. Start here; agent.ts is the member's side, lock-term.ts and table.ts are a master's,
// lock-epoch.ts is the coordinator's, and wire.ts is what passes between them.
import type { Cluster } from '../../layers/cluster.js';
import type { Peer } from '../../layers/link/router.js';
import type { Entry } from '../../layers/record/entry.js';
import { FENCES } from '../admin/fences.js';
import { Directory } from '../masters/directory.js';
import { serveMasters } from '../masters/serve.js';
import { Agent } from './agent.js';
import { LockChannel } from './lock-channel.js';
import { LockEpoch } from './lock-epoch.js';
import type { Linked } from './master-link.js';
import { MasterLinks } from './master-links.js';
import { LOCKS_PORT, type LockCommand, type LockEvent } from './port.js';
import { Queries } from './queries.js';
import { ServedTerms } from './served-terms.js';
import { CLEAN_GENERATION } from './clean-generation.js';
import { DRAWN, FINISHED, PASS, TO_MASTER, type LockMessage } from './wire.js';

/** Gives an engine its locks: an agent while it is a member, and a table for each term in which it is a master. */
export function serveLocks(cluster: Cluster): void {
  const { kernel, record, member, roster } = cluster;
  const { signals } = kernel;
  const directory = new Directory(record);
  let agent: Agent | undefined;
  let epoch: LockEpoch | undefined;
  record.declare(CLEAN_GENERATION);

  const channel = new LockChannel(cluster, directory, (from: Peer, message: LockMessage, dated: boolean) => {
    if ('type' in message) {
      if (message.type === 'page') queries.receive(from, message);
      else if (dated || appointments.accommodates(from))
        terms.get(message.epoch)?.queryPages.receive(from.boot, message);
    } else if (message[0] === TO_MASTER) {
      terms.get(message[1])?.receive(from, message[2], message[3]);
    } else if (message[0] === DRAWN) {
      epoch?.onDrawn(message[1]);
    } else if (message[0] === FINISHED) {
      epoch?.onFinished(from, message[1]);
    } else if (message[2] === agent?.incarnation) {
      if (message[0] === PASS) agent.receivePass(message);
      else agent.links.receive(from, message[1], message[3]);
    } else {
      kernel.count('lock_batches_stale');
    }
  });

  const agentFlushing = kernel.timer(() => agent?.flush());
  const queries: Queries = new Queries(cluster, directory, channel, (term, bucket, action) =>
    agent ? agent.links.afterClaims(term, bucket, action) : action(),
  );
  const emit = kernel.port<LockEvent>(LOCKS_PORT, ([incarnation, body]: LockCommand) => {
    if (incarnation === agent?.incarnation) agent.command(body);
  });
  signals.on('joined', () => {
    const link = (linked: Linked): MasterLinks => new MasterLinks(cluster, directory, channel, agentFlushing, linked);
    agent = member.incarnation && new Agent(member.incarnation.id, cluster, channel, link, emit, agentFlushing);
    agent?.links.relink();
  });
  signals.on('left', () => {
    agent?.part();
    agent = undefined;
    queries.sendUnsent();
  });

  const terms: ServedTerms = new ServedTerms(cluster, directory, channel, (token) => epoch?.onDrawn(token));
  roster.addLaggards(() => terms.laggards());
  const reviewing = kernel.timer(() => epoch?.review());
  signals.on('epochStarted', () => {
    epoch = new LockEpoch(cluster, directory, reviewing);
    terms.onEpochStarted(epoch.tokenFloor);
  });
  signals.on('epochEnded', () => {
    epoch = undefined;
    terms.onEpochEnded();
  });
  signals.on('draft', (draft) => epoch?.draft(draft));
  signals.on('viewDrafted', (draft, change) => epoch?.draftView(draft, change, (id) => terms.mayBeWriting(id)));

  /** Without an entry, the whole record is new. */
  const follow = (entry?: Entry): void => {
    const moved = directory.refresh() || !entry;
    channel.notePremises(entry);
    epoch?.onEntry();
    if (entry) terms.onEntry(entry, moved);
    else terms.endAll();
    if (moved) agent?.links.relink();
    if (moved) queries.restart();
    channel.deliverEarly();
  };
  signals.on('entry', follow).on('snapshot', follow);
  signals.on('opened', (peer) => {
    agent?.links.relink();
    queries.restart(peer);
  });
  signals.on('closed', (peer) => {
    agent?.links.relink(peer);
    terms.onClosed(peer);
  });

  const appointments = serveMasters(cluster, directory, terms, {
    isFencing: () => record.tables.rows(FENCES).size > 0,
    tokenFloor: () => epoch?.tokenFloor ?? 0,
    onAppointed: (draft) => epoch?.raise(draft, true),
  });
}
