import { expect, test } from 'vitest';
import { formed, voters } from '../../runtime/loopback.js';
import { failureOf, saclmAt } from '../saclm.js';

/** Its child outlives the shell unless the whole group is signalled, and would hold the output open. */
const WITH_A_CHILD = 'sleep 100 & echo started; wait';

async function cluster() {
  const nodes = await voters(['a']);
  const [a] = await formed(nodes);
  const run = (flags, script) => saclmAt(nodes)('run', ...flags, '--', 'sh', '-c', script);
  return { a, run, at: saclmAt(nodes) };
}

test('run waits its turn, passes on the token and the exit code, and frees the lock', async () => {
  const { a, run, at } = await cluster();
  const first = await a.locks.acquire('job');
  const [patient, interrupted] = [run(['job'], 'echo "$SACLM_TOKEN"; exit 7'), run(['job'], 'echo ran')];
  const [hasty, missing] = [run(['--no-wait', 'job'], 'echo ran'), at('run', 'other', '--', '/no/such/command')];
  expect(await failureOf(hasty)).toContain("The lock 'job' is taken");
  expect(await failureOf(missing)).toContain('there is no such command');
  await expect.poll(async () => (await a.locks.query()).waiting.length).toBe(2);
  interrupted.child.kill('SIGINT');
  expect(await interrupted.ended).toEqual({ code: 130, stdout: '', stderr: '' });
  expect(patient.stdout + hasty.stdout).toBe('');

  await first.release();
  const { code, stdout } = await patient.ended;
  expect(code).toBe(7);
  expect(Number(stdout)).toBeGreaterThan(first.token);
  expect((await a.locks.acquire('job')).token).toBeGreaterThan(Number(stdout));
});

test('--once-per starts one of several runs, and the others skip without waiting for it', async () => {
  const { a, run } = await cluster();
  const racers = [[], [], ['--no-wait']].map((flags) => run([...flags, '--once-per', '1h', 'job'], 'echo ran; read _'));
  await expect.poll(() => racers.filter(({ child }) => child.exitCode !== null)).toHaveLength(2);
  const winner = racers.find(({ child }) => child.exitCode === null);
  await winner.prints('ran');
  winner.child.stdin.end();
  expect((await winner.ended).code).toBe(1);
  const others = [...racers.filter((racer) => racer !== winner), run(['--once-per', '1h', 'job'], 'echo ran')];
  for (const { ended } of others) expect(await ended).toEqual({ code: 0, stdout: '', stderr: '' });

  expect((await run(['--once-per', '1ms', 'job'], 'echo ran; sleep 0.01').ended).stdout).toBe('ran\n');
  expect(await a.store.list('')).toEqual([]);
});

test('--conflict-exit-code tells a lock that is taken from a failure, and such a run does not count as started', async () => {
  const { a, run } = await cluster();
  const lock = await a.locks.acquire('job');
  const outcomes = await Promise.all([
    run(['-n', '--conflict-exit-code', '75', 'job'], 'echo ran').ended,
    run(['--wait-ms', '50', '-E', '0', '--once-per', '1h', 'job'], 'echo ran').ended,
  ]);
  expect(outcomes).toEqual([
    { code: 75, stdout: '', stderr: expect.stringContaining('is taken') },
    { code: 0, stdout: '', stderr: '' },
  ]);
  await lock.release();
  expect((await run(['--once-per', '1h', 'job'], 'echo ran').ended).stdout).toBe('ran\n');
  expect(await failureOf(run(['-E', '256', 'job'], 'true'))).toContain('from 0 to 255');
});

test('a signal reaches the command, and the command does not outlive a run that is killed', async () => {
  const { run } = await cluster();
  const running = run(['job'], `trap '' HUP; sleep 100 & trap 'echo hung up' HUP; echo started; wait; wait`);
  await running.prints('started');
  running.child.kill('SIGHUP');
  await running.prints('hung up');
  running.child.kill('SIGKILL');
  expect((await running.ended).code).toBeNull();
});

test('when the lock is lost the command gets SIGTERM, then SIGKILL, and run fails whatever it returned', async () => {
  const { a, run } = await cluster();
  const polite = run(['--grace-ms', '300', 'one'], `trap 'echo tidied; exit 0' TERM; ${WITH_A_CHILD}`);
  const stubborn = run(['--grace-ms', '300', 'other'], `trap '' TERM; ${WITH_A_CHILD}`);
  await Promise.all([polite.prints('started'), stubborn.prints('started')]);
  await Promise.all(a.view.members.slice(1).map(({ name }) => a.admin.lock(name)));
  expect(await failureOf(polite)).toContain("Lock 'one' is not held any more");
  expect(polite.stdout).toContain('tidied');
  expect(await failureOf(stubborn)).toContain('SIGKILL 300 ms later');
});
