// Has a real cluster of the built package write a data directory for later releases to open. Never replace an old one.
// Usage: node test/runtime/data-dirs/write.mjs test/runtime/data-dirs/<release>

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { copyFile, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startNode } from 'saclm';

const target = process.argv[2];
await mkdir(target);
const root = await mkdtemp(join(tmpdir(), 'saclm-'));
const nodes = {};
for (const name of 'abc') {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  nodes[name] = `127.0.0.1:${socket.address().port}`;
  socket.close();
}
const start = (name) => startNode({ cluster: 'shop', name, nodes, dataDir: join(root, name) });

const [first, b, c] = await Promise.all(['a', 'b', 'c'].map(start));
await Promise.all([first, b, c].map((node) => node.ready()));
await b.store.set('text', 'grüße');
await b.store.set('bytes', Uint8Array.of(0xc1, 0x46, 0));
await c.store.set('nested', { id: 2n ** 60n, at: new Date(1e12), list: [1.5, null, true] });
await c.store.set('deleted', 1);
await first.admin.configure('b', { lockCallbackTimeoutMs: 1234, disableReboot: true });
await first.admin.lock('c');

// The restart puts all that in the snapshot, and what follows in appends.
await first.leave();
const a = await start('a');
await a.ready();
await a.store.delete('deleted');
const { version } = await a.store.set('appended', 42);
await a.store.set('ephemeral', 1, { ephemeral: true });
// So that one node can open it by itself.
for (const name of 'bc') await a.admin.removeVoter(name);
await Promise.all([b.leave(), c.leave()]);
const { token } = await a.locks.acquire('ledger');
const { generation, number, members } = a.view;
const { nodeId } = members.find(({ name }) => name === 'a');

// Copied while the node runs, as a crash would leave it.
await copyFile(join(root, 'a', 'journal'), join(target, 'journal'));
const facts = { generation, viewNumber: number, nodeId, token, version };
await writeFile(join(target, 'facts.json'), `${JSON.stringify(facts, null, 2)}\n`);
await a.leave();
await rm(root, { recursive: true });
