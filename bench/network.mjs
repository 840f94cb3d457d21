// The two networks of a run: loopback as it is, and loopback through the relay of `relay.c`.
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { median, nowMs, quantile } from './figures.mjs';
import { freePorts, kill, LOOPBACK, scratchFolder, startProgram } from './processes.mjs';

export const NETWORKS = ['delayed', 'loopback'];
export const DELAY_MS = 1;
const PROBES = 300;

let relay;

function compileRelay() {
  const program = join(scratchFolder(), 'relay');
  try {
    execFileSync('cc', ['-O2', '-o', program, join(import.meta.dirname, 'relay.c')]);
  } catch (cause) {
    throw new Error('Cannot compile the relay. It needs Linux and cc (Debian: gcc); or pass --network loopback.', {
      cause,
    });
  }
  return program;
}

/** For each of `count` servers, the `real` port to listen on and the `front` port at which all others reach it. */
export async function openPorts(count, protocol, network) {
  const free = await freePorts(2 * count, protocol);
  const isDelayed = network === 'delayed';
  const ports = free.slice(0, count).map((real, at) => ({ real, front: isDelayed ? free[count + at] : real }));
  if (!isDelayed) return { ports, close: async () => undefined };
  const routes = ports.map(({ real, front }) => `${protocol}:${front}:${real}`);
  const stdio = ['ignore', 'pipe', 'inherit'];
  const child = startProgram((relay ??= compileRelay()), [DELAY_MS * 1000, ...routes], { stdio });
  const [said] = await Promise.race([once(child.stdout, 'data'), once(child.stdout, 'end')]);
  if (!said) throw new Error('The relay did not start.');
  return { ports, close: () => kill(child) };
}

const ECHOES = {
  async udp([server, client]) {
    const [echo, socket] = [server, client].map(({ real }) => createSocket('udp4').bind(real, LOOPBACK));
    await Promise.all([once(echo, 'listening'), once(socket, 'listening')]);
    echo.on('message', (bytes, { port }) => echo.send(bytes, port, LOOPBACK));
    const trip = () => (socket.send('?', server.front, LOOPBACK), once(socket, 'message'));
    return { trip, end: () => [echo, socket].forEach((one) => one.close()) };
  },
  async tcp([server]) {
    const echo = createServer({ noDelay: true }, (stream) => stream.pipe(stream)).listen(server.real, LOOPBACK);
    await once(echo, 'listening');
    const socket = connect({ port: server.front, host: LOOPBACK, noDelay: true });
    const trip = () => (socket.write('?'), once(socket, 'data'));
    return { trip, end: () => Promise.all([once(socket.end(), 'close'), once(echo.close(), 'close')]) };
  },
};

/** The times of round trips through the relay, one after another, to a server that answers whoever asked. */
export async function timeRoundTrips(protocol, count) {
  const { ports, close } = await openPorts(2, protocol, 'delayed');
  const { trip, end } = await ECHOES[protocol](ports);
  const tripsMs = [];
  while (tripsMs.length < count) {
    const fromMs = nowMs();
    await trip();
    tripsMs.push(nowMs() - fromMs);
  }
  await end();
  await close();
  return tripsMs;
}

export async function measureRelay() {
  const results = {};
  for (const protocol of Object.keys(ECHOES)) {
    const tripsMs = await timeRoundTrips(protocol, PROBES);
    results[protocol] = { medianMs: median(tripsMs), p99Ms: quantile(tripsMs, 0.99) };
  }
  return results;
}
