import * as fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { startNode } from '../../../src/index.js';
import { Files } from '../../../src/runtime/files/files.js';
import { eventually } from '../etcd-server.js';
import { application, started, temporaryFolder } from '../loopback.js';
import { BEAT, bytes, get, opened, put } from './stores.js';

vi.mock('node:fs', async (original) => {
  const real = await original<typeof fs>();
  return { ...real, linkSync: vi.fn(real.linkSync), statfsSync: vi.fn(real.statfsSync) };
});
afterEach(() => vi.restoreAllMocks());

const folderIn = (directory) => join(directory, fs.readdirSync(directory)[0]);
const numbersIn = (directory) =>
  fs
    .readdirSync(folderIn(directory))
    .filter((name) => /^\d+$/.test(name))
    .sort();
const LARGE = new Uint8Array(400_000);

/** Beats as a process would whose machine (0), mount (1) or network (2) is another. */
function strangerBeats(directory, differing) {
  const path = join(folderIn(directory), 'beat');
  const beat = fs.readFileSync(path);
  beat.fill(7, 7 + 8 * differing, 15 + 8 * differing);
  return () => fs.writeFileSync(path, (beat[6]++, beat), { flag: 'r+' });
}

test('processes carry on past a frozen host and a killed one, and the store outlives them all', async () => {
  const options = { arbiter: { directory: join(temporaryFolder(), 'new/.saclm') }, failureTimeoutMs: 1000 };
  const body = `const node = await saclm.startNode(input);
    for (;;) await node.locks.withLock('x', async ({ token, signal }) => {
      await node.store.set('k', token);
      console.log(token);
      await require('node:events').once(signal, 'abort');
    }).catch(() => {});`;
  const first = await application(body, options);
  await eventually(() => first.lines.length > 0);
  first.child.kill('SIGSTOP');
  const second = await application(body, options);
  await eventually(() => second.lines.length > 0);
  for (const { child } of [first, second]) child.kill('SIGKILL');
  await second.ended;
  const node = await started(options);
  const tokens = [first.lines[0], second.lines[0], (await node.locks.acquire('x')).token].map(Number);
  expect(tokens[0] < tokens[1] && tokens[1] < tokens[2]).toBe(true);
  expect((await node.store.get('k')).value).toBeGreaterThanOrEqual(tokens[1]);
  expect(node.address).toMatch(/^127\.0\.0\.1:/);
  expect(fs.statSync(folderIn(options.arbiter.directory)).mode & 0o077).toBe(0);
});

test('a process that is frozen just before its link cannot take a number that has been cleared away', async () => {
  const arbiter = { directory: temporaryFolder() };
  const [frozen, other] = [await opened(arbiter), await opened(arbiter)];
  await frozen.write(put('host', 'frozen'));
  // The link is put off, and the process is left to believe whatever it then gives.
  let lateLink;
  fs.linkSync.mockImplementationOnce((...paths) => {
    lateLink = () => fs.linkSync(...paths);
    throw new Error('frozen');
  });
  const { call } = Files.prototype;
  const calls = vi.spyOn(Files.prototype, 'call').mockImplementation(function (name, ...args) {
    return name === 'rm' ? Promise.resolve() : call.call(this, name, ...args);
  });
  await expect(frozen.run([{ key: 'host', value: bytes('frozen') }], [put('k', 'stale')])).rejects.toThrow('frozen');
  calls.mockRestore();

  await other.write(put('host', 'other'));
  while (Number(numbersIn(arbiter.directory)[0]) <= 2) await other.write(put('large', LARGE));
  expect(lateLink).toThrow(/ENOENT/);
  expect(await frozen.read('h', 'l')).toEqual({ host: 'other' });
});

test('a process that is frozen before it has made its draft finds that the log has moved', async () => {
  const arbiter = { directory: temporaryFolder() };
  const [frozen, other] = [await opened(arbiter), await opened(arbiter)];
  await frozen.write(put('host', 'frozen'));
  const { call } = Files.prototype;
  vi.spyOn(Files.prototype, 'call').mockImplementationOnce(async function (...args) {
    while (Number(numbersIn(arbiter.directory)[0]) <= 2) await other.write(put('large', LARGE));
    return call.apply(this, args);
  });
  await frozen.write(put('k', 'kept'));
  expect(await (await opened(arbiter)).read('k')).toEqual({ k: 'kept' });
});

test('a commit is synced before it is answered, and a beat syncs and creates nothing', async () => {
  const directory = temporaryFolder();
  const { write } = await opened({ directory });
  await write(put('k', '0'), BEAT);
  const calls = vi.spyOn(Files.prototype, 'call');
  await write(put('k', '1'));
  expect(calls.mock.calls.filter(([name]) => name === 'fsync')).toHaveLength(2);
  const look = () =>
    fs.readdirSync(folderIn(directory)).map((name) => [name, fs.statSync(join(folderIn(directory), name)).ino]);
  const before = look();
  calls.mockClear();
  for (let beat = 0; beat < 100; beat++) await write(BEAT);
  expect([calls.mock.calls, look()]).toEqual([[], before]);
});

test('it agrees with a map through random commits, and stays near twice the size of its keys', async () => {
  const arbiter = { directory: temporaryFolder() };
  const clients = [await opened(arbiter), await opened(arbiter)];
  const model = new Map();
  let seed = 1;
  const draw = (bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound;
  let mostBytes = 0;
  for (let step = 1; step <= 250; step++) {
    const key = `k${draw(12)}`;
    const value = draw(5) === 0 ? undefined : String(step).padEnd([0, 2000, 300_000][draw(3)]);
    await clients[step % 50 < 25 ? 0 : 1].write(value === undefined ? { type: 'delete', from: key } : put(key, value));
    if (value === undefined) model.delete(key);
    else model.set(key, value);
    mostBytes = Math.max(mostBytes, [...model.values()].join('').length);
  }
  for (const { read } of [...clients, await opened(arbiter)])
    expect(await read('k', 'l')).toEqual(Object.fromEntries(model));
  for (const { close } of clients) await close();
  const sizes = numbersIn(arbiter.directory).map((name) => fs.statSync(join(folderIn(arbiter.directory), name)).size);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(2 * mostBytes + 2 ** 21);
});

test('files are cleared away after their commit is answered, and never those of a directory that was used anew', async () => {
  const arbiter = { directory: temporaryFolder() };
  const [late, other] = [await opened(arbiter), await opened(arbiter)];
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  for (let count = 0; count < 6; count++) await late.write(put('large', LARGE));
  expect(numbersIn(arbiter.directory)).toHaveLength(6);
  fs.rmSync(arbiter.directory, { recursive: true });
  await other.write(put('new', '1'));
  await late.close();
  expect(await other.read('new')).toEqual({ new: '1' });
});

test('a directory that is removed and used anew is read anew', async () => {
  const arbiter = { directory: temporaryFolder() };
  const [one, other] = [await opened(arbiter), await opened(arbiter)];
  await one.write(put('old', '1'));
  await one.read('old');
  fs.rmSync(arbiter.directory, { recursive: true });
  await other.write(put('new', '22'));
  await other.write(put('newer', '3'));
  expect(await one.read('n', 'p')).toEqual({ new: '22', newer: '3' });
});

test.each([
  [0, /on another machine/],
  [1, /through another mount/],
  [2, /in another container/],
])(
  'a directory that a stranger beats in is refused, and one that it has left is not (%i)',
  async (differing, message) => {
    const arbiter = { directory: temporaryFolder() };
    await (await opened(arbiter)).write(put('k', 'v'), BEAT);
    const beat = strangerBeats(arbiter.directory, differing);
    beat();
    const beating = setInterval(beat, 5);
    onTestFinished(() => clearInterval(beating));
    await expect(opened(arbiter)).rejects.toMatchObject({
      code: 'DATA_DIR_IN_USE',
      message: expect.stringMatching(message),
    });
    clearInterval(beating);
    fs.utimesSync(join(folderIn(arbiter.directory), 'beat'), 0, 0);
    expect((await (await opened(arbiter)).run([], [get('k')])).keys).toHaveLength(1);
  },
);

test('a running node stops when a stranger beats in its directory', async () => {
  const directory = temporaryFolder();
  const node = await started({ arbiter: { directory } });
  await eventually(() => node.status().arbiter.host);
  const beating = setInterval(strangerBeats(directory, 0), 5);
  onTestFinished(() => clearInterval(beating));
  expect(await new Promise((resolve) => node.once('close', resolve))).toMatchObject({ code: 'DATA_DIR_IN_USE' });
});

test('another user may look at a directory, but not add files that its owner could not read', async () => {
  const arbiter = { directory: temporaryFolder() };
  await (await opened(arbiter)).write(put('k', 'v'));
  vi.spyOn(process, 'geteuid').mockReturnValue(process.geteuid() + 1);
  await expect(opened(arbiter)).rejects.toThrow(/Run all its nodes as that user/);
  expect(await (await opened(arbiter, {}, false)).read('k')).toEqual({ k: 'v' });
});

test('a network file system is refused by its name', async () => {
  fs.statfsSync.mockReturnValueOnce({ type: 0x6969 });
  await expect(opened({ directory: temporaryFolder() })).rejects.toThrow(/on NFS/);
});

test('damage, a gap and a file in its place are refused at the start, and an observer creates nothing', async () => {
  const directory = temporaryFolder();
  await (await opened({ directory }, {}, false)).read('k');
  expect(fs.readdirSync(directory)).toEqual([]);
  const { write } = await opened({ directory });
  for (const key of 'klm') await write(put(key, 'v'));
  const second = join(folderIn(directory), numbersIn(directory)[1]);
  await expect(startNode({ arbiter: { directory: second } })).rejects.toMatchObject({ code: 'DISK_FAILED' });
  for (const harm of [() => fs.truncateSync(second, 20), () => fs.rmSync(second)]) {
    harm();
    await expect(startNode({ arbiter: { directory } })).rejects.toMatchObject({
      code: 'DATA_CORRUPT',
      message: expect.stringContaining(second),
    });
  }
});
