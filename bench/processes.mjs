// The processes of a run. All listen on loopback only, and end when the run does.
import { fork, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, statfsSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const LOOPBACK = '127.0.0.1';

const TMPFS = 0x01021994;

/** Each with the signal that ends it. */
const running = new Map();
let scratch;

export function cleanUp() {
  for (const [child, signal] of running) child.kill(signal);
  if (scratch) rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
}

process.on('exit', cleanUp);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

function track(child, killSignal = 'SIGKILL') {
  running.set(child, killSignal);
  return child.on('exit', () => running.delete(child));
}

export function scratchFolder() {
  scratch ??= mkdtempSync(join(tmpdir(), 'saclm-bench-'));
  // PostgreSQL may run as another user.
  chmodSync(scratch, 0o711);
  return mkdtempSync(join(scratch, 'run-'));
}

export function syncedFolder() {
  const folder = scratchFolder();
  if (statfsSync(folder).type !== TMPFS) return folder;
  throw new Error(`${tmpdir()} is in memory, where a sync costs nothing. Set TMPDIR to a folder on a disk.`);
}

export async function freePorts(count, protocol) {
  const open = () => (protocol === 'udp' ? createSocket('udp4').bind(0, LOOPBACK) : createServer().listen(0, LOOPBACK));
  const sockets = Array.from({ length: count }, open);
  await Promise.all(sockets.map((socket) => once(socket, 'listening')));
  const ports = sockets.map((socket) => socket.address().port);
  await Promise.all(sockets.map((socket) => once(socket.close(), 'close')));
  return ports;
}

export function startProgram(command, args, options = {}) {
  return track(spawn(command, args.map(String), { stdio: 'ignore', ...options }), options.killSignal);
}

export async function kill(child) {
  if (!running.has(child)) return;
  child.kill(running.get(child));
  await once(child, 'exit');
}

export function killEverything() {
  return Promise.all([...running.keys()].map(kill));
}

/** A process that runs `client.mjs`, and whose commands are called from here. */
export class Client {
  #calls = new Map();
  #lastId = 0;

  constructor(name) {
    this.name = name;
    const options = { execArgv: ['--expose-gc'], serialization: 'advanced' };
    this.child = track(fork(join(import.meta.dirname, 'client.mjs'), options));
    this.child.on('message', ({ id, result, error }) => {
      const { resolve, reject } = this.#calls.get(id);
      this.#calls.delete(id);
      if (error) reject(new Error(`Client ${name} failed: ${error}`));
      else resolve(result);
    });
    this.child.on('exit', (code, signal) => {
      if (this.child.killed) return;
      for (const { reject } of this.#calls.values()) reject(new Error(`Client ${name} ended with ${signal ?? code}.`));
    });
  }

  call(command, input) {
    const id = ++this.#lastId;
    return new Promise((resolve, reject) => {
      this.#calls.set(id, { resolve, reject });
      this.child.send({ id, command, input }, (error) => {
        if (error && !this.child.killed) reject(new Error(`Client ${this.name} has ended.`));
      });
    });
  }

  /** Its open calls are never answered. */
  kill() {
    return kill(this.child);
  }
}
