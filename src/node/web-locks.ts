// The LockManager of the W3C's Web Locks API, with its errors and its conversions of arguments.
import {
  EXCLUSIVE,
  SHARED,
  STEAL,
  TRYING,
  WEB_SCOPE,
  webKeyOf,
  webNameOf,
  type Row,
} from '../core/services/locks/port.js';
import type { ClusterNode } from './cluster-node.js';
import { checkKey } from './locks/arguments.js';
import { quote } from './base/quote.js';
import type { Broker } from './locks/broker.js';
import type { Request } from './locks/claim.js';
import type { HeldLock } from './locks/held-lock.js';
import { lockServiceOf } from './locks/service.js';

/** The two modes of a Web Lock. @public */
export type WebLockMode = 'exclusive' | 'shared';

/** The W3C's `LockOptions`. @public */
export interface WebLockOptions {
  /** 'exclusive' unless given. */
  mode?: WebLockMode;
  /** The callback gets null rather than wait. */
  ifAvailable?: boolean;
  /** Ends the present holds, whose requests reject with an AbortError, and goes ahead of the queue. */
  steal?: boolean;
  /** Heeded until the callback is called. */
  signal?: AbortSignal;
}

/** The W3C's `Lock`, and a fencing token. @public */
export interface WebLock {
  readonly name: string;
  readonly mode: WebLockMode;
  readonly token: number;
}

/** The W3C's `LockInfo`. `clientId` is a node's name. @public */
export interface WebLockInfo {
  name: string;
  mode: WebLockMode;
  clientId: string;
}

/** What `navigator.locks` offers, across the cluster. @public */
export interface WebLockManager {
  /** Holds the lock until the callback's result has settled. A lock that is lost meanwhile counts as stolen. */
  request<T>(name: string, callback: (lock: WebLock) => T): Promise<Awaited<T>>;
  request<T>(name: string, options: WebLockOptions, callback: (lock: WebLock | null) => T): Promise<Awaited<T>>;
  /** The Web Locks that are held and awaited, on all nodes. */
  query(): Promise<{ held: WebLockInfo[]; pending: WebLockInfo[] }>;
}

type Callback = (lock: WebLock | null) => unknown;

/** A manager of Web Locks. Their names are apart from those of `node.locks`. @public */
export function webLocks(node: ClusterNode): WebLockManager {
  const { broker, snapshots } = lockServiceOf(node, 'webLocks');
  return {
    request: (...args: unknown[]) => request(broker, args),
    async query() {
      const { held, waiting } = await snapshots.take({ scope: WEB_SCOPE, prefix: '', exact: false }, undefined);
      return { held: held.map(infoOf), pending: waiting.map(infoOf) };
    },
  };
}

async function request(broker: Broker, args: unknown[]): Promise<unknown> {
  const name = toText(args[0]);
  const { mode, ifAvailable, steal, signal } = parseOptions(args.length > 2 ? args[1] : undefined);
  const callback = args[args.length > 2 ? 2 : 1];
  if (typeof callback !== 'function') throw new TypeError('request() takes a name, maybe options, and a callback.');
  if (name.startsWith('-')) throw notSupported("Names that begin with '-' are reserved.");
  if (steal && ifAvailable) throw notSupported('steal cannot be used with ifAvailable.');
  if (steal && mode !== 'exclusive') throw notSupported("steal needs the mode 'exclusive'.");
  if (signal && (steal || ifAvailable)) throw notSupported('signal cannot be used with steal or ifAvailable.');

  const key = checkKey(webKeyOf(name));
  const wanted = steal ? STEAL : mode === 'shared' ? SHARED : EXCLUSIVE;
  const terms = ifAvailable ? TRYING : null;
  const ask: Request = { name, scope: WEB_SCOPE, key, mode: wanted, terms, parent: undefined, onBlocking: undefined };
  const lock = await broker.acquire(ask, signal && { signal });
  if (!lock) return (callback as Callback)(null);
  try {
    signal?.throwIfAborted();
    const work = (): unknown => (callback as Callback)(Object.freeze({ name, mode, token: lock.token }));
    return await runUntilLost(lock, () => broker.session.windDown.run(name, 'function', work));
  } finally {
    await lock.release();
  }
}

async function runUntilLost(lock: HeldLock, work: () => unknown): Promise<unknown> {
  const abortError = (): DOMException => new DOMException(lock.lostError().message, 'AbortError');
  if (lock.wasLost) throw abortError();
  const result = await new Promise((resolve, reject) => {
    lock.attachments.dependents.add({ lose: () => lock.wasLost && reject(abortError()) });
    Promise.resolve(work()).then(resolve, reject);
  });
  if (lock.isBeingStolen) lock.onBlocking(1 << STEAL);
  if (!lock.held) throw abortError();
  return result;
}

function parseOptions(options: unknown): Required<Omit<WebLockOptions, 'signal'>> & Pick<WebLockOptions, 'signal'> {
  if (options !== undefined && typeof options !== 'object' && typeof options !== 'function') {
    throw new TypeError('The options of request() must be an object.');
  }
  const given = (options ?? {}) as Record<string, unknown>;
  const mode = given.mode === undefined ? 'exclusive' : toText(given.mode);
  if (mode !== 'exclusive' && mode !== 'shared')
    throw new TypeError(`mode is 'exclusive' or 'shared', not ${quote(mode)}.`);
  const { signal } = given;
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw new TypeError('signal must be an AbortSignal.');
  return { mode, ifAvailable: Boolean(given.ifAvailable), steal: Boolean(given.steal), signal };
}

function toText(value: unknown): string {
  if (typeof value === 'symbol') throw new TypeError('A symbol cannot stand for a string.');
  return String(value);
}

function notSupported(message: string): DOMException {
  return new DOMException(message, 'NotSupportedError');
}

function infoOf([key, mode, node]: Row): WebLockInfo {
  return { name: webNameOf(key), mode: mode === SHARED ? 'shared' : 'exclusive', clientId: node };
}
