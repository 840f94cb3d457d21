// `processes/` proves that another process of this machine has ended. Start here; process-id.ts has the proof itself.
//
// Each node listens on a socket, and those that watch it keep a silent connection, which the kernel closes when the
// process ends. That only says when to look: a thread that ends, or a lack of descriptors, closes it too.
import { once } from 'node:events';
import { connect, createServer, type Server, type Socket } from 'node:net';
import type { ProcessId } from '../../core/base/io.js';
import { LIMITS } from '../../core/base/limits.js';
import { hasEnded, nameOwnProcess, pidOf } from './process-id.js';

/** A process closes its sockets a moment before it counts as ended. Looks are repeated at gaps that grow to the last. */
const FIRST_GAP_MS = 1;
const GAP_GROWTH = 1.5;
const LAST_GAP_MS = 2000;
/** All of `sun_path`, since releases of Node differ in whether they pad a shorter name. Bun refuses the last byte. */
const ADDRESS_BYTES = process.versions.bun ? 107 : 108;

export class ProcessWatch {
  /** How to stop watching each. */
  readonly #watched = new Map<ProcessId, () => void>();
  readonly #watchers = new Set<Socket>();

  /** Undefined where the system gives no proofs. */
  static async open(): Promise<ProcessWatch | undefined> {
    const own = nameOwnProcess();
    if (own === undefined) return undefined;
    const server = createServer();
    try {
      // Unless it is exclusive, a worker of node:cluster would have its primary listen for it.
      await once(server.listen({ path: addressOf(own), exclusive: true }), 'listening');
    } catch {
      return undefined;
    }
    return new ProcessWatch(own, server);
  }

  private constructor(
    readonly own: ProcessId,
    private readonly server: Server,
  ) {
    server.maxConnections = LIMITS.processWatchers;
    server.on('error', () => undefined).unref();
    server.on('connection', (socket) => {
      this.#watchers.add(socket);
      holdSilent(socket, () => this.#watchers.delete(socket));
    });
  }

  /** Replaces the processes that are watched. `ended` is called once at most for each, and never within this call. */
  watch(processes: readonly ProcessId[], ended: (process: ProcessId) => void): void {
    const wanted = new Set(processes);
    for (const [process, stop] of this.#watched) {
      if (wanted.has(process)) continue;
      stop();
      this.#watched.delete(process);
    }
    for (const process of wanted) {
      const pid = pidOf(process, this.own);
      if (pid === undefined || this.#watched.has(process)) continue;
      const stop = awaitEnd(addressOf(process), pid, () => ended(process));
      this.#watched.set(process, stop);
    }
  }

  close(): void {
    this.watch([], () => undefined);
    this.server.close();
    for (const socket of this.#watchers) socket.destroy();
  }
}

/** Gives the function that stops the wait. */
function awaitEnd(address: string, pid: number, ended: () => void): () => void {
  let isStopped = false;
  let socket: Socket | undefined;
  let timer: NodeJS.Timeout | undefined;
  const attach = (gapMs: number): void =>
    holdSilent((socket = connect(address)), () => {
      if (isStopped) return;
      if (hasEnded(pid)) ended();
      else if (gapMs <= LAST_GAP_MS) timer = setTimeout(attach, gapMs, gapMs * GAP_GROWTH).unref();
    });
  attach(FIRST_GAP_MS);
  return () => {
    isStopped = true;
    socket?.destroy();
    clearTimeout(timer);
  };
}

/** In the abstract namespace: there is no file to clean up or to lose, and no path that could be too long. */
function addressOf(process: ProcessId): string {
  return `\0saclm:${process}`.padEnd(ADDRESS_BYTES, '.');
}

function holdSilent(socket: Socket, closed: () => void): void {
  const drop = (): void => void socket.destroy();
  socket.on('data', drop).on('end', drop).on('error', drop).on('close', closed).unref();
}
