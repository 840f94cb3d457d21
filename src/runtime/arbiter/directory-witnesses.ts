// A node's sign is an abstract socket, which has no file to be removed with the directory. Linux lists those of a network
// namespace, and nodes that talk on loopback all share one.
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import type { Server } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { listen } from '../files/lock-socket.js';
import type { Witnesses } from './witnesses.js';

export class DirectoryWitnesses implements Witnesses {
  readonly #prefix: string;
  #sign: Server | undefined;

  constructor(
    directory: string,
    cluster: string,
    private readonly onLoopback: boolean,
  ) {
    const digest = createHash('sha256')
      .update(JSON.stringify([canonical(directory), cluster]))
      .digest('hex');
    this.#prefix = `saclm-${digest.slice(0, 32)}-`;
  }

  async sign(count: number): Promise<void> {
    const sign = await listen(`\0${this.#prefix}${String(count)}-${randomName()}`);
    this.close();
    this.#sign = sign;
  }

  async existAfter(count: number): Promise<boolean | undefined> {
    // A sandbox may have the list, and leave sockets out of it.
    const control = `saclm-${randomName()}`;
    const server = await listen(`\0${control}`);
    try {
      const sockets = readFileSync('/proc/net/unix', 'latin1');
      const [, ...signs] = sockets.split(this.#prefix);
      if (signs.some((sign) => parseInt(sign, 10) > count)) return true;
      return this.onLoopback && sockets.includes(control) ? false : undefined;
    } finally {
      server.close();
    }
  }

  close(): void {
    this.#sign?.close();
  }
}

function randomName(): string {
  return randomBytes(8).toString('hex');
}

/** The same by whichever link it is reached, and whether or not it exists. */
function canonical(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(canonical(dirname(path)), basename(path));
}
