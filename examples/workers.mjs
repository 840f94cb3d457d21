// Several processes on one host: the first three workers vote, and the others are satellites.
import cluster from 'node:cluster';
import { startNode } from 'saclm';

const WORKERS = 4;
const ports = process.argv.length > 2 ? process.argv.slice(2) : [7400, 7401, 7402];

if (cluster.isPrimary) {
  const workers = Array.from({ length: WORKERS }, (_, slot) => cluster.fork({ NODE_APP_INSTANCE: slot }));
  await Promise.all(workers.map((worker) => new Promise((done) => worker.once('message', done))));
  for (const worker of workers) worker.send('stop');
} else {
  const slot = Number(process.env.NODE_APP_INSTANCE);
  const nodes = Object.fromEntries(ports.map((port, at) => [`w${at}`, `127.0.0.1:${port}`]));
  const node = await startNode({ name: `w${slot}`, nodes, satellite: slot >= ports.length });

  await node.locks.withLock('migration', ({ token }) => console.log(`${node.name} has the lock, token ${token}`));

  process.once('message', async () => {
    await node.leave();
    process.disconnect();
  });
  process.send('done');
}
