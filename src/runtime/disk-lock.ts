// A node claims a directory with a socket and a lock file. A rival is alive if either shows so. One that shows nothing
// through another mount may only be frozen, so it is fenced: no write of its counts once its lock file is gone.

import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ClusterError } from '../node/base/errors.js';
import { errnoOf } from './files/errno.js';
import type { FileThread } from './files/file-thread.js';
import { isWrittenThrough, LockFile, mountOf, readText } from './files/lock-file.js';
import { isBoundAnywhere, listenIn, type LockSocket } from './files/lock-socket.js';

/** The files of a claim differ in their last digit. Release 0.1.0 takes each for a socket, and removes those that refuse. */
const CLAIM_FILE = /^lock-[0-9a-f]{24}$/;
const SUFFIX = { socket: '0', lockFile: '1', scratch: '2' } as const;

const POLL_MS = 25;
/** Five beats of a lock file. Polls are counted, not timed, since they stand still when the whole machine does. */
const SILENT_POLLS = 100;
/** How long a younger rival has to give way. */
const PATIENT_POLLS = 80;

/** What has been seen of another node's claim. */
interface Rival {
  /** A claim is `dead` for certain, and `silent` if nothing has stirred for long. */
  state: 'unknown' | 'alive' | 'dead' | 'silent';
  polls: number;
  livePolls: number;
  firstTrace?: string;
}

export class DirectoryLock {
  /** For a file that is to be renamed into place. Whoever takes the directory over removes it, so a late rename fails. */
  readonly scratchPath: string;
  readonly #file: LockFile;
  #socket: LockSocket | undefined;
  #leftovers: string[] = [];
  /** No name is used twice, so removing a dead claim can never remove a live one. Names sort by age. */
  readonly #claim = `lock-${Date.now().toString(16).padStart(12, '0')}${randomBytes(6).toString('hex').slice(1)}`;

  private constructor(
    private readonly directory: string,
    private readonly mount: string,
    private readonly files: FileThread,
  ) {
    this.scratchPath = join(directory, this.#claim + SUFFIX.scratch);
    this.#file = new LockFile(join(directory, this.#claim + SUFFIX.lockFile), mount, files);
  }

  /** Rejects with DATA_DIR_IN_USE if a live node holds the directory. */
  static async acquire(directory: string, files: FileThread): Promise<DirectoryLock> {
    const lock = new DirectoryLock(directory, await mountOf(directory, files), files);
    try {
      await lock.#file.create();
      lock.#socket = await listenIn(directory, lock.#claim + SUFFIX.socket, files);
      await lock.#outlastRivals(lock.#socket);
      return lock;
    } catch (error) {
      await lock.release();
      throw errnoOf(error) === 'EADDRINUSE' ? lock.#inUse() : error;
    }
  }

  /** Rejects if the directory has been taken over. What was written before this resolves is seen by every later holder. */
  async confirm(): Promise<void> {
    if (!(await this.#file.isIntact())) throw this.#takenOver();
  }

  /** Tells a node that writes nothing, too. */
  onLost(listener: (error: ClusterError) => void): void {
    this.#file.onRevoked = () => listener(this.#takenOver());
  }

  /** Removes what killed processes left. */
  async sweep(): Promise<void> {
    await Promise.allSettled(this.#leftovers.map((name) => this.files.call('rm', join(this.directory, name))));
  }

  async release(): Promise<void> {
    await this.#socket?.close();
    await this.#file.remove();
  }

  /**
   * Each starter claims first and looks second, so of any two at least one sees the other. The younger gives way; the
   * older waits for that, since it cannot tell a younger starter from a holder whose clock was ahead.
   */
  async #outlastRivals(socket: LockSocket): Promise<void> {
    const rivals = new Map<string, Rival>();
    for (;;) {
      const entries = await this.files.call('readdir', this.directory);
      const names = entries.filter((name) => CLAIM_FILE.test(name) && !name.startsWith(this.#claim));
      const silent: string[] = [];
      let waits = false;
      for (const claim of new Set(names.map((name) => name.slice(0, -1)))) {
        const rival = rivals.get(claim) ?? { state: 'unknown', polls: 0, livePolls: 0 };
        rivals.set(claim, rival);
        rival.polls++;
        if (rival.state === 'unknown') rival.state = await this.#observe(rival, claim, entries, socket);
        if (rival.state === 'alive' && (claim < this.#claim || ++rival.livePolls > PATIENT_POLLS)) throw this.#inUse();
        if (rival.state === 'silent') silent.push(claim);
        waits ||= rival.state === 'alive' || rival.state === 'unknown';
      }
      if (waits) {
        await sleep(POLL_MS);
        continue;
      }
      for (const claim of silent) await this.#fence(claim);
      // A holder that looked before we listened has swept our claim away.
      if (!(await socket.answers(this.#claim + SUFFIX.socket)) || !(await this.#file.isIntact())) throw this.#inUse();
      this.#leftovers = names;
      return;
    }
  }

  async #observe(rival: Rival, claim: string, entries: readonly string[], socket: LockSocket): Promise<Rival['state']> {
    const { files, directory } = this;
    const names = entries.filter((name) => name.startsWith(claim));
    for (const name of names) if (await socket.answers(name)) return 'alive';
    const content = await readText(join(directory, claim + SUFFIX.lockFile), files);
    if (content !== undefined && isWrittenThrough(this.mount, content)) return 'dead';
    if (rival.polls === 1) for (const name of names) if (await isBoundAnywhere(name, files)) return 'alive';

    // A node of release 0.1.0 has no lock file, and shows itself only by what else it writes.
    const trace = content ?? (await this.#traceOf(entries.filter((name) => !CLAIM_FILE.test(name))));
    if (trace !== (rival.firstTrace ??= trace)) return 'alive';
    return rival.polls > SILENT_POLLS ? 'silent' : 'unknown';
  }

  async #traceOf(names: readonly string[]): Promise<string> {
    const all = await Promise.allSettled(names.map((name) => this.files.call('stat', join(this.directory, name))));
    return all.map((stats) => stats.status === 'fulfilled' && [stats.value.size, stats.value.mtimeMs]).join();
  }

  /** The lock file goes first: its owner confirms after it has made its scratch file, and before it renames that. */
  async #fence(claim: string): Promise<void> {
    const path = join(this.directory, claim);
    // Emptied too, for a mount that keeps a removed file in sight.
    await Promise.allSettled([this.files.call('truncate', path + SUFFIX.lockFile)]);
    await this.files.call('rm', path + SUFFIX.lockFile, { force: true });
    await this.files.call('rm', path + SUFFIX.scratch, { force: true });
  }

  #inUse(): ClusterError {
    return new ClusterError(
      'DATA_DIR_IN_USE',
      `Another node, running or paused, is using ${this.directory}. Stop it, or give each node a dataDir of its own.`,
    );
  }

  #takenOver(): ClusterError {
    return new ClusterError(
      'DISK_FAILED',
      `This node's lock on ${this.directory} is gone: another node has taken the directory over through another mount, ` +
        'or its files were removed. Give each node a dataDir of its own.',
    );
  }
}
