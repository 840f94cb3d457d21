import type { WaitOptions } from '../base/types.js';

/** How a broadcast is ordered, and how long to wait for its arrival. @public */
export interface BroadcastOptions extends WaitOptions {
  /** Puts the message in the one order in which all members see views and other ordered messages. */
  ordered?: boolean;
}

/**
 * Messages of up to 1 MiB between members. Each arrives once and in its sender's order, unless the sender or the receiver
 * leaves first. A call resolves once the receiving nodes have the message, which takes longer while one is behind: await
 * it. A timeout or an abort ends the wait, but does not call the message back.
 * @public
 */
export interface Messages {
  /** Rejects with NOT_MEMBER if this node or `node` is not a member, or leaves before the message is known to have arrived. */
  send(node: string, topic: string, data: unknown, options?: WaitOptions): Promise<void>;
  /** Sends to every member, this node included. Rejects with NOT_MEMBER unless this node is one. */
  broadcast(topic: string, data: unknown, options?: BroadcastOptions): Promise<void>;
  /** Gives the function that unsubscribes. A message whose topic has no listener is dropped. */
  subscribe(topic: string, listener: (data: unknown, from: string) => void): () => void;
}
