import { Numbered } from '../../core/base/numbered.js';
import { SERVICE_LIMITS, weightOf } from '../../core/base/limits.js';
import type { Change, Page, Position } from '../../core/services/store/port.js';
import { onAbort } from '../base/abort.js';
import { ClusterError } from '../base/errors.js';
import type { Session } from '../base/session.js';
import type { Reads, Result } from './reads.js';
import type { StoreChange } from './types.js';
import { decodeValue } from './values.js';

type Step = IteratorResult<StoreChange, undefined>;
const DONE: Step = { done: true, value: undefined };

export function entryOf([key, version, value]: Change): StoreChange {
  return value ? { key, value: decodeValue(value), version } : { key, value: undefined, version, deleted: true };
}

/**
 * One iteration of a watch. It asks for the changes after its position, and only while its consumer keeps up, so nothing
 * queues for it elsewhere. Not a generator, whose `return` would wait for the next change.
 */
export class Watch implements AsyncIterableIterator<StoreChange> {
  /** The keys and versions that the consumer will have seen once it has taken the buffer. */
  #versions = new Map<string, number>();
  #buffer = new Numbered<Change>();
  #bufferBytes = 0;
  #position: Position | undefined;
  readonly #takers = new Numbered<(step: Step | Promise<Step>) => void>();
  #withdraw: (() => void) | undefined;
  #ignoreSignal: (() => void) | undefined;
  #started = false;
  #ended = false;
  #failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly session: Session,
    private readonly reads: Reads,
    /** The node's running watches. */
    private readonly running: Set<Watch>,
    private readonly prefix: string,
    private readonly signal: AbortSignal | undefined,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Step> {
    if (!this.#started && !this.#ended) this.#start();
    return new Promise((resolve) => {
      this.#takers.push(resolve);
      this.#serveTakers();
    });
  }

  return(): Promise<Step> {
    this.end();
    return Promise.resolve(DONE);
  }

  end(failure?: { readonly error: unknown }): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#failure = failure;
    this.#withdraw?.();
    this.#buffer = new Numbered();
    this.#versions = new Map();
    this.running.delete(this);
    this.#ignoreSignal?.();
    this.#serveTakers();
  }

  readonly #onAbort = (): void => this.end({ error: this.signal?.reason });

  #start(): void {
    this.#started = true;
    if (this.signal?.aborted) {
      this.#onAbort();
      return;
    }
    if (this.session.closing) {
      this.end({ error: this.session.closedError() });
      return;
    }
    if (this.running.size >= SERVICE_LIMITS.watches) {
      const message = `A node runs at most ${SERVICE_LIMITS.watches} watches. End some, or watch a shorter prefix once.`;
      this.end({ error: new ClusterError('LIMIT', message) });
      return;
    }
    this.running.add(this);
    this.#ignoreSignal = this.signal && onAbort(this.signal, this.#onAbort);
  }

  #serveTakers(): void {
    while (!this.#takers.isEmpty && (this.#ended || !this.#buffer.isEmpty)) {
      const change = this.#buffer.shift();
      if (change) this.#bufferBytes -= weightOf(change[0], change[2]);
      this.#takers.shift()?.(change ? { done: false, value: entryOf(change) } : this.#lastStep());
    }
    if (this.#ended || this.#withdraw || this.#bufferBytes >= SERVICE_LIMITS.watchBufferBytes) return;
    const { prefix } = this;
    const after = this.#position;
    this.#withdraw = this.reads.ask(after ? { type: 'poll', prefix, after } : { type: 'list', prefix }, (result) =>
      this.#onResult(result),
    );
  }

  #lastStep(): Promise<Step> {
    const failure = this.#failure;
    this.#failure = undefined;
    return new Promise((resolve) => {
      if (failure) throw failure.error;
      resolve(DONE);
    });
  }

  #onResult(result: Result): void {
    this.#withdraw = undefined;
    if (result.type === 'gap') this.#position = undefined;
    else {
      this.#position = result.position;
      for (const change of result.type === 'page' ? this.#differences(result) : result.changes) {
        const [key, version, value] = change;
        if (value) this.#versions.set(key, version);
        else this.#versions.delete(key);
        this.#buffer.push(change);
        this.#bufferBytes += weightOf(key, value);
      }
    }
    this.#serveTakers();
  }

  #differences({ changes: present, version }: Page): Change[] {
    const gone = new Set(this.#versions.keys());
    for (const [key] of present) gone.delete(key);
    const changed = present.filter(([key, now]) => this.#versions.get(key) !== now);
    return [
      ...changed.sort((one, other) => one[1] - other[1]),
      ...[...gone].map((key): Change => [key, version, null]),
    ];
  }
}
