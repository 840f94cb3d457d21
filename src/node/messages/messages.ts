// `node.messages`: checks and encodes what is sent, and hands what arrives to the listeners.
import { LIMITS, SERVICE_LIMITS, weightOf } from '../../core/base/limits.js';
import { MEMBERS } from '../../core/layers/port.js';
import {
  MESSAGES_PORT,
  type Content,
  type MessagesCommand,
  type MessagesEvent,
  type Outgoing,
} from '../../core/services/messages/port.js';
import { checkFlag, checkListener, checkName } from '../base/arguments.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import { decodeValue, encodeValue } from '../store/values.js';
import type { WaitOptions } from '../base/types.js';
import { checkWaitOptions, rejecting, waitFor, type Wait, type Waiter } from '../base/waits.js';
import type { BroadcastOptions, Messages } from './types.js';

export type { Messages };

/** What a message takes of the heap besides the wait for it. The engine's thread, whose heap is as large, keeps about as much. */
const KEPT_BYTES = 400;
/** What the engine keeps for each receiver. */
const RECEIVER_BYTES = 100;

interface Subscription {
  readonly listener: (data: unknown, from: string) => unknown;
}

interface Pending {
  readonly waiter: Waiter<undefined>;
  readonly to: Outgoing['to'];
  readonly weightBytes: number;
  readonly heapBytes: number;
}

export function createMessages(session: Session): Messages {
  const subscriptions = new Map<string, Set<Subscription>>();
  const pending = new Map<number, Pending>();
  let pendingBytes = 0;
  let keptBytes = 0;
  let lastId = 0;
  /** The sends that fail with one receiver share an error, as there may be very many. */
  let lastDeparture: { readonly name: string; readonly error: ClusterError } | undefined;
  // Counted by the message, which stays on its way when its caller has stopped waiting.
  session.signals.once(
    'closing',
    session.account('message').follow(() => keptBytes),
  );

  const command = session.port<MessagesCommand>(MESSAGES_PORT, (event: MessagesEvent): void => {
    switch (event.type) {
      case 'message':
        return deliver(event.from, event);
      case 'mark':
        return command(event);
      case 'sent':
        return settle(event.id, event.arrived);
    }
  });

  session.signals.on('left', () => {
    if (pending.size === 0) return;
    const error = session.closing ? session.closedError() : departure(session.config.name);
    for (const { waiter } of pending.values()) waiter.reject(error);
    pending.clear();
    pendingBytes = keptBytes = 0;
  });

  function deliver(from: string, { topic, data }: Content): void {
    const current = subscriptions.get(topic);
    for (const subscription of [...(current ?? [])]) {
      if (!session.incarnation || !current?.has(subscription)) continue;
      session.guard(`A listener for the topic ${quote(topic)}`, () => subscription.listener(decodeValue(data), from));
    }
  }

  function settle(id: number, arrived: boolean): void {
    const message = pending.get(id);
    if (!message) return;
    pending.delete(id);
    pendingBytes -= message.weightBytes;
    keptBytes -= message.heapBytes;
    const { to, waiter } = message;
    if (arrived || typeof to === 'string') return waiter.resolve(undefined);
    if (lastDeparture?.name !== to.name) lastDeparture = { name: to.name, error: departure(to.name) };
    waiter.reject(lastDeparture.error);
  }

  function post(address: () => Outgoing['to'], topic: string, value: unknown, options?: WaitOptions): Promise<void> {
    checkName('A topic', topic, SERVICE_LIMITS.topicBytes);
    const data = encodeValue('The message', value, LIMITS.messageBytes);
    const begin = (waiter: Waiter<undefined>): Wait => {
      const { incarnation, config, status } = session;
      if (!incarnation || !session.isMember) {
        const reason = status.reason ?? 'Wait for ready().';
        throw new ClusterError('NOT_MEMBER', `${config.name} is not a member, and cannot send messages. ${reason}`);
      }
      const to = address();
      const weightBytes = weightOf(topic, data);
      if (pendingBytes + weightBytes > SERVICE_LIMITS.unsentMessageBytes) {
        const held = `${pendingBytes} bytes of this node's messages have yet to arrive`;
        throw new ClusterError('LIMIT', `The message was not sent: ${held}. Await each call before making more.`);
      }
      pendingBytes += weightBytes;
      const heapBytes =
        KEPT_BYTES + 2 * topic.length + RECEIVER_BYTES * (to === 'all' ? session.tables.rows(MEMBERS).size : 1);
      keptBytes += heapBytes;
      pending.set(++lastId, { waiter, to, weightBytes, heapBytes });
      command({ type: 'send', id: lastId, incarnation: incarnation.id, to, topic, data });
      return new MessageWait(topic);
    };
    return waitFor(session, options, begin, ['message']);
  }

  return {
    send: (node, topic, data, options) =>
      rejecting(() => {
        checkName("The receiver's name", node, Infinity);
        const address = (): Outgoing['to'] => {
          const member = session.tables.get(MEMBERS, node);
          if (member) return { name: node, incarnation: member.incarnation };
          throw new ClusterError(
            'NOT_MEMBER',
            `No member is called ${quote(node)}. Take the name from node.view.members.`,
          );
        };
        return post(address, topic, data, options);
      }),

    broadcast: (topic, data, options) =>
      rejecting(() => {
        checkWaitOptions(options);
        const { ordered = false }: BroadcastOptions = options ?? {};
        checkFlag('ordered', ordered);
        return post(() => (ordered ? 'ordered' : 'all'), topic, data, options);
      }),

    subscribe(topic, listener) {
      checkName('A topic', topic, SERVICE_LIMITS.topicBytes);
      checkListener(listener);
      const subscription = { listener };
      const current = subscriptions.get(topic) ?? new Set();
      subscriptions.set(topic, current.add(subscription));
      return () => {
        if (current.delete(subscription) && current.size === 0) subscriptions.delete(topic);
      };
    },
  };
}

class MessageWait implements Wait {
  constructor(private readonly topic: string) {}

  get unmet(): string {
    return `message on ${quote(this.topic)} still on its way`;
  }

  abandon(): undefined {
    return undefined;
  }
}

function departure(name: string): ClusterError {
  return new ClusterError('NOT_MEMBER', `${name} stopped being a member before the message was known to have arrived.`);
}
