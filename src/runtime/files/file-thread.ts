// `files/` has the file calls of a node, and the two locks on a dataDir. Start with the thread that makes the calls.
//
// `node:fs/promises` waits for libuv's thread pool, which the application shares and can fill, and a synchronous call
// would hold up the heartbeats. So files are handled by synchronous calls on a thread of their own.
import { Worker } from 'node:worker_threads';
import { Files } from './files.js';

/** Cloning an error would drop its code, so its fields travel beside it. */
type Answer = readonly [result: unknown, error?: Error, fields?: object];

const SOURCE = `const fs = require('node:fs');
const { parentPort } = require('node:worker_threads');
const answer = ([name, args]) => {
  try {
    return [fs[name + 'Sync'](...args)];
  } catch (error) {
    return [undefined, error, { ...error }];
  }
};
parentPort.on('message', (calls) => parentPort.postMessage(calls.map(answer)));`;

/**
 * Calls that are made together go and return together, since waking a thread costs more than most calls do. It keeps
 * its owner's thread alive only while a call is open.
 */
export class FileThread extends Files {
  readonly #worker = new Worker(SOURCE, {
    eval: true,
    execArgv: [],
    env: {},
    name: 'saclm files',
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  });
  readonly #open: ((answer: Answer) => void)[] = [];
  #unsent: [name: string, args: unknown[]][] = [];
  #ended: Error | undefined;

  constructor() {
    super();
    this.#worker
      .on('message', (answers: readonly Answer[]) => {
        for (const answer of answers) this.#open.shift()?.(answer);
        if (this.#open.length === 0 && !this.#ended) this.#worker.unref();
      })
      .on('error', (error: Error) => (this.#ended ??= error))
      .on('exit', () => {
        const error = this.#end();
        for (const answered of this.#open.splice(0)) answered([undefined, error]);
      })
      .unref();
  }

  protected run(name: string, args: readonly unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#ended) throw this.#ended;
      // A view would be cloned with the whole of its buffer.
      const copies = args.map((arg) => (arg instanceof Uint8Array ? new Uint8Array(arg) : arg));
      if (this.#unsent.push([name, copies]) === 1) void Promise.resolve().then(() => this.#post());
      this.#open.push(([result, error, fields]) => (error ? reject(Object.assign(error, fields)) : resolve(result)));
    });
  }

  /** Ends the thread, which closes the files that it opened. Calls that are still open may fail. */
  async close(): Promise<void> {
    this.#end();
    await this.#worker.terminate();
  }

  #post(): void {
    const calls = this.#unsent;
    this.#unsent = [];
    if (this.#ended) return; // The thread's exit fails them.
    const buffers = calls.flatMap(([, args]) =>
      args.flatMap((arg) => (arg instanceof Uint8Array ? [arg.buffer as ArrayBuffer] : [])),
    );
    this.#worker.postMessage(calls, buffers);
    this.#worker.ref();
  }

  #end(): Error {
    return (this.#ended ??= new Error('the thread for files has ended'));
  }
}
