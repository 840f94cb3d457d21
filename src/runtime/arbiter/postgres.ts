// The arbiter's keys as rows of one table. This file is bundled apart from the engine, with its client.
import { joinAddress } from '../../core/base/address.js';
import type { Outcome, StoreCall } from '../../core/base/arbiter-store.js';
import type { PostgresSettings } from '../../node/options/postgres-url.js';
import { PostgresConnection } from './postgres-connection.js';
import { FORMAT, Statements, type Row } from './postgres-sql.js';
import { PostgresWitnesses } from './postgres-witnesses.js';
import { messageOf, type StoreDriver, type StoreUser } from './store-driver.js';

// SQLSTATE codes.
const READ_ONLY = '25006';
const NO_TABLE = '42P01';
const NO_SCHEMA = '3F000';
const NO_RIGHT = '42501';
/** A missing column, operator or primary key. */
const OTHER_TABLE = ['42703', '42883', '42804', '42P10'];
/** IF NOT EXISTS does not cover a table that another session is creating at that moment. */
const CREATED_MEANWHILE = ['23505', '42P07', '42710'];

const codeOf = (error: unknown): string => (error as { code?: string }).code ?? '';

export class PostgresStore implements StoreDriver {
  readonly witnesses: PostgresWitnesses;
  readonly #connection: PostgresConnection;
  readonly #statements: Statements;

  constructor(
    private readonly settings: PostgresSettings,
    private readonly user: StoreUser,
  ) {
    this.#connection = new PostgresConnection(settings);
    this.#statements = new Statements(settings.table, user.cluster);
    this.witnesses = new PostgresWitnesses(this.#connection, settings.table, user.cluster);
  }

  async run(call: StoreCall): Promise<Outcome> {
    const { host, port } = this.#connection.server;
    try {
      return await this.#transact(call).catch(async (error: unknown) => {
        if (codeOf(error) !== NO_TABLE || !this.user.creates) throw error;
        await this.#createTable(call.timeoutMs);
        return this.#transact(call);
      });
    } catch (error) {
      // The name may lead to the primary by the next connection.
      if (codeOf(error) === READ_ONLY) this.#connection.drop();
      // eslint-disable-next-line preserve-caught-error -- the client's errors are not for users, and may hold its settings
      throw new Error(`${host.startsWith('/') ? host : joinAddress(host, port)}: ${this.#describe(error)}`);
    }
  }

  close(): void {
    this.#connection.close();
  }

  async #transact(call: StoreCall): Promise<Outcome> {
    const [head, ...rows] = await this.#connection.query<Row>(this.#statements.transaction(call), call.timeoutMs);
    // What a replica says may be stale, so it does not even serve for reading.
    if (!head || head.read_only) throw Object.assign(new Error('read-only'), { code: READ_ONLY });
    if (head.value && !head.value.equals(FORMAT))
      throw new Error(`the rows of this cluster in ${this.settings.table} were written by a later release of saclm`);
    const keys = rows.map(({ key, value, revision }) => ({
      key,
      value: value ?? new Uint8Array(),
      revision: Number(revision),
    }));
    return { succeeded: head.succeeded, keys };
  }

  async #createTable(timeoutMs: number): Promise<void> {
    try {
      await this.#connection.query(this.#statements.createTable, timeoutMs);
    } catch (error) {
      if (!CREATED_MEANWHILE.includes(codeOf(error))) throw error;
    }
  }

  #describe(error: unknown): string {
    const [code, message] = [codeOf(error), messageOf(error)];
    const { createTable } = this.#statements;
    if (code === READ_ONLY) return 'it is read-only, as a replica is. Give the URL of the primary';
    if (code === NO_TABLE) return `there is no table ${this.settings.table}, so no node has run on this database`;
    if (code === NO_RIGHT || code === NO_SCHEMA)
      return `${message}. Have an administrator run: ${createTable}; ${this.#statements.grant(this.#connection.user)}`;
    if (OTHER_TABLE.includes(code))
      return `${message}. The table ${this.settings.table} is not saclm's: name another in arbiter.table`;
    if (/certificate/.test(message) && !/^[\dA-Z]{5}$/.test(code))
      return `${message}. Give the server's authority in arbiter.tls.ca or sslrootcert, and the host name that it certifies`;
    return message;
  }
}
