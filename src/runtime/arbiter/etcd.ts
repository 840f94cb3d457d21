// The arbiter's keys in etcd, whose transactions are the model of the core's.
import { BEAT, type Guard, type Operation, type Outcome, type StoreCall } from '../../core/base/arbiter-store.js';
import { CompactionWatch } from './etcd-compaction.js';
import { EtcdGateway } from './etcd-gateway.js';
import { EtcdLogin } from './etcd-login.js';
import { messageOf, type StoreDriver, type StoreUser, type EtcdSettings } from './store-driver.js';

const PROBE_MS = 5000;

interface TransactionReply {
  readonly header?: { readonly revision?: string };
  /** The gateway leaves out what is false or empty. */
  readonly succeeded?: boolean;
  readonly responses?: readonly {
    readonly response_range?: { readonly kvs?: readonly { key: string; value?: string; mod_revision: string }[] };
  }[];
}

export class EtcdStore implements StoreDriver {
  readonly #prefix: string;
  readonly #gateway: EtcdGateway;
  readonly #login: EtcdLogin | undefined;
  readonly #compaction: CompactionWatch;
  #turn = 0;

  constructor(
    private readonly settings: EtcdSettings,
    { cluster }: StoreUser,
  ) {
    const { prefix, tls, username: name, password } = settings;
    this.#prefix = `${prefix}${encodeURIComponent(cluster)}/`;
    this.#gateway = new EtcdGateway(tls);
    this.#login = name === undefined ? undefined : new EtcdLogin(this.#gateway, { name, password }, () => this.#url);
    this.#compaction = new CompactionWatch({
      readAt: (revision) => this.#post('kv/range', { key: this.#key(BEAT), revision: String(revision) }, PROBE_MS),
      sizeBytes: async () =>
        Number((await this.#post<{ dbSize?: string }>('maintenance/status', {}, PROBE_MS)).dbSize ?? 0),
      metrics: async () => (await this.#gateway.request(`${this.#url}/metrics`, PROBE_MS)).text,
    });
  }

  /** After a failure the next call goes to the next URL. */
  async run({ guards, operations, timeoutMs }: StoreCall): Promise<Outcome> {
    const [turn, url] = [this.#turn, this.#url];
    try {
      const body = {
        compare: guards.map((guard) => this.#guard(guard)),
        success: operations.map((operation) => this.#operation(operation)),
      };
      const {
        header,
        succeeded = false,
        responses = [],
      } = await this.#post<TransactionReply>('kv/txn', body, timeoutMs);
      if (!header) throw new Error('that is not the answer of an etcd');
      const keys = responses
        .flatMap(({ response_range }) => response_range?.kvs ?? [])
        .map(({ key, value = '', mod_revision }) => ({
          key: Buffer.from(key, 'base64').toString().slice(this.#prefix.length),
          value: Buffer.from(value, 'base64'),
          revision: Number(mod_revision),
        }));
      const beats = operations.some(({ type }) => type === 'beat');
      return { succeeded, keys, warning: beats ? this.#compaction.onBeat(Number(header.revision)) : undefined };
    } catch (error) {
      if (turn === this.#turn) this.#turn++;
      const message = messageOf(error);
      const advice = message.includes('space exceeded') ? '. Compact and defragment etcd, then disarm its alarm' : '';
      throw new Error(`${url}: ${message}${advice}`, { cause: error });
    }
  }

  close(): void {
    this.#login?.close();
    this.#gateway.close();
  }

  get #url(): string {
    const urls = this.settings.etcd;
    return urls[this.#turn % urls.length] ?? '';
  }

  async #post<Body>(path: string, body: object, timeoutMs: number): Promise<Body> {
    const url = `${this.#url}/v3/${path}`;
    const post = (token?: string) => this.#gateway.post<Body>(url, body, timeoutMs, token);
    return (await (this.#login?.withToken(post) ?? post())).body;
  }

  #guard(guard: Guard): object {
    const key = this.#key(guard.key);
    return 'value' in guard
      ? { key, result: 'EQUAL', target: 'VALUE', value: base64(guard.value) }
      : { key, result: 'EQUAL', target: 'MOD', mod_revision: String(guard.revision) };
  }

  #operation(operation: Operation): object {
    switch (operation.type) {
      case 'beat':
        return { request_put: { key: this.#key(BEAT) } };
      case 'put':
        return { request_put: { key: this.#key(operation.key), value: base64(operation.value) } };
      case 'get':
        return { request_range: { ...this.#range(operation), limit: operation.limit } };
      case 'delete':
        return { request_delete_range: this.#range(operation) };
    }
  }

  #range({ from, to }: { readonly from: string; readonly to?: string | undefined }): object {
    return { key: this.#key(from), ...(to !== undefined && { range_end: this.#key(to) }) };
  }

  #key(key: string): string {
    return Buffer.from(this.#prefix + key).toString('base64');
  }
}

function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}
