// The store keeps users' keys in the record. Start here; writer.ts and reader.ts run on the coordinator, and rows.ts
// has the tables.
import type { Cluster } from '../../layers/cluster.js';
import { STORE_PORT, type StoreCommand, type StoreEvent } from './port.js';
import { storeMessageShape, type Reply } from './messages.js';
import { serveObserverListings } from './observer-listings.js';
import { Reader } from './reader.js';
import { OWNERS, PASSING, RECEIPTS, TOTALS, VALUES, type Receipts } from './rows.js';
import { Writer } from './writer.js';

export function serveStore(cluster: Cluster): void {
  const { kernel, router, record, member, pairQuorum } = cluster;
  record.declare(VALUES, OWNERS, TOTALS, RECEIPTS, PASSING);
  serveObserverListings(cluster);

  // Receipts may come twice, provisionally and for good, and the second need not wake the application.
  let lastShown = 0;
  kernel.signals.on('joined', () => (lastShown = 0));
  const show = (incarnation: number, receipts: Receipts): boolean => {
    if (incarnation !== member.incarnation?.id || receipts.last <= lastShown) return false;
    lastShown = receipts.last;
    emit({ type: 'written', receipts });
    return true;
  };

  const channel = router.channel('store', storeMessageShape, (from, message) => {
    const { incarnation } = message;
    switch (message.type) {
      case 'request': {
        const { request, attestation } = message;
        const attester = attestation && { name: from.name, attestation };
        if (request.type === 'write') return writer.receive(from, incarnation, request, attester);
        return reader.receive(from, incarnation, request, attester);
      }
      case 'answer':
        if (message.answer.type === 'written') show(incarnation, message.answer.receipts);
        else if (incarnation === member.incarnation?.id) emit(message.answer);
        return;
      case 'provisional':
        return pairQuorum.whenDecided(message.acceptance, () => {
          if (show(incarnation, message.receipts)) kernel.count('store_answers_before_commit');
        });
    }
  });

  const reply: Reply = (boot, incarnation, answer) => channel.send(boot, { type: 'answer', incarnation, answer });
  const writer: Writer = new Writer(cluster, channel, () => reader.resume());
  const reader: Reader = new Reader(cluster, reply, () => writer.sweeping);

  const emit = kernel.port<StoreEvent>(STORE_PORT, ({ incarnation, request }: StoreCommand) => {
    const to = member.contact?.boot;
    if (to === undefined) return;
    const attestation = to === router.self.boot ? undefined : pairQuorum.attest();
    channel.send(to, { type: 'request', incarnation, request, attestation });
  });
  kernel.signals.on('contact', () => member.incarnation && emit({ type: 'contact' }));
}
