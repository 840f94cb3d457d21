// For a replicated object that masks faults, the voters agree on each next state before the caller saves it in the
// store. Start here; proposer.ts is the caller's side, acceptor.ts the voter's, and masking.ts has the sums.
import type { Timer } from '../../base/timers.js';
import type { Cluster } from '../../layers/cluster.js';
import { Acceptor } from './acceptor.js';
import { isRequest, replicatedMessageShape } from './messages.js';
import { REPLICATED_PORT, type ReplicatedCommand, type ReplicatedEvent } from './port.js';
import { Proposer } from './proposer.js';

/** Every node asks for its application, and answers whether or not that has the object. Neither runs until first needed. */
export function serveReplicated(cluster: Cluster): void {
  const { kernel, router } = cluster;
  const proposers = new Map<number, Proposer>();
  let acceptor: Acceptor | undefined;
  let timer: Timer | undefined;

  const channel = router.channel('replicated', replicatedMessageShape, (from, message) => {
    if (isRequest(message)) channel.send(from.boot, (acceptor ??= new Acceptor(cluster)).answer(message));
    else step(message.id, (proposer) => proposer.receive(from, message));
  });

  const emit = kernel.port<ReplicatedEvent>(REPLICATED_PORT, (command: ReplicatedCommand) => {
    const { id } = command;
    if (command.type === 'cancel') return void proposers.delete(id);
    timer ??= startProposing();
    proposers.set(id, new Proposer(cluster, id, command.question, (to, request) => channel.send(to, request)));
    step(id, (proposer) => proposer.advance());
  });

  function startProposing(): Timer {
    kernel.signals.on('closed', ({ boot }) => proposers.forEach((proposer) => proposer.onClosed(boot)));
    return kernel.timer(() => {
      for (const id of proposers.keys()) step(id, (proposer) => proposer.dueMs <= kernel.nowMs && proposer.advance());
    });
  }

  function step(id: number, act: (proposer: Proposer) => unknown): void {
    const proposer = proposers.get(id);
    if (!proposer) return;
    act(proposer);
    const { verdict, dueMs } = proposer;
    if (!verdict) return timer?.by(dueMs);
    proposers.delete(id);
    emit({ id, verdict });
  }
}
