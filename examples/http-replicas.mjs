// An HTTP service that finishes its requests before its node is taken out, and refuses to lose its last replica.
// Both replicas run in this process, to keep the example in one piece.
//   node examples/http-replicas.mjs [UDP port]
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startNode, watchDepartures } from 'saclm';

async function startReplica(options) {
  const node = await startNode({ ...options, meta: { service: 'web' } });
  const server = createServer(async (_request, response) => {
    await sleep(300);
    console.log(`${node.name} answers a request`);
    response.setHeader('connection', 'close').end();
  });
  const serve = () => node.isMember && !server.listening && server.listen(0, '127.0.0.1');
  const drain = () => server.listening && once(server.close(), 'close');
  node.on('joined', serve).on('left', drain);

  // All members see the steps in one order. So of two evictions at once, each counts the earlier, and one is refused.
  const leaving = new Set();
  node.on('left', () => leaving.clear());
  watchDepartures(node, {
    validate({ name }) {
      leaving.add(name);
      return node.view.members.some((member) => member.meta.service === 'web' && !leaving.has(member.name));
    },
    async start({ name, local }) {
      leaving.add(name);
      if (!local) return;
      console.log(`${name} drains`);
      await drain();
    },
    aborted(name) {
      leaving.delete(name);
      if (name === node.name) serve();
    },
    completed: (name) => leaving.delete(name),
  });

  await Promise.all([node.ready(), once(server, 'listening')]);
  return { node, server };
}

const nodes = { a: `127.0.0.1:${process.argv[2] ?? 7400}` };
const a = await startReplica({ name: 'a', nodes });
const b = await startReplica({ name: 'b', nodes, satellite: true });

const request = fetch(`http://127.0.0.1:${b.server.address().port}/`);
await once(b.server, 'request');
await a.node.admin.evict('b');
console.log(`b is evicted, and its client got status ${(await request).status}`);

await a.node.admin.evict('a').catch((error) => console.log(`a stays: ${error.codeName}`));

await b.node.leave();
await a.node.leave();
