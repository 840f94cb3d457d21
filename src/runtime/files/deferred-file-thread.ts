// A thread takes longer to start than a whole takeover of the arbiter does, and every lease waits for that takeover
// anyway. So the first writes of a process are made on the engine's own thread, for as long as they are quick.
import * as fs from 'node:fs';
import { FileThread } from './file-thread.js';
import { Files } from './files.js';

const DEFERRAL_MS = 250;
const SLOW_CALL_MS = 25;

class InlineFiles extends Files {
  constructor(private readonly onSlow: () => void) {
    super();
  }

  protected run(name: string, args: readonly unknown[]): Promise<unknown> {
    const startMs = performance.now();
    const done = new Promise((resolve) =>
      resolve(Reflect.apply(Reflect.get(fs, `${name}Sync`) as () => unknown, fs, args)),
    );
    if (performance.now() - startMs > SLOW_CALL_MS) this.onSlow();
    return done;
  }
}

/** A process that only ever reads starts no thread. */
export class DeferredFileThread {
  readonly #inline = new InlineFiles(() => this.#start());
  #thread: FileThread | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  /** A file must be closed through what it was opened with. */
  get(): Files {
    if (this.#closed) throw new Error('the node has stopped');
    this.#timer ??= setTimeout(() => this.#start(), DEFERRAL_MS).unref();
    return this.#thread ?? this.#inline;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#thread?.close();
  }

  #start(): void {
    if (!this.#closed) this.#thread ??= new FileThread();
  }
}
