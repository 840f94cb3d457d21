// The arbiter's journal, as keys. `file` names the current one; its pieces lie under `files/<name>/`.
import { concatenated } from '../../base/bytes.js';
import type { Operation, Outcome } from '../../base/arbiter-store.js';
import type { DiskWrite } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import { FILE, PROGRESS, put, under, type Progress } from './keys.js';
import { reaching, type Position, type RollbackCheck } from './rollback.js';
import type { StoreClient } from './store-client.js';
import type { Tenure } from './tenure.js';

const FILES = 'files/';
/** The last journal that was set aside, under its name. */
const FORMER = 'former/';
const SNAPSHOT = 'a';
const APPENDS = 'b';
/** Keys to a page: the pieces of a snapshot are large, and appends mostly small. */
const PAGES = [
  [SNAPSHOT, 16],
  [APPENDS, 1000],
] as const;
/** In L. */
const JOURNAL_WAIT = 2;

interface Piece {
  readonly bytes: Uint8Array;
  readonly isLast: boolean;
}

/** What is written together with each piece, and with the last. */
interface Extras {
  readonly changes?: Partial<Progress>;
  readonly last?: { readonly operations: readonly Operation[]; readonly changes: Partial<Progress> };
}

/**
 * Every call is guarded by the host's claim and its last progress. So one that comes late, after a takeover or a later
 * write, does nothing; nor does one that reaches a store which has lost an earlier write.
 */
export class StoredJournal {
  #file = '';
  #files = 0;
  #pieces = 0;

  constructor(
    private readonly kernel: Kernel,
    private readonly store: StoreClient,
    private readonly tenure: Tenure,
    private readonly rollback: Pick<RollbackCheck, 'wrote'>,
  ) {}

  /** Gives the journal's bytes, or undefined if there is none yet. */
  load(loaded: (bytes: Uint8Array | undefined) => void): void {
    this.#run([{ type: 'get', from: FILE }], ({ keys: [file] }) => {
      if (!file) return loaded(undefined);
      this.#file = new TextDecoder().decode(file.value);
      this.#loadPage(0, '', [], loaded);
    });
  }

  /** `position` is how far the journal reaches with this write. */
  write(write: DiskWrite, position: Position, written: () => void): void {
    const reach = reaching(this.tenure.progress, position);
    if (write.type === 'append') {
      return this.#putAll(`${FILES}${this.#file}/${APPENDS}`, piecesOf([write.bytes]), { changes: reach }, written);
    }
    if (write.setAside !== undefined)
      return this.#setAside(write.setAside, () => this.write({ ...write, setAside: undefined }, position, written));
    const file = `${this.tenure.id.toString(16)}-${String(++this.#files)}`;
    const folder = under(`${FILES}${file}/`);
    const switchOver: Operation[] = [
      { type: 'put', key: FILE, value: new TextEncoder().encode(file) },
      { type: 'delete', from: FILES, to: folder.from },
      { type: 'delete', from: folder.to, to: under(FILES).to },
    ];
    const last = { operations: switchOver, changes: { ...reach, file, losses: this.tenure.takeover.losses } };
    this.#putAll(folder.from + SNAPSHOT, piecesOf(write.slices), { last }, () => {
      this.#file = file;
      written();
    });
  }

  #setAside(name: string, done: () => void): void {
    const folder = under(`${FORMER}${name}/`);
    const older: Operation[] = [
      { type: 'delete', from: FORMER, to: folder.from },
      { type: 'delete', from: folder.to, to: under(FORMER).to },
    ];
    this.#loadPage(0, '', [], (bytes) =>
      this.#run([{ type: 'delete', ...folder }], () =>
        this.#putAll(folder.from, piecesOf([bytes]), {}, () => this.#run(older, done)),
      ),
    );
  }

  #loadPage(part: number, last: string, pieces: Uint8Array[], loaded: (bytes: Uint8Array) => void): void {
    const page = PAGES[part];
    if (!page) return loaded(concatenated(pieces));
    const [kind, limit] = page;
    const { from, to } = under(`${FILES}${this.#file}/${kind}`);
    // The names of pieces have one length, so none lies between the last and this.
    this.#run([{ type: 'get', from: last ? `${last}0` : from, to, limit }], ({ keys }) => {
      for (const { value } of keys) pieces.push(value);
      const next = keys.length === limit ? keys.at(-1)?.key : undefined;
      this.#loadPage(next === undefined ? part + 1 : part, next ?? '', pieces, loaded);
    });
  }

  /**
   * One piece a call. An append that stops halfway is a torn last write, which the journal's reader drops. Every piece
   * counts as progress, or a store that lost one of a snapshot would still let that replace the journal.
   */
  #putAll(prefix: string, pieces: Iterator<Piece, void>, extras: Extras, done: () => void): void {
    const { value: piece } = pieces.next();
    if (!piece) return done();
    const key = prefix + String(++this.#pieces).padStart(12, '0');
    const last = piece.isLast ? extras.last : undefined;
    this.#advance(
      [{ type: 'put', key, value: piece.bytes }, ...(last?.operations ?? [])],
      { ...extras.changes, ...last?.changes },
      () => this.#putAll(prefix, pieces, extras, done),
    );
  }

  #advance(operations: readonly Operation[], changes: Partial<Progress>, done: () => void): void {
    const { tenure } = this;
    const progress = { ...tenure.progress, ...changes, count: tenure.progress.count + 1 };
    this.#run([...operations, put(PROGRESS, progress)], () => {
      tenure.progress = progress;
      this.rollback.wrote(progress);
      done();
    });
  }

  /** Repeats the call until it has an outcome, or the tenure is over. */
  #run(operations: readonly Operation[], done: (outcome: Outcome) => void): void {
    const { tenure, kernel } = this;
    if (tenure.over) return;
    const guards = [tenure.guard, { key: PROGRESS, value: put(PROGRESS, tenure.progress).value }];
    const answered = (outcome: Outcome | undefined): void => {
      if (tenure.over) return;
      if (!outcome) kernel.signals.once('pulse', () => this.#run(operations, done));
      else if (outcome.succeeded) done(outcome);
      else tenure.end();
    };
    this.store.call({ guards, operations }, answered, JOURNAL_WAIT);
  }
}

/** Each costs a synced commit, so slices share a piece as far as they fit. */
function* piecesOf(slices: Iterable<Uint8Array>): Generator<Piece, void> {
  const most = LIMITS.arbiterValueBytes;
  let rest: Uint8Array = new Uint8Array();
  for (const slice of slices) {
    rest = rest.length > 0 ? concatenated([rest, slice]) : slice;
    for (; rest.length > most; rest = rest.subarray(most)) yield { bytes: rest.subarray(0, most), isLast: false };
  }
  if (rest.length > 0) yield { bytes: rest, isLast: true };
}
