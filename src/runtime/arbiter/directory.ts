// The arbiter's keys in a directory on a local disk, for the processes of one machine.
import { createHash } from 'node:crypto';
import { accessSync, constants, existsSync, statfsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BEAT, changesKeys, holds, type Outcome, type StoreCall } from '../../core/base/arbiter-store.js';
import type { StoredKey } from '../../core/base/arbiter-store.js';
import { DeferredFileThread } from '../files/deferred-file-thread.js';
import { DirectoryBeat } from './directory-beat.js';
import { DirectoryLog, type Changes } from './directory-log.js';
import {
  messageOf,
  StoreRefusal,
  within,
  type StoreDriver,
  type StoreUser,
  type DirectorySettings,
} from './store-driver.js';

/** There is no other server to turn to, so giving up on a slow sync would only repeat it. */
const SYNC_MS = 10_000;
/** A stranger's beat that is younger than this may still go on, and a starting node watches it for a moment. */
const RECENT_MS = 10_000;
const WATCH_MS = 1000;
const WATCH_STEP_MS = 50;
/** By the numbers that Linux gives them. What they cache could show a process an old state as the newest. */
const NETWORK_FILE_SYSTEMS = new Map(
  [
    ...Object.entries({ NFS: 0x6969, SMB: 0x517b, SMB2: 0xfe534d42, CIFS: 0xff534d42, CephFS: 0x00c36400 }),
    ...Object.entries({ AFS: 0x5346414f, Lustre: 0x0bd00bd0, GFS2: 0x01161970, OCFS2: 0x7461636f }),
  ].map(([name, type]) => [type, name]),
);

export class DirectoryStore implements StoreDriver {
  readonly #folder: string;
  readonly #log: DirectoryLog;
  readonly #beat: DirectoryBeat;
  readonly #files = new DeferredFileThread();

  /** Rejects with a `StoreRefusal` that names what is wrong. */
  static async open(settings: DirectorySettings, user: StoreUser): Promise<DirectoryStore> {
    try {
      const store = new DirectoryStore(settings, user);
      const untilMs = performance.now() + WATCH_MS;
      while (store.#beat.strangerAgeMs < RECENT_MS && performance.now() < untilMs) {
        await sleep(WATCH_STEP_MS);
        store.#beat.read();
      }
      store.#log.read(() => undefined);
      return store;
    } catch (error) {
      if (error instanceof StoreRefusal) throw error;
      const { code = '' } = error as NodeJS.ErrnoException;
      const isOfContent = ['DATA_CORRUPT', 'VERSION_MISMATCH'].includes(code);
      throw new StoreRefusal(
        isOfContent ? code : 'DISK_FAILED',
        `Cannot use ${settings.directory} as the arbiter's directory: ${messageOf(error)}.` +
          (isOfContent ? '' : ' Name a directory on a local disk, in which this process may write.'),
      );
    }
  }

  private constructor({ directory, onLoopback }: DirectorySettings, { cluster, creates }: StoreUser) {
    // Some file systems do not tell upper case from lower.
    const digest = createHash('sha256').update(cluster).digest('hex').slice(0, 8);
    this.#folder = join(directory, `${cluster.replace(/[^\w-]/g, '_')}-${digest}`);
    let existing = this.#folder;
    while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
    accessSync(`${existing}/.`, creates ? constants.W_OK : constants.X_OK);
    // The files that root would add could not be read by the owner.
    const { uid } = statSync(existing);
    if (creates && existing === this.#folder && uid !== (process.geteuid?.() ?? uid))
      throw new StoreRefusal(
        'DISK_FAILED',
        `The arbiter's directory ${this.#folder} belongs to user ${uid}. Run all its nodes as that user.`,
      );
    const shared = process.platform === 'linux' && NETWORK_FILE_SYSTEMS.get(statfsSync(existing).type >>> 0);
    if (shared) throw new Error(`it is on ${shared}, which is shared between machines`);
    this.#log = new DirectoryLog(this.#folder, () => this.#files.get());
    this.#beat = new DirectoryBeat(this.#folder, existing, onLoopback);
  }

  async run(call: StoreCall): Promise<Outcome> {
    let keys: StoredKey[] = [];
    const decide = (): Changes | undefined => {
      const beat = this.#beat.read();
      const get = (key: string): StoredKey | undefined =>
        key !== BEAT ? this.#log.get(key) : beat > 0 ? { key, value: new Uint8Array(), revision: beat } : undefined;
      if (!call.guards.every((guard) => holds(guard, get(guard.key)))) return undefined;
      keys = call.operations.flatMap((range) =>
        range.type === 'get'
          ? (range.to === undefined ? [range.from] : this.#log.keysIn(range).slice(0, range.limit)).flatMap(
              (key) => get(key) ?? [],
            )
          : [],
      );
      return {
        deletes: call.operations.flatMap((range) => (range.type === 'delete' ? this.#log.keysIn(range) : [])),
        puts: call.operations.filter((operation) => operation.type === 'put'),
      };
    };
    const beat = (): void => {
      if (call.operations.some(({ type }) => type === 'beat')) this.#beat.write();
    };
    let succeeded = this.#log.read(decide) !== undefined;
    if (succeeded && changesKeys(call)) {
      const committed = this.#makeFolder().then(() => this.#log.commit(decide, beat));
      succeeded = await within(Math.max(call.timeoutMs, SYNC_MS), committed);
    } else if (succeeded) {
      beat();
    }
    return { succeeded, keys: succeeded ? keys : [] };
  }

  async close(): Promise<void> {
    await this.#log.clear();
    await this.#files.close();
  }

  /** It holds the secret, and is often inside a project. */
  async #makeFolder(): Promise<void> {
    const ignore = join(this.#folder, '.gitignore');
    if (existsSync(ignore)) return;
    const files = this.#files.get();
    await files.makeDirectory(this.#folder);
    await files.call('writeFile', ignore, '*\n');
  }
}
