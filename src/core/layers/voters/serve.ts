// The voters layer decides which changes of voters to make, and the record then makes each one safely. Start here;
// change-requests.ts and operator-changes.ts are the two ends of an operator's call, and auto-voters.ts needs no
// operator.
import { ARBITER } from '../../base/io.js';
import type { OrderRecovery } from '../formation/recovery.js';
import type { Router } from '../link/router.js';
import type { Diagnosis } from '../membership/diagnosis.js';
import type { CatchUp } from '../record/catch-up.js';
import { VOTERS_PORT, votersMessageShape, type Refusal, type VotersCommand, type VotersEvent } from './messages.js';
import { OperatorChanges, type OperatorChangesLayers } from './operator-changes.js';
import { ChangeRequests, type ChangeRequestsLayers } from './change-requests.js';
import { RecoveryCalls, type RecoveryCallsLayers } from './recovery-calls.js';
import { restoreTiebreakerVoters, type TiebreakerVotersLayers } from './tiebreaker-voters.js';
import { AutoVoters, type AutoVotersLayers } from './auto-voters.js';

type VotersLayers = OperatorChangesLayers &
  ChangeRequestsLayers &
  AutoVotersLayers &
  TiebreakerVotersLayers &
  RecoveryCallsLayers & {
    readonly router: Pick<Router, 'channel'>;
    readonly catchUp: Pick<CatchUp, 'prepare'>;
    readonly diagnosis: Pick<Diagnosis, 'unreachable'>;
  };

/** Changes to the voters: the operator's, the automatic ones of elastic mode, and recovery from a lost majority. */
export function serveVoters(layers: VotersLayers): { readonly orderRecovery: OrderRecovery } {
  const { kernel, router, catchUp } = layers;
  const channel = router.channel('voters', votersMessageShape, (from, message) => {
    switch (message.type) {
      case 'request':
        return operatorChanges.onRequest(from, message);
      case 'cancel':
        return operatorChanges.onCancel(from, message.id);
      case 'outcome':
        return changeRequests.onOutcome(message.id, message.refusal);
      case 'prepare':
        return catchUp.prepare();
      case 'recover':
        return recovery.onOrder(message.generation);
      case 'unreachable':
        layers.diagnosis.unreachable = true;
        return kernel.warn(
          'ADVERTISE_UNREACHABLE',
          `${from.name} gets no answer at ${message.address}, which this node advertises; its datagrams come from ` +
            `${message.seenAt}. It works as a member, but cannot become a voter; if it is one already, new nodes may not find it. ` +
            'Correct advertise, or set satellite: true.',
        );
    }
  });
  const operatorChanges: OperatorChanges = new OperatorChanges(layers, channel);
  const changeRequests: ChangeRequests = new ChangeRequests(layers, channel);
  const recovery: RecoveryCalls = new RecoveryCalls(layers, changeRequests);
  if (kernel.config.voters.some(({ name }) => name === ARBITER)) restoreTiebreakerVoters(layers);
  if (kernel.config.mode === 'elastic') new AutoVoters(layers, channel);

  const cancels = new Map<number, () => void>();
  const emit = kernel.port<VotersEvent>(VOTERS_PORT, (command: VotersCommand) => {
    const { id } = command;
    if (command.type === 'cancel') {
      cancels.get(id)?.();
      cancels.delete(id);
      return;
    }
    const call = { open: true };
    const end = (refusal: Refusal | null): void => {
      call.open = false;
      cancels.delete(id);
      emit({ id, refusal });
    };
    const cancel = command.goal.type === 'recover' ? recovery.begin(end) : changeRequests.ask(command.goal, end);
    if (call.open) cancels.set(id, cancel);
  });
  return { orderRecovery: (to, generation) => channel.send(to, { type: 'recover', generation }) };
}
