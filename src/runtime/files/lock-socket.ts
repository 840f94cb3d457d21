// The kernel closes a listening socket however its process ends, and completes a connection to it even while the
// process is stopped. That answers for a process without a pid or a timeout, but only through the mount that it used.

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { errnoOf } from './errno.js';
import type { FileThread } from './file-thread.js';

/** A socket's path has at most 103 bytes on some systems, and a longer one is silently cut. */
const SHORT_DIRECTORY_BYTES = 72;

export interface LockSocket {
  /** Whether the socket of that name in the directory takes a connection. */
  answers(name: string): Promise<boolean>;
  close(): Promise<void>;
}

/** On Windows it rejects with EADDRINUSE if the directory has a listener already. */
export async function listenIn(directory: string, name: string, files: FileThread): Promise<LockSocket> {
  if (process.platform === 'win32') return listenOnPipe(directory, name, files);
  const alias = await shortAlias(directory, name, files);
  try {
    const server = await listen(join(alias.path, name));
    return {
      answers: (other) => isListening(join(alias.path, other)),
      // Unlinks the socket, through the alias.
      close: () => stopListening(server).then(() => alias.drop()),
    };
  } catch (error) {
    await alias.drop();
    throw error;
  }
}

/** Linux lists the sockets that are bound in the network namespace of each process in sight, whatever their mount. */
export async function isBoundAnywhere(name: string, files: FileThread): Promise<boolean> {
  if (process.platform !== 'linux') return false;
  const pids = (await files.call('readdir', '/proc').catch(() => [])).filter((entry) => /^\d+$/.test(entry));
  const tables = new Map<number, string>();
  await Promise.allSettled(
    pids.map(async (pid) => {
      const path = `/proc/${pid}/net/unix`;
      tables.set((await files.call('stat', path)).ino, path);
    }),
  );
  for (const path of tables.values()) {
    if (Buffer.from(await files.call('readFile', path).catch(() => [])).includes(`/${name}\n`)) return true;
  }
  return false;
}

export async function listen(path: string): Promise<Server> {
  // Unless it is exclusive, a worker of node:cluster would have its primary listen for it.
  const server = createServer((socket) => socket.destroy()).listen({ path, exclusive: true });
  await once(server, 'listening');
  // A failed accept loses nothing: the rival's connection has already told it what it asked.
  return server.on('error', () => undefined).unref();
}

async function stopListening(server: Server): Promise<void> {
  await once(server.close(), 'close');
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    const errno = errnoOf(error) ?? '';
    if (errno === 'EAGAIN') return true; // The backlog of a stopped holder is full.
    if (['ECONNREFUSED', 'ECONNRESET', 'ENOENT', 'ENOTSOCK'].includes(errno)) return false;
    throw error;
  } finally {
    socket.destroy();
  }
}

async function shortAlias(
  directory: string,
  name: string,
  files: FileThread,
): Promise<{ path: string; drop(): Promise<void> }> {
  if (Buffer.byteLength(directory) <= SHORT_DIRECTORY_BYTES) return { path: directory, drop: () => Promise.resolve() };
  if (process.platform === 'linux') {
    const fd = await files.call('open', directory, 'r');
    return { path: `/proc/self/fd/${fd}`, drop: () => files.call('close', fd) };
  }
  const path = `/tmp/saclm-${name}`;
  await files.call('symlink', directory, path);
  return { path, drop: () => files.call('rm', path, { force: true }) };
}

/** Windows keeps pipes apart from files, and itself refuses a second listener. */
async function listenOnPipe(directory: string, name: string, files: FileThread): Promise<LockSocket> {
  const canonical = (await files.call('realpath', directory)).toLowerCase();
  const server = await listen(`\\\\.\\pipe\\saclm-${createHash('sha256').update(canonical).digest('hex')}`);
  return { answers: (other) => Promise.resolve(other === name), close: () => stopListening(server) };
}
