import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { userInfo } from 'node:os';
import type { ConnectionOptions } from 'node:tls';
import { Client, DatabaseError, type QueryResult } from 'pg';
import type { PostgresSettings, PostgresServer } from '../../node/options/postgres-url.js';
import { lookUpForSocket } from '../lookup/lookup.js';
import { within } from './store-driver.js';

/** A call may give up sooner, but the attempt goes on for the next: TLS and SCRAM take several round trips. */
const CONNECT_MS = 5000;
/** How long a server that has refused this client is left alone, as each refusal is a line in its log. */
const REFUSED_MS = 1000;
/** So that a NAT does not forget the connection of a node that has had no reason to call. */
const KEEP_ALIVE_MS = 30_000;

/** The client has no option for how a name is resolved. It calls `connect` with a port and a host, or with a path. */
class PoolFreeSocket extends Socket {
  override connect(where: unknown, host?: unknown): this {
    if (typeof host !== 'string') return super.connect(where as string);
    return super.connect({ port: Number(where), host, lookup: lookUpForSocket });
  }
}

/** It is given the process id that the other end named when the connection was made. */
type SqlFor = (pid: number) => string;

/** The one connection, made when it is needed. After a failure the next is made to the next server of the URL. */
export class PostgresConnection {
  /** Runs before the next query, and before the first of each later connection. The server may refuse it. */
  prelude: SqlFor | undefined;
  #prepared: { readonly client: Client; readonly prelude: SqlFor } | undefined;
  #client: Promise<Client> | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #turn = 0;

  constructor(private readonly settings: PostgresSettings) {}

  get server(): PostgresServer {
    const { servers } = this.settings;
    return servers[this.#turn % servers.length] ?? servers[0];
  }

  get user(): string {
    return this.settings.parameters.user ?? userInfo().username;
  }

  /** Gives the last statement's rows. What has not been sent when its time is up never is. */
  query<Row extends object>(sql: string | SqlFor, timeoutMs: number): Promise<Row[]> {
    let stage: 'waiting' | 'sent' | 'abandoned' = 'waiting';
    const send = async (): Promise<Row[]> => {
      const client = stage === 'waiting' && (await (this.#client ??= this.#connect()));
      if (!client || stage !== 'waiting') return [];
      stage = 'sent';
      await this.#prepare(client);
      const text = typeof sql === 'string' ? sql : sql(pidOf(client));
      const results: QueryResult<Row> | QueryResult<Row>[] = await client.query<Row>(text);
      return [results].flat().at(-1)?.rows ?? [];
    };
    const rows = this.#queue.then(send);
    this.#queue = rows.catch(() => undefined);
    return within(timeoutMs, rows, () => {
      if (stage === 'sent') this.drop();
      stage = 'abandoned';
    });
  }

  /** Cuts the connection, since a server that does not answer would not answer a goodbye either. */
  drop(): void {
    this.#forget()?.then((client) => client.connection.stream.destroy(), ignore);
  }

  close(): void {
    this.#forget()?.then((client) => client.end(), ignore);
  }

  async #prepare(client: Client): Promise<void> {
    const { prelude } = this;
    if (!prelude || (this.#prepared?.client === client && this.#prepared.prelude === prelude)) return;
    this.#prepared = { client, prelude };
    await client.query(prelude(pidOf(client))).catch(ignore);
  }

  #forget(): Promise<Client> | undefined {
    const client = this.#client;
    this.#client = undefined;
    if (client) this.#turn++;
    return client;
  }

  #connect(): Promise<Client> {
    const forget = (): void => void (this.#client === connecting && this.#forget());
    const connecting = this.#negotiate().then((client) => client.on('error', forget).on('end', forget));
    connecting.catch((error: unknown) => {
      if (isLasting(error) && this.settings.servers.length === 1) setTimeout(forget, REFUSED_MS).unref();
      else forget();
    });
    return connecting;
  }

  /** `prefer` and `allow` try both ways, as libpq does. It never uses TLS on a Unix socket. */
  async #negotiate(): Promise<Client> {
    const { server } = this;
    const mode = server.host.startsWith('/') ? 'disable' : this.settings.sslmode;
    const secure = mode !== 'disable' && mode !== 'allow';
    try {
      return await this.#open(server, secure);
    } catch (error) {
      const { code, message } = error as Partial<DatabaseError>;
      const isUnwelcome = code === '28000' || /SSL|TLS/.test(message ?? '');
      if (!isUnwelcome || (mode !== 'prefer' && mode !== 'allow')) throw error;
      return this.#open(server, !secure);
    }
  }

  async #open({ host, port }: PostgresServer, secure: boolean): Promise<Client> {
    const { parameters } = this.settings;
    const { dbname: database, password } = parameters;
    const client = new Client({
      ...{ host, port, user: this.user, database, options: parameters.options },
      password: () => password ?? Promise.reject(new Error('it asks for a password, and the URL has none')),
      stream: () => new PoolFreeSocket(),
      ssl: secure && this.#tls(),
      enableChannelBinding: ['prefer', 'require'].includes(parameters.channel_binding ?? ''),
      application_name: parameters.application_name ?? 'saclm',
      connectionTimeoutMillis: CONNECT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    }).on('error', ignore);
    try {
      await client.connect();
      return client;
    } catch (error) {
      client.connection.stream.destroy();
      throw error;
    }
  }

  /** Files are read for each connection, so a certificate that has been renewed is taken up. */
  #tls(): ConnectionOptions {
    const { sslmode, tls, parameters } = this.settings;
    const pem = (given: string | Uint8Array | undefined, path: string | undefined): Buffer | undefined =>
      given ? Buffer.from(given) : path && path !== 'system' ? readFileSync(path) : undefined;
    const ca = pem(tls?.ca, parameters.sslrootcert);
    return {
      ca,
      cert: pem(tls?.cert, parameters.sslcert),
      key: pem(tls?.key, parameters.sslkey),
      passphrase: parameters.sslpassword,
      rejectUnauthorized: sslmode === 'verify-full' || (ca !== undefined && sslmode !== 'no-verify'),
      ...(sslmode !== 'verify-full' && { checkServerIdentity: ignore }),
    };
  }
}

/** A server that is starting, stopping or out of reach may be back at any moment, and is tried again at once. */
function isLasting(error: unknown): boolean {
  return error instanceof DatabaseError ? !error.code?.startsWith('57') : !(error as NodeJS.ErrnoException).syscall;
}

function pidOf(client: Client): number {
  return Number(Reflect.get(client, 'processID'));
}

function ignore(): undefined {
  return undefined;
}
