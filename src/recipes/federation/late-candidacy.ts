import type { Work } from '../../node/base/wind-down.js';
import type { Lock } from '../../node/locks/types.js';
import { persist, within } from '../background.js';
import { ELECTION_LOCKS } from '../election.js';
import type { Contact } from './contact.js';

/** Is the delegate under the election's lock, until `signal` aborts or another member should try. */
export type ServeTerm = (lock: Pick<Lock, 'held' | 'token'>, signal: AbortSignal) => Promise<void>;

/**
 * A drain takes a node out of elections, but its running work must get its locks even if all members drain. So the node
 * stands for delegate again, behind the others, until the work that has asked for a federated lock has settled.
 */
export class LateCandidacy {
  ended: Promise<unknown> = Promise.resolve();
  readonly #callers = new Set<Work>();

  constructor(
    private readonly contact: Contact,
    private readonly name: string,
    private readonly serve: ServeTerm,
  ) {}

  standFor(caller: Work): void {
    const isStanding = this.#callers.size > 0;
    this.#callers.add(caller);
    if (isStanding) return;
    const { windDown } = this.contact.session;
    const needed = within(this.contact.lifetime);
    const check = (): void => {
      for (const work of this.#callers) if (!windDown.isRunning(work)) this.#callers.delete(work);
      if (this.#callers.size > 0) return;
      windDown.off('change', check);
      needed.abort();
    };
    windDown.on('change', check);
    const stand = (): Promise<void> =>
      persist(this.contact.node, 'Standing for delegate', () => this.#stand(needed.signal), needed.signal);
    this.ended = Promise.all([this.ended, windDown.run(this.name, 'recipe', stand)]);
  }

  async #stand(needed: AbortSignal): Promise<void> {
    const locks = this.contact.node.locks.space(ELECTION_LOCKS);
    while (!needed.aborted) {
      const lock = await locks.acquire(this.name, { signal: needed });
      const term = within(needed, lock.signal);
      try {
        if (!term.signal.aborted) await this.serve(lock, term.signal);
      } finally {
        term.abort();
        await lock.release();
      }
    }
  }
}
