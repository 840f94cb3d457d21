import { once } from 'node:events';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { Crossing, crossingEnds } from '../../src/runtime/crossing.js';

function crossing() {
  const [near, far] = crossingEnds().map((end) => new Crossing(end));
  onTestFinished(() => [near, far].forEach((end) => end.close()));
  return { near, far };
}

/** Every seventh cannot go by the ring. */
const envelopeAt = (at) => ['port', at % 7 === 0 ? new Set([at]) : [at, 'a name that takes some room']];

test('envelopes keep their order, whether the ring takes them, refuses them or is full', () => {
  const { near, far } = crossing();
  const envelopes = Array.from({ length: 5000 }, (_, at) => envelopeAt(at));
  for (const envelope of envelopes) near.send([envelope]);
  expect(far.take()).toEqual(envelopes);
  expect(far.take()).toEqual([]);
});

test('a listener that takes one piece a turn gets all of a burst, in order, and never much at once', async () => {
  const { near, far } = crossing();
  const bodyAt = (at) => (at % 50 === 0 ? { at, data: new Uint8Array(100_000) } : [at]);
  const envelopes = Array.from({ length: 5000 }, (_, at) => ['port', bodyAt(at)] as const);
  for (let from = 0, count = 1; from < envelopes.length; from += count, count = (count * 7) % 1009) {
    near.send(envelopes.slice(from, from + count));
  }
  const turns = [];
  far.listen(() => turns.push(far.take(1)));
  await expect.poll(() => turns.flat().length).toBe(envelopes.length);
  expect(turns.flat().map(([, body]) => (Array.isArray(body) ? body[0] : body.at))).toEqual([...envelopes.keys()]);
  expect(Math.max(...turns.map((taken) => taken.filter(([, body]) => body.data).length))).toBeLessThanOrEqual(3);
});

test('a batch that cannot be cloned throws, and holds up no later one', () => {
  const { near, far } = crossing();
  expect(() => near.send([['port', () => undefined]])).toThrow(/could not be cloned/);
  near.send([envelopeAt(0)]);
  expect(far.take()).toEqual([envelopeAt(0)]);
});

test('a sender that never rests leaves the listener its other turns, and a closed end hears nothing', async () => {
  const { near, far } = crossing();
  let heard = 0;
  far.listen(() => (heard++, near.send([envelopeAt(1)])));
  for (let count = 0; count < 3; count++) await turn();
  far.close();
  await turn();
  expect(heard).toBe(4);
});

test('two real threads lose nothing and miss no call', async () => {
  const contents = `
    const { workerData, parentPort } = require('node:worker_threads');
    const crossing = new (require('./crossing.ts').Crossing)(workerData);
    parentPort.on('message', () => undefined);
    crossing.listen(() => crossing.take().forEach((envelope) => crossing.send([envelope])));`;
  const stdin = { contents, resolveDir: join(import.meta.dirname, '../../src/runtime') };
  const [{ text }] = buildSync({ stdin, bundle: true, write: false, platform: 'node' }).outputFiles;
  const [ours, theirs] = crossingEnds();
  const worker = new Worker(text, { eval: true, workerData: theirs, transferList: [theirs.port] });
  const near = new Crossing(ours);
  onTestFinished(async () => void (near.close(), await worker.terminate()));
  await once(worker, 'online');

  const envelopes = Array.from({ length: 10_000 }, (_, at) => envelopeAt(at));
  const echoes: unknown[] = [];
  let sent = 0;
  await new Promise<void>((resolve) =>
    near.listen(() => {
      echoes.push(...near.take());
      while (sent < Math.min(echoes.length + 100, envelopes.length)) near.send([envelopes[sent++]]);
      if (echoes.length === envelopes.length) resolve();
    }),
  );
  expect(echoes).toEqual(envelopes);
});
