import { execFileSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { application, boundSocket, formed, started, temporaryFolder, voters } from './loopback.js';

const HOLD = `
  const node = await saclm.startNode(input.options);
  const lock = await node.locks.acquire('ledger');
`;

/** A voter here, and a satellite in another process that takes the lock and then does `next`. */
async function holderElsewhere(next, options = {}, env = {}) {
  const nodes = await voters(['a']);
  const [a] = await formed(nodes);
  const departures: string[] = [];
  a.on('view', (_view, { left }) => departures.push(...left.map(({ name, reason }) => `${name} ${reason}`)));
  const input = { options: { name: 'holder', satellite: true, nodes, ...options } };
  const holder = await application(`${HOLD} console.log('holding'); ${next}`, input, env);
  await expect.poll(() => holder.lines).toContain('holding');
  return { a, holder, departures };
}

test.for([
  ['process.exit()', 'process.exit(3)', 3],
  ['an uncaught exception', 'setImmediate(() => { throw new Error("a bug"); })', 1],
  ['running out of work after unref()', 'node.unref()', 0],
])('%s says goodbye, and keeps its exit code', async ([, ending, code]) => {
  const { a, holder, departures } = await holderElsewhere(ending);
  await a.locks.acquire('ledger');
  expect(departures).toEqual(['holder left']);
  expect((await holder.ended).code).toBe(code);
});

test('an exit whose goodbye gets no answer keeps its code, however many datagrams are arriving', async () => {
  const nodes = await voters(['a']);
  const voter = await application('await (await saclm.startNode(input)).ready(); console.log("up");', {
    name: 'a',
    nodes,
  });
  const leaver = await application(
    `const node = await saclm.startNode(input);
    await node.ready();
    process.on('SIGTERM', () => process.exit(3));
    console.log(node.address);`,
    { name: 's', nodes, satellite: true },
  );
  await expect.poll(() => leaver.lines).toHaveLength(1);
  voter.child.kill('SIGSTOP');
  const socket = await boundSocket();
  const flood = setInterval(() => {
    for (let sent = 0; sent < 200; sent++) socket.send('noise', Number(leaver.lines[0].split(':')[1]), '127.0.0.1');
  }, 1);
  leaver.child.kill('SIGTERM');
  const { code, errors } = await leaver.ended;
  clearInterval(flood);
  socket.close();
  expect([code, errors]).toEqual([3, '']);
});

test.for([
  ['process.exit()', 'process.exit(3)', 3],
  ['an uncaught exception', 'throw new Error("a bug")', 1],
])('two of three elastic voters end by %s, and the third carries on', async ([, ending, code]) => {
  const seeds = Object.values(await voters(['a', 'b', 'c']));
  const optionsOf = (at) => ({ bind: seeds[at], seeds, expect: 3, failureTimeoutMs: 1000 });
  const body = `process.on('SIGTERM', () => { ${ending} }); await saclm.startNode(input);`;
  const leavers = await Promise.all([1, 2].map((at) => application(body, optionsOf(at))));
  const last = await started(optionsOf(0));
  await expect.poll(() => last.view?.members).toHaveLength(3);
  for (const { child } of leavers) child.kill('SIGTERM');
  for (const { ended } of leavers) expect((await ended).code).toBe(code);
  await expect.poll(() => last.status().voters).toEqual([last.name]);
  await last.locks.acquire('ledger');
});

test("the application's own exit listener already sees the lock gone", async () => {
  const { holder } = await holderElsewhere("process.on('exit', () => console.log(lock.held)); process.exit();");
  expect((await holder.ended).lines).toEqual(['holding', 'false']);
});

test('an application that hangs past maxStallMs loses its lock, and knows on its first line', async () => {
  const gate = join(temporaryFolder(), 'gate');
  const hang = `while (!require('node:fs').existsSync(${JSON.stringify(gate)})); console.log(lock.held); process.exit();`;
  const { a, holder, departures } = await holderElsewhere(hang, { maxStallMs: 300 });
  await a.locks.acquire('ledger');
  closeSync(openSync(gate, 'w'));
  expect((await holder.ended).lines).toEqual(['holding', 'false']);
  expect(departures[0]).toBe('holder stalled');
});

test.skipIf(process.platform === 'win32')('an exhausted thread pool and a busy loop cost no lease', async () => {
  // Opening a pipe that nobody writes to occupies the pool's only thread for good.
  const pipe = join(temporaryFolder(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const starve = `
    require('node:fs').open(${JSON.stringify(pipe)}, () => console.log('the pool was free'));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
    console.log(lock.held);
  `;
  const { holder, departures } = await holderElsewhere(starve, {}, { UV_THREADPOOL_SIZE: '1' });
  await expect.poll(() => holder.lines).toHaveLength(2);
  expect([holder.lines[1], departures]).toEqual(['true', []]);
});

test('after leave(), or a failed start, nothing keeps the process alive, not even a timeout of years', async () => {
  const { ended } = await application(
    `const exitListeners = process.listenerCount('exit');
    ${HOLD}
    const waiting = node.locks.acquire('ledger', { timeoutMs: 2 ** 40 }).catch(({ code }) => code);
    console.log(await saclm.startNode(input.options).catch(({ code }) => code));
    node.unref();
    await node.leave();
    console.log(await waiting, process.listenerCount('exit') - exitListeners);`,
    { options: { name: 'a', nodes: await voters(['a']) } },
  );
  expect(await ended).toEqual({ code: 0, lines: ['ADDRESS_IN_USE', 'CLOSED 0'], errors: '' });
});

test('a warning is printed only if there is neither a listener nor a logger', async () => {
  const { ended } = await application(`
    const silent = { debug() {}, info() {}, warn() {}, error() {} };
    const all = await Promise.all([{}, { logger: silent }, {}].map((options) => saclm.startNode(options)));
    all[2].on('warning', () => {});
    for (const [at, node] of all.entries()) node.warn(new saclm.ClusterError('MINE', 'trouble ' + at));
    await Promise.all(all.map((node) => node.leave()));`);
  expect((await ended).errors.match(/\[.*/g)).toEqual(['[MINE] SaclmWarning: trouble 0']);
});

test('thirty nodes share a process without a warning', async () => {
  const { ended } = await application(
    `const all = [await saclm.startNode({ ...input, name: 'a' })];
    while (all.length < 30) all.push(await saclm.startNode({ ...input, name: 'n' + all.length, satellite: true }));
    await Promise.all(all.map((node) => node.ready()));
    while (all[0].view.members.length < 30) await new Promise((seen) => all[0].once('view', seen));
    console.log('thirty');
    await Promise.all(all.reverse().map((node) => node.leave()));`,
    { nodes: await voters(['a']) },
  );
  expect(await ended).toEqual({ code: 0, lines: ['thirty'], errors: '' });
});

test("the application's preloaded modules stay out of the engine's thread", async () => {
  const preload = `--import "data:text/javascript,import{isMainThread}from'node:worker_threads';if(!isMainThread)throw 1"`;
  const { ended } = await application(`${HOLD} await node.leave();`, {}, { NODE_OPTIONS: preload });
  expect(await ended).toEqual({ code: 0, lines: [], errors: '' });
});
