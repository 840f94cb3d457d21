// A node's sign is a shared advisory lock of its session, which outlasts the table and blocks nobody. Behind a pooler a
// node has no session of its own, which shows in that the server's process is not the one that greeted it.
import { escapeIdentifier, escapeLiteral } from 'pg';
import type { PostgresConnection } from './postgres-connection.js';
import type { Witnesses } from './witnesses.js';

/** A lock's key has the count in its low bits, and the cluster above them. */
const COUNT_BITS = 36;

export class PostgresWitnesses implements Witnesses {
  /** As SQL, since only the server knows in which schema it finds the table. */
  readonly #firstKey: string;

  constructor(
    private readonly connection: PostgresConnection,
    table: string,
    cluster: string,
  ) {
    const [name = '', schema] = table.split('.').reverse();
    const found =
      'SELECT nspname FROM pg_namespace WHERE oid = ' +
      `(SELECT relnamespace FROM pg_class WHERE oid = to_regclass(${escapeLiteral(escapeIdentifier(name))}))`;
    const where = schema === undefined ? `coalesce((${found}), current_schema())` : escapeLiteral(schema);
    const hash = `hashtext(${where} || ${escapeLiteral(encodeURIComponent(`/${name}/${cluster}`))})`;
    this.#firstKey = `((${hash} & ${String(2 ** (63 - COUNT_BITS) - 1)})::bigint << ${String(COUNT_BITS)})`;
  }

  sign(count: number): void {
    const lock = `pg_try_advisory_lock_shared(${this.#keyOf(count)})`;
    this.connection.prelude = (pid) => `SELECT pg_advisory_unlock_all(), ${lock} WHERE ${isOwn(pid)}`;
  }

  async existAfter(count: number, timeoutMs: number): Promise<boolean | undefined> {
    const later = `BETWEEN ${this.#keyOf(count + 1)} AND ${this.#keyOf(2 ** COUNT_BITS - 1)}`;
    const signs =
      `SELECT FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) ${later} ` +
      'AND database = (SELECT oid FROM pg_database WHERE datname = current_database())';
    const maySign = ['pg_try_advisory_lock_shared(bigint)', 'pg_advisory_unlock_all()']
      .map((name) => `has_function_privilege('${name}', 'EXECUTE')`)
      .join(' AND ');
    const [row] = await this.connection.query<{ found: boolean; shown: boolean }>(
      (pid) => `SELECT EXISTS (${signs}) AS found, ${isOwn(pid)} AND ${maySign} AS shown`,
      timeoutMs,
    );
    return row?.found || row?.shown ? row.found : undefined;
  }

  #keyOf(count: number): string {
    return `(${this.#firstKey} + ${String(count)})`;
  }
}

function isOwn(pid: number): string {
  return `pg_backend_pid() = ${String(pid)}`;
}
