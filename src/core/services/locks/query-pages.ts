import type { BootId } from '../../base/io.js';
import type { Channel } from '../../layers/link/router.js';
import { bucketOfQuery } from './buckets.js';
import type { ClaimHandler } from './claim-handler.js';
import { confirmRows, findingsOf, type Finding } from './findings.js';
import { isDirectlyIn } from './keys.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import type { Owner } from './owner.js';
import type { LockTable } from './table.js';
import type { LockMessage, QueryMessage } from './wire.js';

/** One query's way through the table. */
interface Cursor {
  readonly request: Extract<QueryMessage, { type: 'open' }>;
  /** Yields nothing for a name that does not match. Unset until the first page. */
  findings: Iterator<Finding | undefined> | undefined;
  busy: boolean;
}

/** Answers queries from any peer, a page at a time. Each name is shown as it was at one instant. */
export class QueryPages {
  readonly #cursors = new Map<BootId, Map<number, Cursor>>();

  constructor(
    private readonly table: LockTable<Owner>,
    private readonly channel: Channel<LockMessage>,
    private readonly buckets: Pick<ClaimHandler, 'isOpen' | 'serves'>,
    /** A query waits for a bucket to open. */
    private readonly onWanted: (bucket: number) => void,
  ) {}

  /** More of the table is complete. */
  onOpened(): void {
    for (const [boot, cursors] of this.#cursors) {
      for (const cursor of cursors.values()) if (!cursor.findings) this.#sendPageIfOpen(boot, cursor);
    }
  }

  receive(boot: BootId, message: QueryMessage): void {
    const cursors = this.#cursors.get(boot) ?? new Map<number, Cursor>();
    this.#cursors.set(boot, cursors);
    if (message.type === 'close') cursors.delete(message.query);
    if (message.type === 'open' && cursors.size <= LOCK_LIMITS.queriesPerNode) {
      cursors.set(message.query, { request: message, findings: undefined, busy: false });
    }
    const cursor = cursors.get(message.query);
    if (cursor && !cursor.busy) this.#sendPageIfOpen(boot, cursor);
  }

  forget(boot: BootId): void {
    this.#cursors.delete(boot);
  }

  #sendPageIfOpen(boot: BootId, cursor: Cursor): void {
    const bucket = bucketOfQuery(cursor.request);
    if (this.buckets.isOpen(bucket)) this.#sendPage(boot, cursor);
    else if (bucket !== undefined) this.onWanted(bucket);
  }

  #sendPage(boot: BootId, cursor: Cursor): void {
    const { epoch, query, asker } = cursor.request;
    const first = !cursor.findings;
    const { findings, last } = nextPage((cursor.findings ??= this.#find(cursor.request)));
    cursor.busy = true;
    confirmRows(findings, asker, (rows) => {
      const cursors = this.#cursors.get(boot);
      if (cursors?.get(query) !== cursor) return;
      cursor.busy = false;
      if (last) cursors.delete(query);
      this.channel.send(boot, { type: 'page', epoch, query, first, last, rows });
    });
  }

  *#find({ scope, prefix, exact }: Cursor['request']): Generator<Finding | undefined> {
    const start = scope + prefix;
    if (exact) {
      const resource = this.table.resources.get(start);
      if (resource) yield* findingsOf(resource);
      return;
    }
    // Names that arrive later are left out, or a busy table would never be done with.
    const { newest } = this.table.resources;
    for (const resource of this.table.resources.values()) {
      if (resource.serial > newest) return;
      const { key } = resource;
      if (key.startsWith(start) && isDirectlyIn(scope, key) && this.buckets.serves(key)) yield* findingsOf(resource);
      yield undefined;
    }
  }
}

function nextPage(source: Iterator<Finding | undefined>): { findings: Finding[]; last: boolean } {
  const findings: Finding[] = [];
  for (let steps = 0; steps < LOCK_LIMITS.sliceClaims && findings.length < LOCK_LIMITS.batchOps; steps++) {
    const next = source.next();
    if (next.done) return { findings, last: true };
    if (next.value) findings.push(next.value);
  }
  return { findings, last: false };
}
