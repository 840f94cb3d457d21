import { REPLICATED_LIMITS } from '../../core/base/limits.js';
import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import type { Incarnation, Session } from '../../node/base/session.js';
import { checkFormat } from '../stored-format.js';
import { applyCalls, type Batch, type Definition } from './batch.js';
import type { Call, Calls } from './calls.js';
import { EnginePort } from './engine-port.js';
import type { Storage } from './storage.js';
import { OBJECTS, reflects, successorOf, type StoredObject, type WriteId } from './stored-object.js';
import type { Turn } from './turn.js';

interface Version {
  /** Zero if the object does not exist. */
  readonly version: number;
  readonly object: StoredObject | undefined;
}

/** Settles the waiting calls, a batch at a time: it loads the object, applies them, and saves the outcome over it. */
export class Writer {
  #running: Promise<void> | undefined;
  #name: string | undefined;
  #serial = 0;
  /** This writer's last write. While nobody else writes, the next is built on it without a load. */
  #last: (Version & { readonly incarnation: Incarnation }) | undefined;
  #isAlone = false;
  /** Whether a write that its callers gave up on may still land. Any later write rules that out. */
  #hasWriteInDoubt = false;
  #hasWarned = false;

  constructor(
    private readonly session: Session,
    private readonly definition: Definition,
    private readonly calls: Calls,
    private readonly storage: Storage,
    private readonly turn: Turn,
  ) {}

  /** Resolves when no call is left. */
  run(): Promise<void> {
    return (this.#running ??= Promise.resolve().then(() => this.#run()));
  }

  async #run(): Promise<void> {
    const { calls, turn } = this;
    let isRetry = false;
    while (!calls.isEmpty) {
      if (calls.hasSubmit || isRetry) await turn.take();
      // Chosen before the load, which therefore shows all that had finished when they were made.
      const chosen = calls.oldest();
      try {
        isRetry = chosen.length > 0 && !(await this.#attempt(chosen, calls.signal));
      } catch (error) {
        const sent = chosen.filter(({ isSent }) => isSent);
        this.#hasWriteInDoubt ||= sent.length > 0;
        this.#isAlone = false;
        // The others get a try of their own: a read can succeed while the store is full.
        const failed = [sent, chosen.filter(({ operation }) => operation)].find(({ length }) => length > 0);
        calls.reject(failed ?? chosen, error);
      }
      turn.pass();
    }
    this.#running = undefined;
  }

  /** False if the calls have had no effect, and must be tried again. */
  async #attempt(chosen: readonly Call[], signal: AbortSignal): Promise<boolean> {
    const { session, definition, calls } = this;
    const guess = chosen.some(({ operation }) => operation) ? this.#guess() : undefined;
    const base = guess ?? (await this.#load(signal));
    const { incarnation } = session;
    const open = chosen.filter((call) => calls.has(call));
    if (!base || !incarnation || open.length === 0) return false;

    // Even a read creates the object, or nodes that differ in `initial` would each read their own.
    const object = base.object ?? definition.initial;
    const batch = applyCalls(definition, object.state, open);
    const isUnchanged = base.object && !this.#hasWriteInDoubt && Buffer.compare(batch.state, object.state) === 0;
    const holds = isUnchanged ? !guess : await this.#write(base.version, object, batch, incarnation, signal);
    if (holds) this.#deliver(batch);
    else this.#isAlone = false;
    return holds;
  }

  /** Not where faults are masked: a caller that the voters do not answer should learn that it has sent nothing. */
  #guess(): Version | undefined {
    const { isMember, incarnation } = this.session;
    const mayGuess = this.#isAlone && isMember && this.definition.initial.maskFaults === 0;
    return mayGuess && this.#last?.incarnation === incarnation ? this.#last : undefined;
  }

  async #load(signal: AbortSignal): Promise<Version | undefined> {
    const loaded = await this.storage.load(signal);
    if (!loaded) return undefined;
    checkFormat(OBJECTS + this.definition.name, loaded.value);
    const object = loaded.value as StoredObject | undefined;
    if (object) this.#compareOptions(object);
    this.#isAlone = loaded.version === this.#last?.version;
    return { version: loaded.version, object };
  }

  #compareOptions({ maskFaults, initialHash }: StoredObject): void {
    const { name, initial } = this.definition;
    if (maskFaults !== initial.maskFaults) {
      const found = `${quote(name)} was created with maskFaults: ${maskFaults}, and this node has ${initial.maskFaults}.`;
      throw new ClusterError('CONFIG_MISMATCH', `${found} Pass the same on every node, or use another name.`);
    }
    if (initialHash === initial.initialHash || this.#hasWarned) return;
    this.#hasWarned = true;
    const message = `${quote(name)} was created with another initial state, so this node's is not used. Pass the same on every node.`;
    this.session.warn(new ClusterError('CONFIG_MISMATCH', message));
  }

  /** Whether the batch has been saved. It is never applied anew while this write may have landed, or may yet. */
  async #write(
    base: number,
    object: StoredObject,
    batch: Batch,
    incarnation: Incarnation,
    signal: AbortSignal,
  ): Promise<boolean> {
    this.#name ??= `${incarnation.id.toString(36)}.${EnginePort.of(this.session).nextId().toString(36)}`;
    const id = { writer: this.#name, serial: ++this.#serial };
    const next = successorOf(object, batch.state, id);
    const markSent = (isSent: boolean): void => {
      for (const [call, outcome] of batch.outcomes) call.isSent = isSent && !!call.operation && 'value' in outcome;
    };

    markSent(true);
    const first = await this.storage.save(base, next, signal).catch((error: unknown) => {
      // What the store refuses has had no effect, but what voters have accepted may be finished by another caller.
      markSent(next.maskFaults > 0);
      throw error;
    });
    if (typeof first === 'number') this.#last = { version: first, object: next, incarnation };
    const isSaved = first === 'unknown' ? await this.#findOut(base, next, id, signal) : first !== 'lost';
    markSent(false);
    this.#hasWriteInDoubt &&= !isSaved;
    return isSaved;
  }

  /** Repeats the write for as long as it could land. After that, the receipts tell whether it has. */
  async #findOut(base: number, next: StoredObject, id: WriteId, signal: AbortSignal): Promise<boolean> {
    let later = await this.#load(signal);
    for (; !later || later.version === base; later = await this.#load(signal)) {
      if (later && typeof (await this.storage.save(base, next, signal)) === 'number') return true;
    }
    const isSaved = reflects(later.object, id, next.count);
    if (isSaved !== undefined) return isSaved;
    const since = `${REPLICATED_LIMITS.receipts} others have written to it since, or it is gone`;
    throw new ClusterError('LIMIT', `${quote(this.definition.name)} no longer tells what became of a write: ${since}.`);
  }

  #deliver({ outcomes }: Batch): void {
    for (const [call, outcome] of outcomes) {
      this.calls.remove(call);
      if ('value' in outcome) call.waiter.resolve(outcome.value);
      else call.waiter.reject(outcome.error);
    }
  }
}
