import type { Session } from '../../node/base/session.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import type { Lock } from '../../node/locks/types.js';

/** In L. */
const PATIENCE = 0.5;

/**
 * Has the writers of one object take turns, so that the nearest to the coordinator does not win every race. Nothing
 * unsafe follows from writing out of turn, so a holder that is stuck or dead holds the others up only briefly.
 */
export class Turn {
  #request: Promise<void> | undefined;
  #lock: Lock | undefined;
  #isWanted = false;

  constructor(
    private readonly node: ClusterNode,
    private readonly session: Session,
    private readonly name: string,
  ) {}

  /** Never rejects. While a request that has run out of patience still waits, it resolves at once. */
  async take(): Promise<void> {
    const { platform, leaseMs, windDown } = this.session;
    this.#isWanted = true;
    // A node that drains is granted no locks.
    if (windDown.isDraining) return;
    await (this.#request ??= new Promise((resolve) => {
      const cancelTimer = platform.setTimer(PATIENCE * leaseMs, resolve);
      void this.#acquire().finally(() => {
        cancelTimer();
        resolve();
      });
    }));
  }

  pass(): void {
    this.#isWanted = false;
    if (!this.#lock) return;
    void this.#lock.release();
    this.#lock = this.#request = undefined;
  }

  async #acquire(): Promise<void> {
    const locks = this.node.locks.space('saclm/replicated');
    this.#lock = await locks.acquire(this.name).catch(() => (this.#request = undefined));
    if (!this.#isWanted) this.pass();
  }
}
