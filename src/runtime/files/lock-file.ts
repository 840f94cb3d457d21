// What a file holds is the same through every mount, and on every machine. So a node shows that it lives by counting in
// a file, and learns from that file that another has taken its place.

import { errnoOf } from './errno.js';
import type { FileThread } from './file-thread.js';

const FORMAT = 'saclm lock 1';
const COUNT_DIGITS = 12;
const BEAT_MS = 500;

/** Names this boot of the kernel and the mount of the directory. Empty where that cannot be told. */
export async function mountOf(directory: string, files: FileThread): Promise<string> {
  const boot = await readText('/proc/sys/kernel/random/boot_id', files);
  return boot ? `${boot.trim()} ${String((await files.call('stat', directory)).dev)}` : '';
}

export function isWrittenThrough(mount: string, content: string): boolean {
  return mount !== '' && content.slice(COUNT_DIGITS) === signatureOf(mount);
}

/** Undefined if it cannot be read. */
export function readText(path: string, files: FileThread): Promise<string | undefined> {
  return files.call('readFile', path).then(
    (bytes) => Buffer.from(bytes).toString(),
    () => undefined,
  );
}

export class LockFile {
  /** Called at a beat that finds the file taken away. */
  onRevoked: () => void = () => undefined;
  #count = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly path: string,
    private readonly mount: string,
    private readonly files: FileThread,
  ) {}

  async create(): Promise<void> {
    await this.files.call('writeFile', this.path, this.#nextCount() + signatureOf(this.mount), { flag: 'wx' });
    this.#timer = setTimeout(() => void this.#beat(), BEAT_MS).unref();
  }

  /** It is opened anew each time, since a network file system answers from its cache otherwise. */
  async isIntact(): Promise<boolean> {
    const { files, path } = this;
    const [content, stats] = await Promise.allSettled([files.call('readFile', path), files.call('stat', path)]);
    const isGone = (error: unknown): boolean => ['ENOENT', 'ESTALE'].includes(errnoOf(error) ?? '');
    // An overlay goes on showing a file that was removed beneath it, with no links.
    if (stats.status === 'fulfilled') {
      if (stats.value.nlink === 0) return false;
    } else if (isGone(stats.reason)) return false;
    else throw stats.reason;
    // A process that is out of file descriptors still holds its directory.
    if (content.status === 'rejected') return !isGone(content.reason);
    return Buffer.from(content.value).toString().endsWith(signatureOf(this.mount));
  }

  async remove(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    await Promise.allSettled([this.files.call('rm', this.path)]);
  }

  /** It is never synced. A failure is left for the next write of the journal to report. */
  async #beat(): Promise<void> {
    await Promise.allSettled([this.files.call('writeFile', this.path, this.#nextCount(), { flag: 'r+' })]);
    const intact = await this.isIntact().catch(() => true);
    if (this.#timer && !intact) this.onRevoked();
    this.#timer?.refresh();
  }

  #nextCount(): string {
    return String(this.#count++).padStart(COUNT_DIGITS, '0');
  }
}

function signatureOf(mount: string): string {
  return `\n${FORMAT}\n${mount}\n`;
}
