// Debian's PostgreSQL and PgBouncer on loopback. Neither runs as root.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { onTestFinished, vi } from 'vitest';
import { freeTcpPort } from './etcd-server.js';

const VERSIONS = '/usr/lib/postgresql';
const bin = existsSync(VERSIONS) ? join(VERSIONS, readdirSync(VERSIONS).sort().at(-1), 'bin') : '';
const PGBOUNCER = '/usr/sbin/pgbouncer';
export const hasPostgres = existsSync(join(bin, 'initdb')) && spawnSync('openssl', ['version']).status === 0;
export const hasPgBouncer = hasPostgres && existsSync(PGBOUNCER);
export const PASSWORD = 'hunter2@/?#%';

const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']));
const owner = () => (process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {});
const answers = (query) => vi.waitFor(() => query('SELECT 1'), { timeout: 30_000, interval: 20 });

async function queryAt(options, sql) {
  const client = new pg.Client(options).on('error', () => undefined);
  await client.connect();
  return client
    .query(sql)
    .then((result) => [result].flat().at(-1).rows)
    .finally(() => client.end());
}

/** Its user `app` has the password PASSWORD, under SCRAM. It offers TLS, and demands it of the user `secure`. */
export async function startPostgres() {
  const home = mkdtempSync(join(tmpdir(), 'saclm-postgres-'));
  const as = { ...owner(), cwd: home, stdio: 'ignore' };
  if (as.uid) chownSync(home, as.uid, as.gid);
  const run = (program, ...args) => execFileSync(program, args, as);
  run(join(bin, 'initdb'), '-D', 'data', '-U', 'postgres', '--no-sync', '--no-locale');
  run(
    ...['openssl', 'req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'],
    ...['-keyout', 'key.pem', '-out', 'cert.pem', '-subj', '/CN=certified', '-addext', 'subjectAltName=IP:127.0.0.1'],
  );
  const [cert, key] = [join(home, 'cert.pem'), join(home, 'key.pem')];
  const port = await freeTcpPort();
  const settings = {
    ...{ port, listen_addresses: '127.0.0.1', unix_socket_directories: home, fsync: 'off' },
    // Its analyses hold snapshots, during which a table keeps old versions of its rows.
    autovacuum: 'off',
    ...{ ssl: 'on', ssl_cert_file: cert, ssl_key_file: key, ssl_ca_file: cert },
  };
  appendFileSync(
    join(home, 'data/postgresql.conf'),
    Object.entries(settings)
      .map(([name, value]) => `${name} = '${value}'\n`)
      .join(''),
  );
  const rules = [
    'local all all trust',
    'local replication all trust',
    'hostssl all certified all cert',
    'hostnossl all secure all reject',
    'host all all all scram-sha-256',
  ];
  writeFileSync(join(home, 'data/pg_hba.conf'), rules.join('\n'));

  let child;
  let databases = 0;
  const server = {
    home,
    port,
    cert,
    key,
    connection: (database = 'postgres') => ({ host: home, port, user: 'postgres', database }),
    query: (sql, database?) => queryAt(server.connection(database), sql),
    /** `data` may name a copy. */
    async start(data = 'data') {
      child = spawn(join(bin, 'postgres'), ['-D', data], as);
      await answers(server.query);
    },
    /** All its processes end at once, with no checkpoint. */
    async crash() {
      if (child.kill('SIGQUIT')) await once(child, 'exit');
    },
    /** Its processes are in sessions of their own. */
    signal(signal) {
      const children = spawnSync('pgrep', ['-P', String(child.pid)], { encoding: 'utf8' }).stdout.split('\n');
      for (const pid of [child.pid, ...children.filter(Boolean)]) spawnSync('kill', [`-${signal}`, String(pid)]);
    },
    /** A replica as of now, which never catches up. */
    copyTo: (data) =>
      run(join(bin, 'pg_basebackup'), '-h', home, '-p', port, '-U', 'postgres', '-D', data, '-c', 'fast', '-N'),
    /** One that `app` owns. */
    async createDatabase() {
      const name = `db${++databases}`;
      await server.query(`CREATE DATABASE ${name} OWNER app`);
      const urlOf = ({ user = 'app', password = PASSWORD, at = `127.0.0.1:${port}` } = {}) =>
        `postgres://${user}:${encodeURIComponent(password)}@${at}/${name}`;
      return { name, url: urlOf(), urlOf, query: (sql) => server.query(sql, name) };
    },
    /** In transaction mode, with one connection to the server. Gives its address. */
    async startPgBouncer() {
      const own = await freeTcpPort();
      writeFileSync(join(home, 'users.txt'), `"app" "${PASSWORD}"`);
      writeFileSync(
        join(home, 'pgbouncer.ini'),
        `[databases]\n* = host=127.0.0.1 port=${port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${own}\n` +
          'unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users.txt\npool_mode = transaction\ndefault_pool_size = 1\n',
      );
      const pooler = spawn(PGBOUNCER, ['pgbouncer.ini'], as);
      onTestFinished(() => void pooler.kill('SIGKILL'));
      await answers((sql) =>
        queryAt({ host: '127.0.0.1', port: own, user: 'app', password: PASSWORD, database: 'postgres' }, sql),
      );
      return `127.0.0.1:${own}`;
    },
    pem: () => ({ ca: readFileSync(cert), cert: readFileSync(cert), key: readFileSync(key) }),
    async remove() {
      server.signal('CONT');
      await server.crash();
      rmSync(home, { recursive: true, force: true });
    },
  };
  await server.start();
  await server.query(
    ['app', 'secure', 'guest', 'certified'].map((user) => `CREATE USER ${user} PASSWORD '${PASSWORD}'`).join(';'),
  );
  return server;
}
