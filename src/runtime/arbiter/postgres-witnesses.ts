// A node's sign is a shared advisory lock of its session, which outlasts the table and blocks nobody. Behind a pooler a
// node has no session of its own, which shows in that the server's process is not the one that greeted it.
import { createHash } from 'node:crypto';
import { DatabaseError } from 'pg';
import type { PostgresConnection } from './postgres-connection.js';
import type { Witnesses } from './witnesses.js';

export class PostgresWitnesses implements Witnesses {
  /** The two halves of the lock's key. */
  readonly #key: readonly [string, string];
  #joinedSession: unknown;

  constructor(
    private readonly connection: PostgresConnection,
    table: string,
    cluster: string,
  ) {
    // Without the schema, which some nodes may name and others not.
    const digest = createHash('sha256')
      .update(JSON.stringify(['saclm', table.split('.').at(-1), cluster]))
      .digest();
    this.#key = [String(digest.readUInt32BE(0) >>> 1), String(digest.readUInt32BE(4) >>> 1)];
  }

  async join(timeoutMs: number): Promise<void> {
    const { session } = this.connection;
    if (session === this.#joinedSession) return;
    try {
      await this.connection.query(
        (pid) => `SELECT pg_try_advisory_lock_shared(${this.#key.join()}) WHERE ${isOwn(pid)}`,
        timeoutMs,
      );
    } catch (error) {
      // The server's refusal would only be repeated.
      if (!(error instanceof DatabaseError)) throw error;
    }
    this.#joinedSession = session;
  }

  async areAbsent(timeoutMs: number): Promise<boolean> {
    const [high, low] = this.#key;
    const signs =
      `SELECT FROM pg_locks WHERE locktype = 'advisory' AND classid = ${high} AND objid = ${low} AND objsubid = 2 ` +
      'AND database = (SELECT oid FROM pg_database WHERE datname = current_database())';
    const mayJoin = "has_function_privilege('pg_try_advisory_lock_shared(int, int)', 'EXECUTE')";
    const rows = await this.connection.query(
      (pid) => `SELECT true WHERE ${isOwn(pid)} AND ${mayJoin} AND NOT EXISTS (${signs})`,
      timeoutMs,
    );
    return rows.length > 0;
  }
}

function isOwn(pid: number): string {
  return `pg_backend_pid() = ${String(pid)}`;
}
