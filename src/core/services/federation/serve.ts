// The leases behind federated locks. Start here, with the lender; borrower.ts is the member's side. The rest of a
// federation is a recipe, in src/recipes/federation.
import { Deadline } from '../../base/deadline.js';
import type { Cluster } from '../../layers/cluster.js';
import { Borrower } from './borrower.js';
import { loanMessageShape } from './messages.js';
import { LOANS_PORT, type LoanCommand, type LoanEvent } from './port.js';

export function serveFederation(cluster: Cluster): void {
  const { kernel, router } = cluster;
  const loans = new Map<number, readonly Deadline[]>();
  let borrower: Borrower | undefined;

  const channel = router.channel('federation', loanMessageShape, (from, message) => {
    const to = message.type === 'ask' ? message.lender : message.borrower;
    if (to !== router.self.boot) return channel.sendLossy(to, message);
    if (message.type === 'answer') return borrower?.onAnswer(message);
    const { loan, ...question } = message;
    channel.sendLossy(from.boot, { ...question, type: 'answer', remainderMs: remainderOf(loan) });
  });

  const emit = kernel.port<LoanEvent>(LOANS_PORT, (command: LoanCommand) => {
    if (command.type === 'return') return borrower?.return(command.lease);
    if (command.type === 'borrow') return (borrower ??= new Borrower(cluster, channel, emit)).borrow(command);
    for (const [loan, sources] of loans) if (!sources.every((each) => each.holds(kernel.nowMs))) loans.delete(loan);
    const sources = command.sources.map((buffer) => new Deadline(buffer));
    loans.set(command.loan, sources);
  });

  function remainderOf(loan: number): number {
    const ends = loans.get(loan)?.map((source) => source.lend()) ?? [0];
    return Math.max(0, Math.min(...ends) - kernel.nowMs);
  }
}
