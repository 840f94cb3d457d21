import type { BootId } from '../io.js';
import type { Channel, Post } from '../post.js';
import { LOCK_LIMITS } from '../limits.js';
import { Outbox } from './outbox.js';
import type { LockMessage } from './wire.js';

/** How soon work goes on that has paused for a full stream, or to let the engine's step end. */
export const RESUME_MS = 1;

/** The batches to one peer within one epoch and incarnation, paced by what its stream has taken. */
export class Line<Item> extends Outbox<Item> {
  constructor(
    private readonly post: Post,
    private readonly channel: Channel<LockMessage>,
    readonly to: BootId,
    private readonly wrap: (ops: Item[]) => LockMessage,
  ) {
    super();
  }

  /** Says whether everything has gone. */
  flush(backlogBytes: number = LOCK_LIMITS.backlogBytes): boolean {
    while (this.post.backlogBytes(this.to) < backlogBytes) {
      const ops = this.take();
      if (!ops) break;
      this.channel.send(this.to, this.wrap(ops));
    }
    return this.empty;
  }
}
