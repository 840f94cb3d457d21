// One process of the cluster under test. It works lightly, and prints what it sees as lines of JSON.

import { setTimeout as sleep } from 'node:timers/promises';
import { startNode } from 'saclm';
import { nowMs } from './history.mjs';

const SAMPLE_MS = 20;
const LOCKS = ['ledger', 'stock', 'mail'];

const options = JSON.parse(process.argv[2]);
const record = (event) => process.stdout.write(`${JSON.stringify(event)}\n`);
const node = await startNode(options);

node.on('joined', () => record({ type: 'joined', atMs: nowMs() }));
node.on('view', ({ generation, number, members }) => {
  record({ type: 'view', atMs: nowMs(), generation, number, members: members.map(({ name, since }) => [name, since]) });
});
node.on('warning', ({ code, message }) => record({ type: 'warning', atMs: nowMs(), code, message }));
node.on('close', (cause) => {
  if (cause) throw cause;
});
process.on('SIGTERM', () => process.exit(0));

// A claim to hold something is stamped before it is read, and news after it has come, so a pause can never fake a breach.
setInterval(() => {
  const atMs = nowMs();
  const { view } = node;
  const self = view?.members.find(({ name }) => name === node.name);
  if (self) record({ type: 'member', atMs, generation: view.generation, since: self.since });
}, SAMPLE_MS);

async function takeTurns(worker) {
  for (let turn = 0; ; turn++) {
    const name = LOCKS[Math.floor(Math.random() * LOCKS.length)];
    const lock = await node.locks.acquire(name, { mode: Math.random() < 0.3 ? 'shared' : 'exclusive' });
    // A few holds outlast an eviction, so that a holder that has been cut off is still watching when its lock moves.
    const untilMs = nowMs() + (Math.random() < 0.03 ? 2 * options.failureTimeoutMs : 60 * Math.random());
    for (let atMs = nowMs(); lock.held; atMs = nowMs()) {
      record({ type: 'held', atMs, grant: `${worker}.${turn}`, lock: name, mode: lock.mode, token: lock.token });
      if (atMs > untilMs) break;
      await sleep(SAMPLE_MS);
    }
    await lock.release();
    await sleep(100 * Math.random());
  }
}

async function writeAndRead() {
  const wait = { timeoutMs: 2 * options.failureTimeoutMs };
  for (;;) {
    try {
      const atMs = nowMs();
      record({ type: 'read', atMs, version: (await node.store.get('note', wait))?.version ?? 0 });
      const { version } = await node.store.set('note', node.name, wait);
      record({ type: 'wrote', atMs: nowMs(), version });
    } catch (error) {
      if (!['TIMEOUT', 'OUTCOME_UNKNOWN'].includes(error.code)) throw error;
    }
    await sleep(1000 * Math.random());
  }
}

await Promise.all([takeTurns(1), takeTurns(2), writeAndRead()]);
