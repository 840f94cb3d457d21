import { join, resolve } from 'node:path';
import type { DiskWrite } from '../core/base/io.js';
import { encodeChanges, JournalError, readJournal, type JournalOwner } from '../core/layers/record/journal.js';
import type { Stored } from '../core/layers/record/stored.js';
import { ClusterError } from '../node/base/errors.js';
import { setJournalAside } from './files/former-journals.js';
import { DirectoryLock } from './disk-lock.js';
import { errnoOf } from './files/errno.js';
import { FileThread } from './files/file-thread.js';

const JOURNAL = 'journal';
/** What a crash of release 0.1.0 can leave. */
const UNFINISHED_JOURNAL = 'journal.new';

export interface Disk {
  /** What the directory held when it was opened; undefined if it was new. */
  readonly stored: Stored | undefined;
  /** Resolves once the write is synced. The first must be a `replace`. After a failure, every later write fails. */
  write(write: DiskWrite): Promise<void>;
  /** Tells if another node takes the directory over, after which every write fails. */
  onLost(listener: (error: ClusterError) => void): void;
  /** Finishes the writes that were asked for and frees the directory. */
  close(): Promise<void>;
}

/** Creates the directory if need be, locks it and reads it. Rejects with a `ClusterError`, having changed nothing. */
export async function openDisk(dataDir: string, owner: JournalOwner): Promise<Disk> {
  const directory = resolve(dataDir);
  const files = new FileThread();
  let lock: DirectoryLock | undefined;
  try {
    await files.makeDirectory(directory);
    lock = await DirectoryLock.acquire(directory, files);
    const stored = await readStored(files, join(directory, JOURNAL), owner);
    await lock.sweep();
    await files.call('rm', join(directory, UNFINISHED_JOURNAL), { force: true });
    return new JournalFile(files, directory, lock, stored);
  } catch (error) {
    await lock?.release();
    await files.close();
    throw error instanceof ClusterError ? error : diskFailure(`Cannot use ${directory} as the dataDir`, error);
  }
}

class JournalFile implements Disk {
  #fd: number | undefined;
  /** Stays rejected after a failure: a sync that is tried again can report success for pages that were dropped. */
  #lastWrite = Promise.resolve();
  #closing: Promise<void> | undefined;

  constructor(
    private readonly files: FileThread,
    private readonly directory: string,
    private readonly lock: DirectoryLock,
    readonly stored: Stored | undefined,
  ) {}

  write(write: DiskWrite): Promise<void> {
    if (this.#closing) return Promise.reject(new ClusterError('CLOSED', `${this.directory} has been closed.`));
    return (this.#lastWrite = this.#lastWrite.then(async () => {
      try {
        await (write.type === 'append' ? this.#append(write.bytes) : this.#replace(write));
      } catch (error) {
        throw error instanceof ClusterError
          ? error
          : diskFailure(`Cannot write to the dataDir ${this.directory}`, error);
      }
    }));
  }

  onLost(listener: (error: ClusterError) => void): void {
    this.lock.onLost(listener);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    // With an empty append after it, damage to the last real one cannot be taken for a torn write.
    // All that was acknowledged is synced already, so nothing is lost if these steps fail.
    await this.#lastWrite
      .then(() => this.lock.confirm())
      .then(() => this.#append(encodeChanges([])))
      .catch(() => undefined);
    await this.#closeFile().catch(() => undefined);
    await this.lock.release();
    await this.files.close();
  }

  async #append(bytes: Uint8Array): Promise<void> {
    const { files } = this;
    if (this.#fd === undefined) throw new Error('an append came before the first snapshot');
    // The thread keeps their order.
    await Promise.all([
      files.call('writeFile', this.#fd, bytes),
      files.call('fdatasync', this.#fd),
      this.lock.confirm(),
    ]);
  }

  async #replace({ slices, setAside }: Extract<DiskWrite, { type: 'replace' }>): Promise<void> {
    const { files, directory } = this;
    const nextPath = this.lock.scratchPath;
    await this.#closeFile(); // Windows does not rename over an open file.
    await this.lock.confirm();
    if (setAside !== undefined) await setJournalAside(files, join(directory, JOURNAL), setAside);
    const fd = (this.#fd = await files.call('open', nextPath, 'w', 0o600));
    try {
      for (const slice of slices) await files.call('writeFile', fd, slice);
      await files.call('fsync', fd);
      await this.lock.confirm();
      await files.call('rename', nextPath, join(directory, JOURNAL));
    } catch (error) {
      await Promise.allSettled([files.call('rm', nextPath)]); // It may be what filled the disk.
      throw error;
    }
    await Promise.all([files.syncDirectory(directory), this.lock.confirm()]);
  }

  async #closeFile(): Promise<void> {
    const fd = this.#fd;
    this.#fd = undefined;
    if (fd !== undefined) await this.files.call('close', fd);
  }
}

async function readStored(files: FileThread, path: string, owner: JournalOwner): Promise<Stored | undefined> {
  try {
    if ((await files.call('stat', path)).nlink === 0) {
      const message = `This mount still shows a ${path} that was replaced through another. Mount the volume again.`;
      throw new ClusterError('DISK_FAILED', message);
    }
    return readJournal(await files.call('readFile', path), owner);
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    throw error instanceof JournalError ? new ClusterError(error.code, `${path} ${error.message}`) : error;
  }
}

function diskFailure(what: string, cause: unknown): ClusterError {
  const detail = cause instanceof Error ? cause.message : String(cause);
  return new ClusterError('DISK_FAILED', `${what} (${detail}). ${adviceFor(cause)}`, { cause });
}

function adviceFor(error: unknown): string {
  switch (errnoOf(error) ?? '') {
    case 'ENOSPC':
    case 'EDQUOT':
      return 'The disk is full: free some space and start the node again.';
    case 'EFBIG':
      return "The journal has reached this process's file size limit: raise it and start the node again.";
    case 'EACCES':
    case 'EPERM':
    case 'EROFS':
      return 'This process must be allowed to write there, and to make a Unix socket there.';
    case 'EEXIST':
    case 'ENOTDIR':
      return 'The path must name a directory, not a file.';
    case 'ENOTSUP':
    case 'EINVAL':
      return 'Choose a local file system that supports syncing and Unix sockets.';
    default:
      return 'Check the disk and the directory, and start the node again.';
  }
}
