import { encode } from '../../base/codec.js';
import { LIMITS } from '../../base/limits.js';
import type { Entry, Table, Topic, Write } from './entry.js';
import type { Acceptance, Attester } from './pair-quorum.js';
import type { Readable } from './tables.js';

/** The next entry while the coordinator writes it. Reads see the committed record under the draft's own writes. */
export class Draft implements Readable {
  /** Voters that wait for this entry, each with the way to tell it that the coordinator has accepted the entry. */
  readonly attesters: [attester: Attester, tell: (acceptance: Acceptance) => void][] = [];
  readonly #writes = new Map<string, Write>();
  readonly #notices: [string, unknown][] = [];
  readonly #onCommit: (() => void)[] = [];
  #sizeBytes = 0;

  constructor(
    readonly index: number,
    readonly wallMs: number,
    private readonly committed: Readable,
  ) {}

  get<Row>(table: Table<Row>, key: string): Row | undefined {
    const write = this.#writes.get(`${table.name} ${key}`);
    return write ? ((write[2] as Row | null) ?? undefined) : this.committed.get(table, key);
  }

  put<Row>(table: Table<Row>, key: string, row: Row | null): void {
    const write: Write = [table.name, key, row];
    this.#writes.set(`${table.name} ${key}`, write);
    this.#sizeBytes += encode(write).length;
  }

  delete(table: Table<unknown>, key: string): void {
    this.put(table, key, null);
  }

  tell<Notice>(topic: Topic<Notice>, notice: Notice): void {
    this.#notices.push([topic.name, notice]);
    this.#sizeBytes += encode(notice).length;
  }

  /** Runs once the entry is committed and applied, unless the epoch ends first. It makes even an empty draft go out. */
  afterCommit(action: () => void): void {
    this.#onCommit.push(action);
  }

  /** Leave further requests for the next draft, which follows this one's commit. */
  get full(): boolean {
    return this.#sizeBytes >= LIMITS.entryBytes;
  }

  get empty(): boolean {
    return this.#sizeBytes === 0 && this.#onCommit.length === 0;
  }

  toEntry(): Entry {
    return { index: this.index, wallMs: this.wallMs, writes: [...this.#writes.values()], notices: this.#notices };
  }

  committedNow(): void {
    for (const action of this.#onCommit) action();
  }
}
