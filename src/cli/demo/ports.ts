import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';

export const LOOPBACK = '127.0.0.1';

export async function loopbackSocket(): Promise<Socket> {
  const socket = createSocket('udp4').bind(0, LOOPBACK);
  await once(socket, 'listening');
  return socket;
}

/** A free UDP port for each name. */
export async function freePorts(names: readonly string[]): Promise<Map<string, number>> {
  const sockets = await Promise.all(names.map(async (name) => [name, await loopbackSocket()] as const));
  const ports = new Map(sockets.map(([name, socket]) => [name, socket.address().port]));
  await Promise.all(sockets.map(([, socket]) => once(socket.close(), 'close')));
  return ports;
}
