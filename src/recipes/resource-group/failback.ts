import type { ClusterNode } from '../../node/cluster-node.js';
import { quote } from '../../node/base/quote.js';
import { isClosed } from '../arguments.js';
import { attempt, pause, within } from '../background.js';
import type { IncarnationId } from '../incarnation-ids.js';
import type { Policy } from './policy.js';

/** Says when this node may take the group from a less preferred one. */
export class FailbackWindow {
  isOpen = false;
  #seat: IncarnationId | undefined;
  #offering: AbortController | undefined;

  constructor(
    private readonly node: ClusterNode,
    private readonly group: string,
    private readonly policy: Policy,
    private readonly lifetime: AbortSignal,
    private readonly onChange: () => void,
  ) {}

  /** The incarnation that offers to run the group, if one does. The delay starts again with each. */
  follow(seat: IncarnationId | undefined): void {
    if (seat === this.#seat) return;
    const { failback, failbackDelayMs, failbackWhen } = this.policy;
    this.#seat = seat;
    this.#offering?.abort();
    this.isOpen = failback && failbackDelayMs === 0 && !failbackWhen;
    if (seat === undefined || !failback || this.isOpen) return;
    this.#offering = within(this.lifetime);
    void this.#watch(this.#offering.signal);
  }

  async #watch(signal: AbortSignal): Promise<void> {
    const { node, policy } = this;
    const isOver = (): boolean => signal.aborted || isClosed(node);
    await pause(node, policy.failbackDelayMs, signal);
    while (!isOver()) {
      let isOpen = false;
      await attempt(node, `The failbackWhen of ${quote(this.group)}`, async () => {
        isOpen = !policy.failbackWhen || Boolean(await policy.failbackWhen());
      });
      if (isOver()) return;
      this.#set(isOpen);
      if (!policy.failbackWhen) return;
      await pause(node, policy.monitorIntervalMs, signal);
    }
  }

  #set(isOpen: boolean): void {
    if (isOpen === this.isOpen) return;
    this.isOpen = isOpen;
    this.onChange();
  }
}
