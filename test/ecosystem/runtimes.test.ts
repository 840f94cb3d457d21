import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { freePorts } from '../runtime/ports.js';
import { project } from './project.js';

const RUNTIMES = { bun: ['--no-install'], deno: ['run', '--allow-all', '--cached-only'] };

/** It starts late, when the clocks of its two threads are further apart than a lease. */
const HOLDER = `import { existsSync, writeSync } from 'node:fs';
  import { startNode } from 'saclm';
  await new Promise((late) => setTimeout(late, 2000));
  const node = await startNode(JSON.parse(process.argv[2]));
  const lock = await node.locks.acquire('ledger');
  await node.store.set('by', new Uint8Array([7]));
  writeSync(1, 'holds ' + lock.held + '\\n');
  // In one turn, so that only the clock can tell.
  for (let held; !(held = existsSync('look') && String(lock.held)) || !writeSync(1, 'still ' + held + '\\n'); ) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  }
  await node.locks.acquire('other');
  process.exit(3);`;
const RIVAL = `import { once } from 'node:events';
  import { startNode } from 'saclm';
  const node = await startNode(JSON.parse(process.argv[2]));
  node.on('view', (view, { left }) => left.forEach(({ reason }) => console.log('gone', reason)));
  await once(process.stdin, 'data');
  await node.locks.acquire('ledger');
  console.log('took', ...(await node.store.get('by')).value);`;

describe.for(Object.entries(RUNTIMES))('on %s', ([runtime, flags]) => {
  test('a voter that starts late joins Node, knows first after a pause, and says goodbye', async () => {
    const { start, write } = project({ 'holder.mjs': HOLDER, 'rival.mjs': RIVAL });
    const ports = await freePorts(3);
    const nodes = Object.fromEntries([...'abc'].map((name, at) => [name, `127.0.0.1:${ports[at]}`]));
    const optionsOf = (name) => JSON.stringify({ name, nodes, dataDir: name });
    const [rival] = ['a', 'b'].map((name) => start('node', ['rival.mjs', optionsOf(name)]));
    const holder = start(runtime, [...flags, 'holder.mjs', optionsOf('c')]);
    await holder.prints('holds true');
    holder.child.kill('SIGSTOP');
    rival.child.stdin.write('take it');
    await rival.prints('took 7');
    write('look', '');
    holder.child.kill('SIGCONT');
    expect(await holder.ended).toMatchObject({ code: 3, stdout: 'holds true\nstill false\n' });
    await rival.prints(/gone failed[^]*gone left/);
  });

  test.runIf(process.platform === 'linux')(
    'on a directory, the lock of a killed process moves with no wait for its lease',
    async () => {
      const { start } = project({
        'main.mjs': `import { startNode } from 'saclm';
        const node = await startNode({ arbiter: { directory: '.saclm' }, failureTimeoutMs: 600_000 });
        await node.ready();
        console.log('joined');
        await node.locks.acquire('x');
        console.log('holds');`,
      });
      const holder = start(runtime, [...flags, 'main.mjs']);
      await holder.prints('holds');
      const waiter = start(runtime, [...flags, 'main.mjs']);
      await waiter.prints('joined');
      // The holder's listening socket, and the waiter's connection to it.
      const sockets = () => readFileSync('/proc/net/unix', 'latin1').match(new RegExp(`:${holder.child.pid}:`, 'g'));
      await expect.poll(sockets).toHaveLength(2);
      holder.child.kill('SIGKILL');
      await waiter.prints('holds');
    },
  );

  test('a cluster of one and the simulator run, and let the process end', async () => {
    const { start } = project({
      'main.mjs': `import { startNode } from 'saclm';
        import { simulate } from 'saclm/testing';
        const isHeld = (node) => node.locks.withLock('x', (lock) => lock.held);
        const node = await startNode();
        console.log(await isHeld(node), await simulate({ cipher: 'real' }, (sim, { b }) => isHeld(b)));
        await node.leave();`,
    });
    expect(await start(runtime, [...flags, 'main.mjs']).ended).toEqual({ code: 0, stdout: 'true true\n', stderr: '' });
  });
});

test("under Node's permission model a start names the flags that it lacks, touches nothing, and works with them", async () => {
  const { start, folder } = project({
    'main.mjs': `import { startNode } from 'saclm';
      try {
        const node = await startNode({ dataDir: 'state' });
        console.log(await node.locks.withLock('x', (lock) => lock.held));
        await node.leave();
      } catch ({ code, message }) {
        console.log(code, message);
      }`,
  });
  const model = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const readable = [folder, join(import.meta.dirname, '../..')].map((path) => `--allow-fs-read=${path}`);
  const run = async (...flags) => (await start('node', [model, ...readable, ...flags, 'main.mjs']).ended).stdout;
  const refusal = await run();
  expect(refusal).toMatch(/^PERMISSION_DENIED .*--allow-worker --allow-fs-write=/);
  expect(await run('--allow-worker')).toMatch(/^PERMISSION_DENIED .*with --allow-fs-write=/);
  expect(existsSync(join(folder, 'state'))).toBe(false);
  expect(await run(...refusal.replace(/\.\n$/, '').match(/--\S+/g))).toBe('true\n');
});
