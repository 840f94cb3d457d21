import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LIMITS } from '../../../src/core/base/limits.js';
import { ProcessWatch } from '../../../src/runtime/processes/process-watch.js';
import { application, started, temporaryFolder } from '../loopback.js';

async function opened() {
  const watch = await ProcessWatch.open();
  onTestFinished(() => watch.close());
  return watch;
}

/** A process that runs, and has no socket. */
function sleeper({ own }) {
  const child = spawn('sleep', ['100']);
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, id: own.replace(`:${process.pid}:`, `:${child.pid}:`) };
}

const HOLDER = `const node = await saclm.startNode(input.options);
  await node.locks.acquire(input.lock);
  console.log('holding');`;

describe.runIf(process.platform === 'linux')('on Linux', () => {
  test('a socket that closes or is missing proves nothing, as after the end of a thread', async () => {
    const [watch, closing] = [await opened(), await opened()];
    const [socketless, first, second] = [sleeper(watch), sleeper(watch), sleeper(watch)];
    const ended = [];
    watch.watch([closing.own, socketless.id, first.id, second.id], (id) => ended.push(id));
    first.child.kill('SIGKILL');
    await expect.poll(() => ended).toEqual([first.id]);
    closing.close();
    second.child.kill('SIGKILL');
    await expect.poll(() => ended).toEqual([first.id, second.id]);
  });

  test('with a lease of ten minutes, the lock of a killed member moves, and so does that of a killed host', async () => {
    const directory = join(temporaryFolder(), 'long'.repeat(40));
    const options = { arbiter: { directory }, failureTimeoutMs: LIMITS.maxFailureTimeoutMs };
    const holders = [];
    for (const lock of ['host', 'successor', 'member']) {
      const holder = await application(HOLDER, { options: { ...options, name: lock }, lock });
      await expect.poll(() => holder.lines).toEqual(['holding']);
      holders.push(holder.child);
    }
    const node = await started(options);
    const kept = await node.locks.acquire('kept');
    expect(node.status().arbiter.host).toBe('host');

    holders.pop().kill('SIGKILL');
    await node.locks.acquire('member');
    for (const holder of holders) holder.kill('SIGKILL');
    await Promise.all([node.locks.acquire('host'), node.locks.acquire('successor')]);
    expect([kept.held, node.view.members.length]).toEqual([true, 1]);
  });

  test("a process whose engine's thread is ended keeps its lock for as long as it reads it as held", async () => {
    const options = { arbiter: { directory: temporaryFolder() }, failureTimeoutMs: 3000 };
    const node = await started(options);
    await node.ready();
    const mark = join(temporaryFolder(), 'held at');
    // In one turn, so that the application never hears that the thread has ended.
    const holder = await application(
      `let engine;
      process.once('worker', (worker) => (engine = worker));
      const lock = await (await saclm.startNode(input.options)).locks.acquire('x');
      engine.terminate();
      const { writeFileSync, writeSync } = require('node:fs');
      writeSync(1, 'holding\\n');
      for (let now; (now = Date.now()), lock.held; ) {
        writeFileSync(input.mark, now + ' ', { flag: 'a' });
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
      }`,
      { options, mark },
    );
    await expect.poll(() => holder.lines).toEqual(['holding']);
    await node.locks.acquire('x');
    const grantedAtMs = Date.now();
    await holder.ended;
    expect(Number(readFileSync(mark, 'utf8').trim().split(' ').at(-1))).toBeLessThan(grantedAtMs);
  });
});
