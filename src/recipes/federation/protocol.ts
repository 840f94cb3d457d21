// What members and delegates tell each other through `node.messages`.
import { FEDERATION_LIMITS, LIMITS } from '../../core/base/limits.js';
import { binary, flag, list, natural, nullable, struct, text, tuple, variants } from '../../core/base/shape.js';
import type { Shape, TypeOf } from '../../core/base/shape.js';
import { MODES, type Bound, type Mode } from '../../core/services/locks/port.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { hasCode, pause, report, retryDelayMs } from '../background.js';

const VERSION = 1;

const anyText = text(Infinity);
const mode = (value: unknown): value is Mode => MODES.includes(value as Mode);
const bound = (value: unknown): value is Bound => typeof value === 'number' || typeof value === 'bigint';
const lockValue = nullable(binary(LIMITS.lockValueBytes));
/** Of a request or a broadcast. No other incarnation draws the same. */
const id = anyText;
const failure = struct({ code: anyText, message: anyText });

/** What a lock keeps others from. */
const extentShape = struct({ mode, start: bound, end: bound });
export type Extent = TypeOf<typeof extentShape>;

const requestShape = struct({
  name: anyText,
  extent: extentShape,
  tries: flag,
  wantsBlocking: flag,
  /** It is for `withLock`, which a draining delegate waits for. */
  runs: flag,
  /** A running `withLock` asks, so a draining delegate still serves it. */
  isNested: flag,
});
export type LockRequest = TypeOf<typeof requestShape>;

const grantShape = struct({
  token: natural,
  version: natural,
  value: lockValue,
  valueValid: flag,
  failedHolder: nullable(anyText),
});
export type Grant = TypeOf<typeof grantShape>;

/** A change to a listing: each cluster's name, with its packed row or with null if it has gone. */
const changesShape = list(tuple(anyText, nullable(anyText)));
export type Changes = TypeOf<typeof changesShape>;

const parcelShape = struct({
  /** The sender's name, after those of the clusters that the broadcast has passed up through. */
  path: list(anyText),
  topic: anyText,
  data: binary(FEDERATION_LIMITS.broadcastBytes + 8),
});
export type Parcel = TypeOf<typeof parcelShape>;

/** A `spell` numbers one unbroken time in which a delegate has its cluster in the parent. What was asked in it ends with it. */
const toDelegate = {
  hello: {},
  publish: { spell: natural, id, parcel: parcelShape },
  acquire: { spell: natural, id, request: requestShape, parent: nullable(id) },
  /** Tickets rise with each change to one lock. */
  raise: { id, ticket: natural, extent: extentShape },
  /** It also calls a `raise` off. */
  lower: { id, ticket: natural, extent: extentShape, value: lockValue },
  release: { id, value: lockValue },
  /** Calls a request off, or returns a grant that no caller has seen. */
  withdraw: { id },
  /** The holder has lost the lock while it worked. */
  abandon: { id, holder: anyText },
};

/** A `term` is the token of the delegate's election. */
const toMember = {
  in: { term: natural, spell: natural, rows: changesShape },
  out: { term: natural, reason: anyText, isFinal: flag },
  changes: { spell: natural, rows: changesShape },
  parcel: { parcel: parcelShape },
  published: { id, failure: nullable(failure) },
  granted: { id, loan: natural, grant: grantShape },
  /** Without a failure, a try has found the lock taken. */
  refused: { id, failure: nullable(failure) },
  raised: { id, ticket: natural, grant: grantShape },
  notRaised: { id, ticket: natural, failure },
  blocking: { id, mode },
  lost: { id },
  released: { id },
};

export const toDelegateShape = variants(toDelegate);
export type ToDelegate = TypeOf<typeof toDelegateShape>;
export const toMemberShape = variants(toMember);
export type ToMember = TypeOf<typeof toMemberShape>;

export const amongDelegatesShape = variants({
  rows: { isWhole: flag, rows: changesShape },
  parcel: { id: natural, parcel: parcelShape },
  delivered: { id: natural },
});
export type AmongDelegates = TypeOf<typeof amongDelegatesShape>;

export function failureOf(error: unknown): TypeOf<typeof failure> {
  const { code = 'NOT_MEMBER', message } = error as Error & { code?: string };
  // That the delegate's node in the parent has closed does not mean that the caller's has.
  return code === 'CLOSED' ? { code: 'NOT_MEMBER', message: 'The delegate has left the parent.' } : { code, message };
}

/** One kind of message, on a topic of its own. */
export class Topic<Message> {
  readonly #topic: string;

  constructor(
    private readonly node: ClusterNode,
    name: string,
    private readonly shape: Shape<Message>,
  ) {
    this.#topic = `saclm/federation/${VERSION}/${name}`;
  }

  subscribe(listener: (message: Message, from: string) => void, signal: AbortSignal): void {
    const stop = this.node.messages.subscribe(this.#topic, (data, from) => this.shape(data) && listener(data, from));
    signal.addEventListener('abort', stop);
  }

  /** It is dropped only if one of the two has left. A release that a full node refused would keep its lock for good. */
  send(to: string, message: Message, failures = 0): void {
    const { node } = this;
    node.messages.send(to, this.#topic, message).catch(async (error: unknown) => {
      if (!hasCode(error, 'LIMIT')) return;
      this.#report(error);
      await pause(node, retryDelayMs(failures));
      this.send(to, message, failures + 1);
    });
  }

  /** For a message that has a caller to tell if it is not sent. */
  request(to: string, message: Message): Promise<void> {
    return this.node.messages.send(to, this.#topic, message);
  }

  broadcast(message: Message): Promise<void> {
    return this.node.messages.broadcast(this.#topic, message);
  }

  /** A broadcast that nobody awaits. */
  announce(message: Message): void {
    this.broadcast(message).catch((error: unknown) => hasCode(error, 'LIMIT') && this.#report(error));
  }

  #report(error: unknown): void {
    report(this.node, 'A message of a federation', error, 'RECIPE_FAILED');
  }
}
