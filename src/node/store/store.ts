// `node.store`. Start here; reads.ts, writes.ts and watch.ts each see one kind of call through changes of coordinator.
import { LIMITS, SERVICE_LIMITS } from '../../core/base/limits.js';
import {
  FULL,
  STORE_PORT,
  UNCHANGED,
  type Request,
  type StoreCommand,
  type StoreEvent,
} from '../../core/services/store/port.js';
import { checkFlag, checkName } from '../base/arguments.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import type { WaitOptions } from '../base/types.js';
import { checkWaitOptions, rejecting, waitFor, type Wait, type Waiter } from '../base/waits.js';
import { Reads, type Query } from './reads.js';
import type { Entry, SetOptions, Store } from './types.js';
import { decodeValue, encodeValue } from './values.js';
import { entryOf, Watch } from './watch.js';
import { Writes, type Finish, type Write } from './writes.js';

export type { Store };

export function createStore(session: Session): Store {
  const command = session.port<StoreCommand>(STORE_PORT, (event: StoreEvent) => {
    if (event.type === 'contact') {
      writes.resend();
      reads.resend();
    } else if (event.type === 'written') writes.onReceipts(event.receipts);
    else reads.onAnswer(event);
  });
  const send = (request: Request): void => {
    if (session.incarnation) command({ incarnation: session.incarnation.id, request });
  };
  const writes = new Writes(session, send);
  const reads = new Reads(session, send);
  const watches = new Set<Watch>();
  session.signals.on('closing', () => {
    const error = session.closedError();
    for (const watch of watches) watch.end(error.cause === undefined ? undefined : { error });
  });

  const read = <T>(query: Query, options: WaitOptions | undefined, finish: (entries: Entry[]) => T): Promise<T> => {
    const name = query.type === 'get' ? query.key : query.prefix;
    const begin = (waiter: Waiter<T>): Wait => ({
      unmet: query.type === 'get' ? `${quote(name)} not read` : `keys under ${quote(name)} not listed`,
      abandon: reads.ask(query, (result) =>
        waiter.resolve(finish(result.type === 'gap' ? [] : result.changes.map(entryOf))),
      ),
    });
    return waitFor(session, options, begin, ['read', 2 * name.length]);
  };

  const write = <T>(
    key: string,
    value: Uint8Array | null,
    options: SetOptions | undefined,
    finish: Finish<T>,
  ): Promise<T> => {
    checkWaitOptions(options);
    const { ifVersion, ephemeral = false, lock }: SetOptions = options ?? {};
    checkFlag('ephemeral', ephemeral);
    if (ifVersion !== undefined && !(Number.isSafeInteger(ifVersion) && ifVersion >= 0)) {
      throw new ClusterError('INVALID_ARGUMENT', "ifVersion must be an entry's version, or 0 for an absent key.");
    }
    return writes.add({ key, value, ifVersion: ifVersion ?? null, ephemeral }, lock, options, finish);
  };

  return {
    get: (key, options) =>
      rejecting(() => {
        checkKey(key);
        return read({ type: 'get', key }, options, firstOf);
      }),

    list: (prefix, options) =>
      rejecting(() => {
        checkPrefix(prefix);
        return read({ type: 'list', prefix }, options, sortedByKey);
      }),

    set: (key, value, options) =>
      rejecting(() => {
        checkKey(key);
        const bytes = encodeValue(`The value for ${quote(key)}`, value, LIMITS.storeValueBytes);
        return write(key, bytes, options, entryWritten);
      }),

    delete: (key, options) =>
      rejecting(() => {
        checkKey(key);
        return write(key, null, options, wasRemoved);
      }),

    watch(prefix, options) {
      checkPrefix(prefix);
      checkWaitOptions(options);
      return { [Symbol.asyncIterator]: () => new Watch(session, reads, watches, prefix, options?.signal) };
    },
  };
}

function firstOf(entries: Entry[]): Entry | undefined {
  return entries[0];
}

function sortedByKey(entries: Entry[]): Entry[] {
  return entries.sort((one, other) => (one.key < other.key ? -1 : 1));
}

function entryWritten({ key, value }: Write, outcome: number): Entry | undefined {
  if (outcome === FULL) {
    const bounds = `${LIMITS.storeBytes} bytes and ${SERVICE_LIMITS.storeKeys} keys`;
    throw new ClusterError(
      'LIMIT',
      `${quote(key)} was not written: the store holds at most ${bounds}. Delete some keys.`,
    );
  }
  return outcome === UNCHANGED ? undefined : { key, value: value && decodeValue(value), version: outcome };
}

function wasRemoved(_: Write, outcome: number): boolean {
  return outcome !== UNCHANGED;
}

function checkKey(key: unknown): void {
  checkName('A key', key, LIMITS.storeKeyBytes);
}

function checkPrefix(prefix: unknown): void {
  checkName('A prefix', prefix, LIMITS.storeKeyBytes, 0);
}
