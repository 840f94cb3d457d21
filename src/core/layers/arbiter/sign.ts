import type { Kernel } from '../../base/kernel.js';
import { PROGRESS, progressOf } from './keys.js';
import type { StoreClient } from './store-client.js';

/** Makes this node a witness of the writes that its lease rests on. quarantine.ts says who asks. */
export class Sign {
  readonly #store: StoreClient | undefined;
  #count = 0;
  #losses = 0;

  constructor(kernel: Kernel, store: StoreClient) {
    const { joins, arbiter, process } = kernel.config;
    // An observer holds no lease, and beside a tiebreaker the voters find a loss.
    this.#store = joins && arbiter?.role === 'authority' ? store : undefined;
    // A store from before this admission makes a new host outwait the members of that time, unless they are proven dead.
    if (process === undefined) return;
    kernel.signals.on('joined', () => {
      const losses = this.#losses;
      this.#store?.call({ guards: [], operations: [{ type: 'get', from: PROGRESS }] }, (outcome) => {
        if (outcome && losses === this.#losses) this.raise(progressOf(outcome.keys)?.count ?? 0, losses);
      });
    });
  }

  /** The store has got as far as `count`. It goes back only with a loss, and one that is recorded needs no witness. */
  raise(count: number, losses: number): void {
    this.#count = losses === this.#losses ? Math.max(this.#count, count) : count;
    this.#losses = losses;
    this.#store?.witness(this.#count);
  }
}
