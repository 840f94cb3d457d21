import type { BootId } from '../../base/io.js';
import type { Channel, Router } from '../../layers/link/router.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import { Outbox } from './outbox.js';
import type { LockMessage } from './wire.js';

/** How soon work goes on that has paused for a full stream, or to let the engine's step end. */
export const RESUME_MS = 1;

/** The batches to one peer within one term and incarnation, paced by what its stream has taken. */
export class BatchSender<Item> extends Outbox<Item> {
  constructor(
    private readonly router: Router,
    private readonly channel: Channel<LockMessage>,
    readonly to: BootId,
    private readonly wrap: (ops: Item[]) => LockMessage,
  ) {
    super();
  }

  /** Says whether everything has gone. */
  flush(backlogBytes: number = LOCK_LIMITS.backlogBytes): boolean {
    while (this.router.backlogBytes(this.to) < backlogBytes) {
      const ops = this.take();
      if (!ops) break;
      this.channel.send(this.to, this.wrap(ops));
    }
    return this.empty;
  }
}
