import type * as fs from 'node:fs';
import { dirname } from 'node:path';

/** The synchronous functions of `node:fs`, without their suffix, in the forms whose results can be cloned. */
interface FileCalls {
  open(path: string, flags: string | number, mode?: number): number;
  close(fd: number): undefined;
  readFile(file: string | number): Uint8Array;
  writeFile(file: string | number, bytes: Uint8Array | string, options?: fs.WriteFileOptions): undefined;
  fsync(fd: number): undefined;
  fdatasync(fd: number): undefined;
  rename(from: string, to: string): undefined;
  link(existing: string, path: string): undefined;
  symlink(target: string, path: string): undefined;
  rm(path: string, options?: fs.RmOptions): undefined;
  mkdir(path: string, options?: fs.MakeDirectoryOptions): string | undefined;
  copyFile(from: string, to: string): undefined;
  stat(path: string): Pick<fs.Stats, 'dev' | 'ino' | 'nlink' | 'size' | 'mtimeMs'>;
  truncate(path: string): undefined;
  readdir(path: string): string[];
  realpath(path: string): string;
}

/** Runs file calls one at a time, in their order. */
export abstract class Files {
  /** Rejects as the function of `node:fs` throws. */
  call<Name extends keyof FileCalls>(
    name: Name,
    ...args: Parameters<FileCalls[Name]>
  ): Promise<ReturnType<FileCalls[Name]>> {
    return this.run(name, args) as Promise<ReturnType<FileCalls[Name]>>;
  }

  /** Makes the creations, renamings and removals in a directory survive a power cut. */
  async syncDirectory(directory: string): Promise<void> {
    if (process.platform === 'win32') return; // It cannot sync a directory.
    const fd = await this.call('open', directory, 'r');
    await Promise.all([this.call('fsync', fd), this.call('close', fd)]);
  }

  /** With its parents, for its owner alone. A new directory survives a power cut only once its parent is synced. */
  async makeDirectory(directory: string): Promise<void> {
    const topmost = await this.call('mkdir', directory, { recursive: true, mode: 0o700 });
    if (topmost === undefined) return;
    for (let made = directory; made.length >= topmost.length; made = dirname(made))
      await this.syncDirectory(dirname(made));
  }

  protected abstract run(name: string, args: readonly unknown[]): Promise<unknown>;
}
