import type { Cluster } from '../../layers/cluster.js';
import { LIMITS, SERVICE_LIMITS } from '../../base/limits.js';
import { MEMBERS } from '../../layers/membership/members.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import { SOLE } from '../../layers/record/system-tables.js';
import type { Draft } from '../../layers/record/draft.js';
import type { Acceptance, Attester } from '../../layers/record/pair-quorum.js';
import { PendingRequests, takeAfter, type Requester } from './pending-requests.js';
import type { RequestOf, StoreMessage } from './messages.js';
import { FULL, OWNERS, PASSING, RECEIPTS, TOTALS, totalsOf, UNCHANGED, VALUES, type Receipts } from './rows.js';

type Write = RequestOf<'write'>;
type Pending = readonly [write: Write, attester: Attester | undefined];

const utf8 = new TextEncoder();

/** The coordinator's side of writes: it puts them in entries, and removes the ephemeral keys of members that left. */
export class Writer {
  readonly #pendingRequests: PendingRequests<Pending>;
  /** While the committed record may hold keys whose owner is gone. More than one entry may be needed to remove them. */
  sweeping = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly channel: Channel<StoreMessage>,
    private readonly onSwept: () => void,
  ) {
    this.#pendingRequests = new PendingRequests(cluster);
    const { signals } = cluster.kernel;
    signals.on('epochStarted', () => (this.sweeping = true));
    signals.on('viewDrafted', (draft, { left }) => {
      for (const { member } of left) if (draft.get(RECEIPTS, member.name)) draft.delete(RECEIPTS, member.name);
      this.sweeping ||= left.length > 0;
    });
    // Membership has had its turn at the draft by now, so a view and the deletions that it causes share an entry.
    signals.on('draft', (draft) => {
      if (this.sweeping && !this.#sweep(draft)) return;
      this.#pendingRequests.serve(draft, (requester) => this.#serve(draft, requester));
    });
  }

  receive(from: Peer, incarnation: number, write: Write, attester: Attester | undefined): void {
    if (write.number - write.known > SERVICE_LIMITS.writesInFlight) return;
    this.#pendingRequests.add(from, incarnation, write.number, [write, attester]);
  }

  /** Whether the draft has got all the deletions that are due. */
  #sweep(draft: Draft): boolean {
    const { kernel, record } = this.cluster;
    let found = false;
    for (const [key, [name, incarnation]] of record.tables.rows(OWNERS)) {
      if (draft.get(MEMBERS, name)?.incarnation === incarnation) continue;
      if (draft.full || !this.#pendingRequests.pace.allows()) return false;
      this.#change(draft, key, null);
      kernel.count('ephemeral_keys_removed');
      found = true;
    }
    if (!found) {
      this.sweeping = false;
      this.onSwept();
    }
    return true;
  }

  #serve(draft: Draft, requester: Requester<Pending>): void {
    const { name, boot, incarnation, requests } = requester;
    const written = (receipts: Receipts): StoreMessage => ({
      type: 'answer',
      incarnation,
      answer: { type: 'written', receipts },
    });
    const before = draft.get(RECEIPTS, name) ?? { last: 0, outcomes: [] };
    if (requests.has(before.last)) {
      this.cluster.kernel.count('store_writes_repeated');
      this.channel.send(boot, written(before));
    }
    const outcomes = [...before.outcomes];
    let { last } = before;
    let known = 0;
    let attester: Attester | undefined;
    for (const pending of takeAfter(last, requester, draft)) {
      const [write] = pending;
      attester = pending[1];
      outcomes.push(this.#write(draft, requester, write));
      ({ number: last, known } = write);
    }
    if (last === before.last) return;
    const receipts = { last, outcomes: outcomes.slice(-Math.max(1, last - known)) };
    draft.put(RECEIPTS, name, receipts);
    draft.afterCommit(() => this.channel.send(boot, written(receipts)));
    if (!attester) return;
    const tell = (acceptance: Acceptance): void =>
      void this.channel.send(boot, { type: 'provisional', incarnation, receipts, acceptance });
    draft.attesters.push([attester, tell]);
  }

  #write(draft: Draft, { name, incarnation }: Requester<Pending>, { key, value, ifVersion, ephemeral }: Write): number {
    const version = draft.get(VALUES, key)?.[0] ?? 0;
    if ((ifVersion !== null && ifVersion !== version) || (!value && version === 0)) return UNCHANGED;
    const outcome = this.#change(draft, key, value);
    if (value && ephemeral && outcome !== FULL) draft.put(OWNERS, key, [name, incarnation]);
    return outcome;
  }

  /** Gives the version that the change took, or FULL. */
  #change(draft: Draft, key: string, value: Uint8Array | null): number {
    const old = draft.get(VALUES, key);
    const totals = totalsOf(draft);
    const added = (value ? 1 : 0) - (old ? 1 : 0);
    const keys = totals.keys + added;
    const sizeBytes =
      totals.sizeBytes + added * utf8.encode(key).length + (value?.length ?? 0) - (old?.[1].length ?? 0);
    if (keys > SERVICE_LIMITS.storeKeys || sizeBytes > LIMITS.storeBytes) return FULL;

    const version = totals.version + 1;
    if (old && old !== this.cluster.record.tables.get(VALUES, key)) draft.tell(PASSING, [key, old[0], old[1]]);
    if (!value) draft.tell(PASSING, [key, version, null]);
    if (draft.get(OWNERS, key)) draft.delete(OWNERS, key);
    draft.put(VALUES, key, value && [version, value]);
    draft.put(TOTALS, SOLE, { version, keys, sizeBytes });
    return version;
  }
}
