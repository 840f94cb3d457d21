// `replicated`. A caller applies its operations to the latest state and saves the outcome by compare-and-set, so there
// is no log. Start here; writer.ts does that for each batch, and masked-storage.ts has the voters order it first.
import { LIMITS, REPLICATED_LIMITS } from '../../core/base/limits.js';
import { SOLE, VOTERS } from '../../core/layers/port.js';
import { maskingQuorum } from '../../core/services/replicated/port.js';
import { invalid } from '../../node/base/arguments.js';
import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import type { Session } from '../../node/base/session.js';
import type { WaitOptions } from '../../node/base/types.js';
import { rejecting, waitFor, type Wait, type Waiter } from '../../node/base/waits.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { encodeValue } from '../../node/store/values.js';
import { checkFunction, checkName, checkOptions, checkRunning, checkWhole, sessionIn } from '../arguments.js';
import { encodeState, type Definition } from './batch.js';
import { Calls, type Call } from './calls.js';
import { EnginePort } from './engine-port.js';
import { MaskedStorage } from './masked-storage.js';
import { PlainStorage } from './storage.js';
import { OBJECTS, unwritten } from './stored-object.js';
import { Turn } from './turn.js';
import type { Replicated, ReplicatedOptions } from './types.js';
import { Writer } from './writer.js';

/**
 * An object whose operations take effect in one order, whichever nodes submit them. It is created by the first call on it,
 * and outlives the nodes that use it.
 * @public
 */
export function replicated<State, Operation, Result>(
  node: ClusterNode,
  name: string,
  options: ReplicatedOptions<State, Operation, Result>,
): Replicated<State, Operation, Result> {
  checkRunning(node);
  checkName("A replicated object's name", name);
  checkOptions('The options of replicated', options, ['initial', 'apply', 'maskFaults']);
  const { initial, apply, maskFaults = 0 } = options;
  if (!('initial' in options)) throw invalid('The options of replicated must include initial, the first state.');
  checkFunction('apply', apply);
  checkWhole('maskFaults', maskFaults, 0);
  if (6 * maskFaults >= LIMITS.voters) {
    const needed = `more than ${6 * maskFaults} voters, and a cluster has at most ${LIMITS.voters}`;
    throw invalid(`maskFaults: ${maskFaults} takes ${needed}. Lower it.`);
  }
  const first = unwritten(encodeState(name, initial), maskFaults);
  return new ReplicatedObject(node, { name, apply: apply as Definition['apply'], initial: first });
}

class ReplicatedObject<State, Operation, Result> implements Replicated<State, Operation, Result> {
  readonly #session: Session;
  readonly #name: string;
  readonly #maskFaults: number;
  readonly #calls: Calls;
  readonly #writer: Writer;
  /** The submits that `drain` waits for, which count as one piece of work. */
  readonly #work = { submits: 0, finish: (): void => undefined };
  #disposed: Promise<void> | undefined;

  constructor(node: ClusterNode, definition: Definition) {
    const session = (this.#session = sessionIn(node));
    const name = (this.#name = definition.name);
    const maskFaults = (this.#maskFaults = definition.initial.maskFaults);
    const store = new PlainStorage(node, OBJECTS + name);
    const storage = maskFaults > 0 ? new MaskedStorage(store, EnginePort.of(session), maskFaults) : store;
    this.#calls = new Calls(name);
    this.#writer = new Writer(session, definition, this.#calls, storage, new Turn(node, session, name));
  }

  submit(operation: Operation, options?: WaitOptions): Promise<Result> {
    const what = `An operation on ${quote(this.#name)}`;
    return rejecting(() => this.#call(encodeValue(what, operation, REPLICATED_LIMITS.operationBytes), options));
  }

  read(options?: WaitOptions): Promise<State> {
    return this.#call(null, options);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return (this.#disposed ??= this.#dispose());
  }

  #call<T>(operation: Uint8Array | null, options: WaitOptions | undefined): Promise<T> {
    const begin = (waiter: Waiter<T>): Wait => {
      if (this.#disposed) throw this.#disposedError();
      const call: Call = { operation, waiter, onEnd: operation ? this.#holdDrain() : undefined, isSent: false };
      this.#calls.add(call);
      void this.#writer.run();
      return { unmet: this.#unmet(operation), abandon: (cause) => this.#calls.abandon(call, cause) };
    };
    return waitFor(this.#session, options, begin, ['recipe', operation?.length ?? 0]);
  }

  #unmet(operation: Uint8Array | null): string {
    const unmet = operation ? `operation on ${quote(this.#name)} not sent` : `${quote(this.#name)} not read`;
    const voters = this.#session.tables.get(VOTERS, SOLE)?.voters.length;
    if (this.#maskFaults === 0 || !voters) return unmet;
    const quorum = maskingQuorum(voters, this.#maskFaults);
    return `${unmet} (maskFaults needs ${quorum} of the ${voters} voters, of a later release than 0.1.0)`;
  }

  /** Gives the function that lets go. Submits that begin once the node drains are served, but not waited for. */
  #holdDrain(): (() => void) | undefined {
    const { windDown } = this.#session;
    if (!windDown.admits(windDown.caller)) return undefined;
    const work = this.#work;
    if (work.submits++ === 0) {
      void windDown.run(this.#name, 'function', () => new Promise<void>((resolve) => (work.finish = resolve)));
    }
    return () => --work.submits === 0 && work.finish();
  }

  /** Operations that have been sent get L in which to learn their outcome. */
  async #dispose(): Promise<void> {
    const { platform, leaseMs } = this.#session;
    const calls = this.#calls;
    const error = this.#disposedError();
    const unsent = calls.oldest(Infinity).filter(({ isSent }) => !isSent);
    calls.reject(unsent, error);
    if (calls.isEmpty) return;
    const cancelTimer = platform.setTimer(leaseMs, () => calls.reject(calls.oldest(), error), true);
    await this.#writer.run();
    cancelTimer();
  }

  #disposedError(): ClusterError {
    return new ClusterError('CLOSED', `${quote(this.#name)} has been disposed of on this node. Call replicated again.`);
  }
}
