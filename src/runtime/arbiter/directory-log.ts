// Keys as a log of numbered files, which processes extend without a lock: of those that link the same number, one wins.
// docs/internals/disk-format.md has the layout.
import { randomBytes } from 'node:crypto';
import { linkSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { keysIn, type StoredKey } from '../../core/base/arbiter-store.js';
import { decode, encode } from '../../core/base/codec.js';
import { binary, list, natural, struct, text, tuple, type TypeOf } from '../../core/base/shape.js';
import { encodeFrame, readFrame } from '../../core/layers/record/journal-frames.js';
import { errnoOf, orMissing } from '../files/errno.js';
import type { Files } from '../files/files.js';

const FORMAT_VERSION = 1;
const NUMBERED = /^\d{16}$/;
const DRAFT_PREFIX = 'draft-';
/** Larger values are read from their file when they are asked for, so that no process keeps a second copy of the record. */
const KEPT_VALUE_BYTES = 1024;
const BLOCK_BYTES = 4096;
/** The files may take this much more than twice what the keys do. */
const SLACK_BYTES = 512 * 1024;
/** How much one commit copies out of the oldest files, so that these can go. */
const CARRIED_BYTES = 1024 * 1024;
/** A new host's first commit frees the whole old journal, and removing those files would hold up its takeover. */
const FIRST_CLEARING_MS = 300;

const keyShape = text(Infinity);
const versionShape = struct({ version: natural });
const commitShape = struct({
  /** The oldest file that is still needed. */
  first: natural,
  deletes: list(keyShape),
  puts: list(tuple(keyShape, binary(Infinity), natural)),
});
type Commit = TypeOf<typeof commitShape>;

export interface Changes {
  readonly deletes: readonly string[];
  readonly puts: readonly { readonly key: string; readonly value: Uint8Array }[];
}

interface Location {
  readonly file: number;
  readonly revision: number;
  readonly sizeBytes: number;
  readonly value: Uint8Array | undefined;
}

/** A file has gone that was there a moment ago: another process has moved on, and cleared it away. */
class Overtaken extends Error {}

/** What one process knows of the log. Reading is synchronous, since a lease waits for it and it takes microseconds. */
export class DirectoryLog {
  readonly #keys = new Map<string, Location>();
  /** What each file from the first to the last takes on disk. */
  readonly #sizes = new Map<number, number>();
  #fileBytes = 0;
  #keyBytes = 0;
  #last = 0;
  /** Tells the last file from one of the same number in a directory that was emptied and used anew. */
  #lastStamp: string | undefined;
  #lastRead: { readonly file: number; readonly commit: Commit } | undefined;
  #firstCommitAtMs: number | undefined;
  #clearsBefore = 0;
  #clearTimer: NodeJS.Timeout | undefined;
  #clearing = Promise.resolve();

  constructor(
    private readonly directory: string,
    private readonly files: () => Files,
  ) {}

  /** Runs `look` on keys that were the newest at some instant since now. */
  read<T>(look: () => T): T {
    for (let failedAt: string | undefined; ;) {
      try {
        this.#catchUp();
        return look();
      } catch (error) {
        this.#forget();
        if (!(error instanceof Overtaken)) throw error;
        if (failedAt === error.message) throw damaged(error.message, 'is missing');
        failedAt = error.message;
      } finally {
        this.#lastRead = undefined;
      }
    }
  }

  /** Only inside `read`. */
  keysIn(range: { from: string; to?: string }): string[] {
    return keysIn(this.#keys, range);
  }

  /** Only inside `read`. */
  get(key: string): StoredKey | undefined {
    const location = this.#keys.get(key);
    if (!location) return undefined;
    const value = location.value ?? this.#load(location.file).puts.find(([other]) => other === key)?.[1];
    if (!value) throw new Overtaken(this.#pathOf(location.file));
    return { key, value, revision: location.revision };
  }

  /** Asks `decide` until its changes are committed and synced, or it has none. It is asked once more just before. */
  async commit(decide: () => Changes | undefined, linked: () => void): Promise<boolean> {
    const files = this.files();
    this.#firstCommitAtMs ??= performance.now();
    for (;;) {
      const planned = this.read(() => this.#plan(decide()));
      if (!planned) return false;
      const { commit, number, stamp } = planned;
      const draft = join(this.directory, DRAFT_PREFIX + randomBytes(8).toString('hex'));
      let won: boolean;
      try {
        const bytes = encodeFrame([encode({ version: FORMAT_VERSION, ...commit })]);
        const fd = await files.call('open', draft, 'wx', 0o600);
        await Promise.all([files.call('writeFile', fd, bytes), files.call('fsync', fd), files.call('close', fd)]);
        // The draft exists before this look. Whoever clears the number away later removes all drafts first, so however
        // long this process is frozen here, it cannot link a number that has been used.
        won = this.read(() => this.#lastStamp === stamp && decide() !== undefined) && link(draft, this.#pathOf(number));
      } finally {
        files.call('rm', draft, { force: true }).catch(() => undefined);
      }
      if (!won) continue;
      linked();
      await files.syncDirectory(this.directory);
      if (planned.clears) this.#clearLater(commit.first);
      return true;
    }
  }

  /** Removes the files that this process's commits have made needless. What cannot go now does the next time. */
  clear(): Promise<void> {
    const first = this.#clearsBefore;
    clearTimeout(this.#clearTimer);
    this.#clearTimer = undefined;
    this.#clearsBefore = 0;
    return (this.#clearing = this.#clearing
      .then(() => (first > 0 ? this.#clearBefore(first) : undefined))
      .catch(() => undefined));
  }

  #clearLater(first: number): void {
    this.#clearsBefore = first;
    const waitMs = Math.max(0, (this.#firstCommitAtMs ?? 0) + FIRST_CLEARING_MS - performance.now());
    this.#clearTimer ??= setTimeout(() => void this.clear(), waitMs).unref();
  }

  #plan(changes: Changes | undefined) {
    if (!changes) return undefined;
    const number = this.#last + 1;
    const [oldest = number] = this.#sizes.keys();
    const first = this.#firstToKeep() ?? oldest;
    const replaced = new Set([...changes.deletes, ...changes.puts.map(({ key }) => key)]);
    const carried = [...(first > oldest ? this.#keys : [])]
      .filter(([key, { file }]) => file < first && !replaced.has(key))
      .flatMap(([key]) => this.get(key) ?? []);
    const puts = [...carried, ...changes.puts.map((put) => ({ ...put, revision: number }))];
    const commit: Commit = {
      first,
      deletes: changes.deletes,
      puts: puts.map(({ key, value, revision }) => [key, value, revision]),
    };
    return { commit, number, stamp: this.#lastStamp, clears: first > oldest };
  }

  /** Undefined while the files waste little. */
  #firstToKeep(): number | undefined {
    if (this.#fileBytes <= 2 * this.#keyBytes + SLACK_BYTES) return undefined;
    const liveBytes = new Map<number, number>();
    for (const { file, sizeBytes } of this.#keys.values()) liveBytes.set(file, (liveBytes.get(file) ?? 0) + sizeBytes);
    let carriedBytes = 0;
    for (const file of this.#sizes.keys()) {
      if (carriedBytes >= CARRIED_BYTES) return file;
      carriedBytes += liveBytes.get(file) ?? 0;
    }
    return this.#last + 1;
  }

  async #clearBefore(synced: number): Promise<void> {
    // The directory may have been emptied and used anew since.
    const [oldest = 0] = this.read(() => this.#sizes.keys());
    const first = Math.min(synced, oldest);
    const files = this.files();
    const names = await files.call('readdir', this.directory);
    const drafts = names.filter((name) => name.startsWith(DRAFT_PREFIX));
    const old = names.filter((name) => NUMBERED.test(name) && Number(name) < first).sort();
    for (const name of [...drafts, ...old]) await files.call('rm', join(this.directory, name), { force: true });
  }

  /** Files go oldest first. So if the last one is still there after the next was missed, the next was never there. */
  #catchUp(): void {
    for (;;) {
      if (this.#last === 0 && !this.#readAll()) return;
      while (this.#stampOf(this.#last + 1) !== undefined && this.#isCurrent()) this.#apply(this.#last + 1);
      if (this.#isCurrent()) return;
      this.#forget();
    }
  }

  #isCurrent(): boolean {
    return this.#stampOf(this.#last) === this.#lastStamp;
  }

  #readAll(): boolean {
    const names = orMissing(() => readdirSync(this.directory)) ?? [];
    const last = names.reduce((highest, name) => (NUMBERED.test(name) ? Math.max(highest, Number(name)) : highest), 0);
    if (last === 0) return false;
    for (let file = Math.min(this.#load(last).first, last); file <= last; file++) this.#apply(file);
    return true;
  }

  #apply(file: number): void {
    this.#lastStamp = this.#stampOf(file);
    const { first, deletes, puts } = this.#load(file);
    this.#last = file;
    for (const key of [...deletes, ...puts.map(([key]) => key)]) {
      this.#keyBytes -= this.#keys.get(key)?.sizeBytes ?? 0;
      this.#keys.delete(key);
    }
    let totalBytes = 0;
    for (const [key, value, revision] of puts) {
      const sizeBytes = key.length + value.length;
      this.#keys.set(key, { file, revision, sizeBytes, value: value.length > KEPT_VALUE_BYTES ? undefined : value });
      totalBytes += sizeBytes;
    }
    this.#sizes.set(file, Math.max(totalBytes, BLOCK_BYTES));
    this.#keyBytes += totalBytes;
    this.#fileBytes += Math.max(totalBytes, BLOCK_BYTES);
    for (const [old, sizeBytes] of this.#sizes) {
      if (old >= first) break;
      this.#sizes.delete(old);
      this.#fileBytes -= sizeBytes;
    }
  }

  #load(file: number): Commit {
    if (this.#lastRead?.file === file) return this.#lastRead.commit;
    const path = this.#pathOf(file);
    const bytes = orMissing(() => readFileSync(path));
    if (!bytes) throw new Overtaken(path);
    const frame = readFrame(bytes, 0);
    const commit = frame && decode(frame.payload);
    if (versionShape(commit) && commit.version > FORMAT_VERSION)
      throw Object.assign(new Error(`${path} was written by a later release of saclm`), { code: 'VERSION_MISMATCH' });
    if (!commitShape(commit)) throw damaged(path, 'is damaged');
    this.#lastRead = { file, commit };
    return commit;
  }

  #forget(): void {
    this.#keys.clear();
    this.#sizes.clear();
    this.#last = this.#fileBytes = this.#keyBytes = 0;
    this.#lastStamp = this.#lastRead = undefined;
  }

  #stampOf(file: number): string | undefined {
    const stats = statSync(this.#pathOf(file), { throwIfNoEntry: false });
    return stats && [file, stats.ino, stats.size, stats.mtimeMs].join();
  }

  #pathOf(file: number): string {
    return join(this.directory, String(file).padStart(16, '0'));
  }
}

/** False if the number is taken, or the draft has been cleared away. */
function link(draft: string, path: string): boolean {
  try {
    linkSync(draft, path);
    return true;
  } catch (error) {
    if (['EEXIST', 'ENOENT'].includes(errnoOf(error) ?? '')) return false;
    throw error;
  }
}

function damaged(path: string, how: string): Error {
  const message = `${path} ${how}, and the rest is left as it is. Restore the directory, or remove it to begin anew`;
  return Object.assign(new Error(message), { code: 'DATA_CORRUPT' });
}
