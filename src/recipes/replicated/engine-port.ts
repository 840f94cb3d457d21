import {
  REPLICATED_PORT,
  type Question,
  type ReplicatedCommand,
  type ReplicatedEvent,
  type Verdict,
} from '../../core/services/replicated/port.js';
import type { Session } from '../../node/base/session.js';
import { waitFor, type Wait, type Waiter } from '../../node/base/waits.js';

// A registered symbol, so that the CommonJS build and the ES build share one node's port and numbers.
const PORT = Symbol.for('saclm.replicated');

/** The way to the engine, which the replicated objects of one node share. */
export class EnginePort {
  readonly #waiters = new Map<number, Waiter<Verdict>>();
  readonly #tell: (command: ReplicatedCommand) => void;
  #lastId = 0;

  static of(session: Session & { [PORT]?: EnginePort }): EnginePort {
    return (session[PORT] ??= new EnginePort(session));
  }

  private constructor(private readonly session: Session) {
    this.#tell = session.port(REPLICATED_PORT, ({ id, verdict }: ReplicatedEvent) => {
      this.#waiters.get(id)?.resolve(verdict);
      this.#waiters.delete(id);
    });
  }

  /** A number that nothing else on this node has. */
  nextId(): number {
    return ++this.#lastId;
  }

  ask(question: Question, signal: AbortSignal): Promise<Verdict> {
    const begin = (waiter: Waiter<Verdict>): Wait => {
      const id = this.nextId();
      this.#waiters.set(id, waiter);
      this.#tell({ type: 'ask', id, question });
      const abandon = (): undefined => {
        this.#waiters.delete(id);
        if (!this.session.closing) this.#tell({ type: 'cancel', id });
      };
      return { unmet: 'voters not heard', abandon };
    };
    return waitFor(this.session, { signal }, begin, null);
  }
}
