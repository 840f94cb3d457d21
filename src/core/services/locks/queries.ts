import type { Cluster } from '../../layers/cluster.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import type { Directory } from '../masters/directory.js';
import { isSameTerm, type Term } from '../masters/terms.js';
import { bucketOfQuery } from './buckets.js';
import { QUERY_PORT, type QueryCommand, type QueryEvent } from './port.js';
import type { LockMessage, Page } from './wire.js';

interface Query {
  readonly command: Extract<QueryCommand, { type: 'open' }>;
  readonly parts: Set<Part>;
  /** Whether the application has had a page since the query was last begun. */
  shown: boolean;
}

/** What one master has yet to answer of a query. */
interface Part {
  /** Its number on the wire. Each beginning has new ones, so that a late page is not mistaken. */
  readonly id: number;
  readonly query: Query;
  readonly term: Term;
  /** One that is `unsent` waits behind the member's earlier claims, and one that is `paused` for the application. */
  state: 'unsent' | 'sent' | 'paused';
}

/** Passes the application's queries to the masters, and begins them again when those change. Needs no membership. */
export class Queries {
  readonly #queries = new Map<number, Query>();
  readonly #parts = new Map<number, Part>();
  #lastId = 0;
  readonly #emit: (event: QueryEvent) => void;

  constructor(
    cluster: Cluster,
    private readonly directory: Directory,
    private readonly channel: Channel<LockMessage>,
    /** Runs an action after what the application asked for earlier has been sent, so that a query shows that. */
    private readonly afterClaims: (term: Term, bucket: number | undefined, action: () => void) => void,
  ) {
    this.#emit = cluster.kernel.port(QUERY_PORT, (command: QueryCommand) => this.#onCommand(command));
  }

  /** For new terms, or for a new session with one master. */
  restart(master?: Peer): void {
    for (const query of this.#queries.values()) {
      if (!master || [...query.parts].some(({ term }) => term.boot === master.boot)) this.#begin(query);
    }
  }

  /** The member has left, so there are no claims to wait behind. */
  sendUnsent(): void {
    for (const part of this.#parts.values()) this.#open(part);
  }

  receive({ boot }: Peer, page: Page): void {
    const part = this.#parts.get(page.query);
    if (!part || !isSameTerm(part.term, { boot, number: page.epoch })) return;
    const { query } = part;
    part.state = 'paused';
    if (page.last) this.#forget(part);
    const last = query.parts.size === 0;
    if (last) this.#queries.delete(query.command.query);
    this.#emit({ ...page, query: query.command.query, first: !query.shown, last });
    query.shown = true;
  }

  #onCommand(command: QueryCommand): void {
    if (command.type === 'open') return this.#begin({ command, parts: new Set(), shown: false });
    const query = this.#queries.get(command.query);
    if (!query) return;
    if (command.type === 'close') {
      this.#queries.delete(command.query);
      return this.#close(query);
    }
    for (const part of query.parts) if (part.state === 'paused') this.#send(part, { type: 'more', query: part.id });
  }

  #begin(query: Query): void {
    this.#close(query);
    this.#queries.set(query.command.query, query);
    query.shown = false;
    const bucket = bucketOfQuery(query.command);
    for (const term of this.directory.terms) {
      if (bucket !== undefined && !term.buckets.includes(bucket)) continue;
      const part: Part = { id: ++this.#lastId, query, term, state: 'unsent' };
      this.#parts.set(part.id, part);
      query.parts.add(part);
      this.afterClaims(term, bucket, () => this.#open(part));
    }
  }

  #open(part: Part): void {
    if (part.state === 'unsent' && this.#parts.has(part.id))
      this.#send(part, { ...part.query.command, query: part.id });
  }

  #close({ parts }: Query): void {
    for (const part of parts) {
      const goesOn = this.directory.terms.some((term) => isSameTerm(term, part.term));
      if (goesOn && part.state !== 'unsent') this.#send(part, { type: 'close', query: part.id });
      this.#forget(part);
    }
  }

  #forget(part: Part): void {
    this.#parts.delete(part.id);
    part.query.parts.delete(part);
  }

  #send(part: Part, command: QueryCommand): void {
    part.state = 'sent';
    this.channel.send(part.term.boot, { ...command, epoch: part.term.number });
  }
}
