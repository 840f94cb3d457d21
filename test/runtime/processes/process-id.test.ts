import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasEnded, nameOwnProcess, pidOf } from '../../../src/runtime/processes/process-id.js';

const UNSHARE = ['--user', '--map-root-user', '--pid', '--fork'];
const hasNamespaces = spawnSync('unshare', [...UNSHARE, '--mount-proc', 'true']).status === 0;
const stateOf = (pid) => /^State:\t(\w)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1];

function shell(script) {
  const child = spawn('sh', ['-c', script]);
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

/** What a new process, started through `unshare` with these flags, calls itself. */
async function nameUnder(flags) {
  const entryPoints = [join(import.meta.dirname, '../../../src/runtime/processes/process-id.ts')];
  const { outputFiles } = await build({ entryPoints, bundle: true, write: false, platform: 'node', globalName: 'id' });
  const input = `${outputFiles[0].text}; console.log(String(module.exports.nameOwnProcess()))`;
  return spawnSync('unshare', [...flags, process.execPath, '-'], { input, encoding: 'utf8' }).stdout.trim();
}

describe.runIf(process.platform === 'linux')('on Linux', () => {
  const own = nameOwnProcess();

  test('a process has not ended while it runs or is frozen, and has once it is gone', async () => {
    const child = shell('exec sleep 100');
    expect(hasEnded(child.pid)).toBe(false);
    child.kill('SIGSTOP');
    await expect.poll(() => stateOf(child.pid)).toBe('T');
    expect(hasEnded(child.pid)).toBe(false);
    child.kill('SIGKILL');
    await once(child, 'exit');
    expect(hasEnded(child.pid)).toBe(true);
  });

  test('one that its parent does not reap has ended', async () => {
    const parent = shell('sleep 100 & echo $!; exec sleep 100');
    const pid = Number(await once(parent.stdout, 'data'));
    await expect.poll(() => readFileSync(`/proc/${parent.pid}/comm`, 'latin1')).toBe('sleep\n');
    process.kill(pid, 'SIGKILL');
    await expect.poll(() => stateOf(pid)).toBe('Z');
    expect(hasEnded(pid)).toBe(true);
  });

  test('one that may not be signalled, and that /proc hides, has not', () => {
    const kill = vi.spyOn(process, 'kill').mockImplementation(() => {
      throw Object.assign(new Error('not permitted'), { code: 'EPERM' });
    });
    onTestFinished(() => kill.mockRestore());
    expect(hasEnded(2 ** 22 + 1)).toBe(false);
  });

  test('two nodes of a process have names of their own, which give its pid', () => {
    const other = nameOwnProcess();
    expect([other === own, pidOf(other, own)]).toEqual([false, process.pid]);
  });

  test.each([
    ['of a later format', (id) => id.replace(/^1/, '2')],
    ['of another boot of the kernel', (id) => id.replace(/:\w+/, `:${'0'.repeat(24)}`)],
    ['of a process group', (id) => id.replace(`:${process.pid}:`, ':-1:')],
    ['of no process', (id) => id.replace(`:${process.pid}:`, ':0:')],
  ])('a name %s gives no pid', (_, change) => {
    expect(pidOf(change(own), own)).toBeUndefined();
  });

  test.runIf(hasNamespaces)('nor does one of another pid namespace', async () => {
    const other = await nameUnder([...UNSHARE, '--mount-proc']);
    expect([pidOf(other, other), pidOf(other, own)]).toEqual([1, undefined]);
  });

  test.runIf(hasNamespaces)('a process whose /proc is of another pid namespace takes no name', async () => {
    expect(await nameUnder(UNSHARE)).toBe('undefined');
  });
});

test.each(['darwin', 'win32'])('on %s a process takes no name', (platform) => {
  const getter = vi.spyOn(process, 'platform', 'get').mockReturnValue(platform);
  const name = nameOwnProcess();
  getter.mockRestore();
  expect(name).toBeUndefined();
});
