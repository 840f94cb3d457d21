import { expect, onTestFinished, test } from 'vitest';
import { Sockets } from '../../src/runtime/sockets.js';
import { freePorts, hasIpv6 } from './loopback.js';

async function listening(...addresses) {
  const sockets = new Sockets();
  onTestFinished(() => sockets.close());
  await sockets.bind(addresses);
  const received = [];
  sockets.onDatagram(({ endpoint, socket }) => received.push({ endpoint, socket }));
  const sendTo = (endpoint, socket = 0, bytes = new Uint8Array(1)) => sockets.send({ endpoint, socket, bytes });
  return { endpoints: sockets.endpoints, received, sendTo };
}

test('a burst arrives whole, and says where it came from and which socket it came to', async () => {
  const [sender, receiver] = [await listening('127.0.0.1:0'), await listening('127.0.0.1:0', '127.0.0.1:0')];
  for (let sent = 0; sent < 100; sent++) sender.sendTo(receiver.endpoints[1]);
  await expect.poll(() => receiver.received).toEqual(Array(100).fill({ endpoint: sender.endpoints[0], socket: 1 }));
});

test('datagrams that cannot be sent, or that a closed port refuses, are merely lost', async () => {
  const [sender, receiver] = [await listening('127.0.0.1:0'), await listening('127.0.0.1:0')];
  const [closedPort] = await freePorts(1);
  for (const endpoint of ['127.0.0.1:0', `127.0.0.1:${closedPort}`, `[::1]:${closedPort}`]) sender.sendTo(endpoint);
  sender.sendTo(receiver.endpoints[0], 0, new Uint8Array(70_000));
  sender.sendTo(receiver.endpoints[0]);
  await expect.poll(() => receiver.received).toHaveLength(1);
});

test.runIf(hasIpv6)("sending falls back on a socket of the endpoint's family", async () => {
  const [sender, receiver] = [await listening('127.0.0.1:0', '[::1]:0'), await listening('[::1]:0')];
  sender.sendTo(receiver.endpoints[0], 0);
  await expect.poll(() => receiver.received).toEqual([{ endpoint: sender.endpoints[1], socket: 0 }]);
});

test.runIf(hasIpv6)('a lone IPv6 wildcard also talks IPv4, and names such peers by their IPv4 address', async () => {
  const [dual, old] = [await listening('[::]:0'), await listening('127.0.0.1:0')];
  dual.sendTo(old.endpoints[0]);
  await expect.poll(() => old.received).toHaveLength(1);
  old.sendTo(old.received[0].endpoint);
  await expect.poll(() => dual.received).toEqual([{ endpoint: old.endpoints[0], socket: 0 }]);
});
