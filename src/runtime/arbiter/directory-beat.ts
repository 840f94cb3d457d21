// The beat is one small file that is overwritten in place and never synced, so it costs the disk one block now and then.
// It also says where its writer runs, which shows a directory that is shared with processes out of this one's reach.
import { createHash, randomInt } from 'node:crypto';
import { closeSync, constants, openSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { BEAT } from '../../core/base/arbiter-store.js';
import { orMissing } from '../files/errno.js';
import { StoreRefusal } from './store-driver.js';

const FORMAT_VERSION = 1;
const REVISION_AT = 1;
const REVISION_BYTES = 6;
const PLACE_AT = REVISION_AT + REVISION_BYTES;
const DIGEST_BYTES = 8;
/** In the order of their digests in the file. */
const ELSEWHERE = ['on another machine', 'through another mount', 'in another container or network namespace'];
const FILE_BYTES = PLACE_AT + ELSEWHERE.length * DIGEST_BYTES;
const ANYWHERE = Buffer.alloc(DIGEST_BYTES);

export class DirectoryBeat {
  readonly #path: string;
  readonly #place: readonly Buffer[];
  /** A stranger's beat that has stood still since this process began is of one that has ended. */
  readonly #foundRevision: number;

  /** `existing` is the directory, or while that is missing, one above it. */
  constructor(
    private readonly directory: string,
    existing: string,
    onLoopback: boolean,
  ) {
    this.#path = join(directory, BEAT);
    const machine = fromProc(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
    const network = onLoopback ? fromProc(() => readlinkSync('/proc/self/ns/net')) : undefined;
    // The host name of a Mac changes with its network.
    const place = [
      machine ?? (process.platform === 'darwin' ? undefined : hostname()),
      statSync(existing).dev,
      network,
    ];
    this.#place = place.map((part) =>
      part === undefined ? ANYWHERE : createHash('sha256').update(String(part)).digest().subarray(0, DIGEST_BYTES),
    );
    this.#foundRevision = this.#load().revision;
  }

  /** How long ago a process that is out of reach wrote the beat, if such a one wrote it last. */
  get strangerAgeMs(): number {
    return this.#load().elsewhere ? Date.now() - statSync(this.#path).mtimeMs : Infinity;
  }

  /** Zero if there has been none. Throws a `StoreRefusal` if a process that is out of reach has just written it. */
  read(): number {
    const { revision, elsewhere } = this.#load();
    if (!elsewhere || revision === this.#foundRevision) return revision;
    throw new StoreRefusal(
      'DATA_DIR_IN_USE',
      `The arbiter's directory ${this.directory} is shared: a node uses it ${elsewhere}. A directory serves only ` +
        'processes that share one machine, one mount and one loopback. For others, use arbiter: { postgres }.',
    );
  }

  write(): void {
    const head = Buffer.alloc(PLACE_AT, FORMAT_VERSION);
    head.writeUIntBE(randomInt(1, 2 ** 47), REVISION_AT, REVISION_BYTES);
    // Without O_TRUNC, which would make ext4 write the block out at once.
    const fd = openSync(this.#path, constants.O_WRONLY | constants.O_CREAT, 0o600);
    try {
      writeFileSync(fd, Buffer.concat([head, ...this.#place]));
    } finally {
      closeSync(fd);
    }
  }

  #load(): { revision: number; elsewhere?: string | undefined } {
    const bytes = orMissing(() => readFileSync(this.#path));
    // A power cut may leave anything here.
    if (!bytes || bytes.length < FILE_BYTES || bytes[0] !== FORMAT_VERSION) return { revision: 0 };
    const differs = (own: Buffer, at: number): boolean => {
      const other = bytes.subarray(PLACE_AT + at * DIGEST_BYTES, PLACE_AT + (at + 1) * DIGEST_BYTES);
      return !own.equals(other) && !own.equals(ANYWHERE) && !other.equals(ANYWHERE);
    };
    return {
      revision: bytes.readUIntBE(REVISION_AT, REVISION_BYTES),
      elsewhere: ELSEWHERE[this.#place.findIndex(differs)],
    };
  }
}

function fromProc(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
