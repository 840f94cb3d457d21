import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { freePorts, started, temporaryFolder } from '../runtime/loopback.js';
import { hasPostgres, startPostgres } from '../runtime/postgres-server.js';
import { failureOf, jsonOf, saclm } from './saclm.js';

const PATIENT = ['--timeout-ms', '40000'];

test('on a directory, run needs no other node, and status and doctor show the arbiter', async () => {
  const directory = temporaryFolder();
  const run = saclm([
    '--arbiter',
    directory,
    '--failure-timeout-ms',
    '2000',
    'run',
    ...PATIENT,
    'x',
    '--',
    'echo',
    'ran',
  ]);
  const node = await run.ended.then(() => started({ arbiter: { directory } }));
  expect(run.stdout).toBe('ran\n');
  await node.ready();
  const [status, doctor] = ['status', 'doctor'].map((command) =>
    saclm([command, ...PATIENT], { SACLM_ARBITER: directory }),
  );
  await Promise.all([status.ended, doctor.ended]);
  expect(status.stdout).toContain(`Arbiter: directory as authority, hosted by ${node.name}. Its store answers.`);
  expect(status.stdout).toMatch(/^\(directory\) +arbiter +1/m);
  expect(doctor.stdout).toContain(`through the directory ${directory}, answers`);
  expect(status.stdout + doctor.stdout).not.toMatch(/etcd|differs/);
});

test('on a directory, the command of a killed run still has the rest of the lease to stop', async () => {
  const directory = temporaryFolder();
  const node = await started({ arbiter: { directory }, failureTimeoutMs: 4000 });
  await node.ready();
  const tidied = join(temporaryFolder(), 'tidied');
  const script = `trap 'sleep 0.3; : > "$0"; exit' TERM; trap 'echo armed' WINCH; echo started; sleep 100 & wait; wait`;
  const run = saclm(['--arbiter', directory, 'run', ...PATIENT, 'x', '--', 'sh', '-c', script, tidied]);
  await run.prints('started');
  // A signal is forwarded only once the dead man's switch has been told of the command.
  run.child.kill('SIGWINCH');
  await run.prints('armed');
  run.child.kill('SIGKILL');
  await node.locks.acquire('x');
  expect(existsSync(tidied)).toBe(true);
});

test("if the store answers but the arbiter's host is out of reach, doctor gives the host's address", async () => {
  const directory = temporaryFolder();
  // A host that is frozen is as silent as one behind a firewall, and the commands never take its place.
  const bind = `127.0.0.1:${(await freePorts(1))[0]}`;
  const agent = saclm(['agent', '--arbiter', directory, '--name', 'a', '--bind', bind]);
  await agent.prints(/joined/);
  agent.child.kill('SIGSTOP');
  onTestFinished(() => void agent.child.kill('SIGCONT'));
  const [doctor, status] = ['doctor', 'status'].map((command) => saclm([command, '--arbiter', directory]));
  expect(await failureOf(status)).toContain('it answers, but the node a that it leads to does not');
  const { stdout } = await doctor.ended;
  expect(stdout).toContain('The store itself answers');
  expect(stdout).toContain(`it runs on a at ${bind}`);
});

test.skipIf(!hasPostgres)('on PostgreSQL, a file names it, and no output shows the password', async () => {
  const server = await startPostgres();
  onTestFinished(server.remove);
  const { url, urlOf } = await server.createDatabase();
  const config = join(temporaryFolder(), 'cluster.json');
  writeFileSync(config, JSON.stringify({ arbiter: { postgres: url, table: 'locks' }, failureTimeoutMs: 2000 }));
  const agent = saclm(['agent', '--config', config, '--name', 'a']);
  await agent.prints(/joined/);
  const overview = await jsonOf(saclm(['status', '--json', '--config', config, ...PATIENT]));
  expect(overview.arbiter).toEqual({ kind: 'postgres', role: 'authority', host: 'a', answers: true, trouble: null });
  const failure = await failureOf(saclm(['status', '--arbiter', urlOf({ password: 'hunter3' })]));
  expect(failure).toContain(`PostgreSQL at 127.0.0.1:${server.port}`);
  expect(JSON.stringify([agent.stdout, agent.stderr, overview, failure])).not.toMatch(/hunter/);
});
