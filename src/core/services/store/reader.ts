import type { Cluster } from '../../layers/cluster.js';
import { VIEW_CHANGE } from '../../layers/membership/members.js';
import type { Peer } from '../../layers/link/router.js';
import { noticesOf, type Entry } from '../../layers/record/entry.js';
import type { Attester } from '../../layers/record/pair-quorum.js';
import type { Timer } from '../../base/timers.js';
import { SERVICE_LIMITS, weightOf } from '../../base/limits.js';
import type { Page, Reply, Request, RequestOf } from './messages.js';
import { tailShareOf } from './pace.js';
import { changesOf, totalsOf, VALUES, type Change } from './rows.js';

const SCAN_BYTES_PER_KEY = 32;
const PAUSE_MS = 1;
/** The share of the tail after which quiet watches are told the position, so that a new coordinator can serve them. */
const QUIET_SHARE = 0.05;

type Moment = Pick<Page, 'position' | 'version'>;
type Read =
  | RequestOf<'get' | 'list' | 'poll'>
  | { readonly type: 'listing'; readonly id: number; readonly moment: Moment; readonly rest: Change[] };

interface Client {
  readonly boot: number;
  readonly incarnation: number;
  /** Each read that is not answered in full, whether it is due or waits for a quorum, a change or a request for more. */
  readonly reads: Map<number, Read>;
  readonly due: Set<number>;
}

/** The coordinator's side of reads and watches. It answers from the committed record, and writes nothing. */
export class Reader {
  readonly #clients = new Map<number, Client>();
  readonly #busy = new Set<Client>();
  readonly #changes = new WeakMap<Entry, readonly Change[]>();
  readonly #timer: Timer;
  #quietShare = 0;
  #stepBytes = 0;
  #stepAtMs = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly reply: Reply,
    private readonly isHeld: () => boolean,
  ) {
    const { kernel } = cluster;
    this.#timer = kernel.timer(() => this.#work());
    kernel.signals.on('entry', (entry) => this.#clients.size > 0 && this.#onEntry(entry));
    kernel.signals.on('epochEnded', () => {
      this.#clients.clear();
      this.#busy.clear();
    });
  }

  resume(): void {
    if (this.#busy.size > 0) this.#timer.soon();
  }

  receive(
    from: Peer,
    incarnation: number,
    request: Exclude<Request, { type: 'write' }>,
    attester: Attester | undefined,
  ): void {
    const { coordinator, roster } = this.cluster;
    if (coordinator.epoch === undefined || roster.memberOf(from)?.incarnation !== incarnation) return;
    const client: Client = this.#clients.get(incarnation) ?? {
      boot: from.boot,
      incarnation,
      reads: new Map(),
      due: new Set(),
    };
    this.#clients.set(incarnation, client);
    const { id } = request;
    if (request.type === 'cancel') return void client.reads.delete(id);
    if (request.type === 'more') {
      this.#makeDue(client, id);
      return;
    }
    const { watches, readsInFlight, listingsInFlight } = SERVICE_LIMITS;
    if (client.reads.size >= watches + readsInFlight + listingsInFlight) return;
    client.reads.set(id, request);
    if (request.type !== 'poll') coordinator.confirm(() => this.#makeDue(client, id), attester);
    else if (!this.#isCurrent(request)) this.#makeDue(client, id);
  }

  #isCurrent({ after }: RequestOf<'poll'>): boolean {
    const { generation, index } = this.cluster.record;
    return after.generation === generation && after.index >= index;
  }

  #makeDue(client: Client, id: number): void {
    client.due.add(id);
    this.#busy.add(client);
    this.#timer.soon();
  }

  #onEntry(entry: Entry): void {
    for (const { member } of noticesOf(entry, VIEW_CHANGE)[0]?.left ?? []) {
      this.#clients.get(member.incarnation)?.reads.clear();
      this.#clients.delete(member.incarnation);
    }
    this.#quietShare += tailShareOf(entry);
    const tellsAll = this.#quietShare >= QUIET_SHARE;
    if (tellsAll) this.#quietShare = 0;
    for (const client of this.#clients.values()) {
      for (const read of client.reads.values()) {
        if (read.type !== 'poll' || read.after.index >= entry.index || client.due.has(read.id)) continue;
        if (tellsAll || this.#changesOf(entry).some(([key]) => key.startsWith(read.prefix)))
          this.#makeDue(client, read.id);
      }
    }
  }

  #work(): void {
    const { kernel, router } = this.cluster;
    if (this.isHeld()) return;
    if (kernel.nowMs > this.#stepAtMs) [this.#stepAtMs, this.#stepBytes] = [kernel.nowMs, 0];
    for (const client of [...this.#busy]) {
      if (this.#stepBytes >= SERVICE_LIMITS.readStepBytes) break;
      this.#busy.delete(client);
      for (const id of client.due) {
        if (
          this.#stepBytes >= SERVICE_LIMITS.readStepBytes ||
          router.backlogBytes(client.boot) > SERVICE_LIMITS.bulkBacklogBytes
        )
          break;
        client.due.delete(id);
        const read = client.reads.get(id);
        client.reads.delete(id);
        if (read) this.#answer(client, read);
      }
      if (client.due.size > 0) this.#busy.add(client);
    }
    if (this.#busy.size > 0) this.#timer.at(kernel.nowMs + PAUSE_MS);
  }

  #answer(client: Client, read: Read): void {
    const { tables } = this.cluster.record;
    const { id } = read;
    switch (read.type) {
      case 'get': {
        const row = tables.get(VALUES, read.key);
        const rest: Change[] = row ? [[read.key, row[0], row[1]]] : [];
        this.#answer(client, { type: 'listing', id, moment: this.#now(), rest });
        return;
      }
      case 'list': {
        const rest: Change[] = [];
        const rows = tables.rows(VALUES);
        for (const [key, row] of rows) if (key.startsWith(read.prefix)) rest.push([key, row[0], row[1]]);
        this.#stepBytes += rows.size * SCAN_BYTES_PER_KEY;
        this.#answer(client, { type: 'listing', id, moment: this.#now(), rest });
        return;
      }
      case 'listing': {
        const changes = this.#takePage(read.rest);
        const last = read.rest.length === 0;
        if (!last) client.reads.set(id, read);
        this.reply(client.boot, client.incarnation, { type: 'page', id, changes, ...read.moment, last });
        return;
      }
      case 'poll':
        return this.#answerPoll(client, read);
    }
  }

  #takePage(rest: Change[]): Change[] {
    const page: Change[] = [];
    const fullAtBytes = this.#stepBytes + SERVICE_LIMITS.pageBytes;
    for (let change; this.#stepBytes < fullAtBytes && (change = rest.pop()); page.push(change)) {
      this.#stepBytes += weightOf(change[0], change[2]);
    }
    return page;
  }

  #answerPoll({ boot, incarnation }: Client, { id, prefix, after }: RequestOf<'poll'>): void {
    const { kernel, record } = this.cluster;
    const entries = after.generation === record.generation ? record.entriesAfter(after.index) : undefined;
    if (!entries) {
      kernel.count('watches_resynchronised');
      this.reply(boot, incarnation, { type: 'gap', id });
      return;
    }
    const changes: Change[] = [];
    let { index } = after;
    let sizeBytes = 0;
    for (const entry of entries) {
      // Whole entries, and several pages' worth: a watch must be able to outrun the writers.
      if (sizeBytes >= 4 * SERVICE_LIMITS.pageBytes) break;
      index = entry.index;
      for (const change of this.#changesOf(entry)) {
        this.#stepBytes += SCAN_BYTES_PER_KEY;
        if (!change[0].startsWith(prefix)) continue;
        changes.push(change);
        sizeBytes += weightOf(change[0], change[2]);
      }
    }
    this.#stepBytes += sizeBytes;
    this.reply(boot, incarnation, { type: 'changes', id, changes, position: { ...after, index } });
  }

  #now(): Moment {
    const { generation, index, tables } = this.cluster.record;
    return { position: { generation, index }, version: totalsOf(tables).version };
  }

  #changesOf(entry: Entry): readonly Change[] {
    let changes = this.#changes.get(entry);
    if (!changes) this.#changes.set(entry, (changes = changesOf(entry)));
    return changes;
  }
}
