// What a cold acquire cannot avoid, measured with bare Node.js. Run as a program, this is the other end of each trip.
import { fork } from 'node:child_process';
import { createCipheriv, createDecipheriv, createSecretKey, randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { median, nowMs, repeat } from './figures.mjs';

const PAYLOAD = randomBytes(200);
const [ASKED, ANSWERED] = [0, 1];

/** Times trips one after another. `begin` gets the function to call at the end of each, and gives that which starts one. */
function medianTripMs(durationMs, begin) {
  return new Promise((resolve) => {
    const tripsMs = [];
    let fromMs = nowMs();
    const untilMs = fromMs + durationMs;
    const start = begin(() => {
      const atMs = nowMs();
      tripsMs.push(atMs - fromMs);
      fromMs = atMs;
      if (atMs < untilMs) start();
      else resolve(median(tripsMs));
    });
    start();
  });
}

async function boundSocket() {
  const socket = createSocket({ type: 'udp4', lookup: (ip, _options, found) => found(null, ip, 4) });
  const listening = once(socket, 'listening');
  socket.bind(0, '127.0.0.1');
  await listening;
  return socket;
}

function sealAndOpenMs(durationMs) {
  const key = createSecretKey(randomBytes(32));
  const [nonce, header] = [randomBytes(12), randomBytes(24)];
  const timesMs = [];
  for (const untilMs = nowMs() + durationMs; nowMs() < untilMs;) {
    const fromMs = nowMs();
    const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(header);
    const sealed = cipher.update(PAYLOAD);
    cipher.final();
    const decipher = createDecipheriv('aes-256-gcm', key, nonce).setAAD(header).setAuthTag(cipher.getAuthTag());
    decipher.update(sealed);
    decipher.final();
    timesMs.push(nowMs() - fromMs);
  }
  return median(timesMs);
}

export async function measureFloor({ runs, durationMs }) {
  const partMs = durationMs / 4;
  const echo = fork(import.meta.filename);
  const [port] = await once(echo, 'message');
  const socket = await boundSocket();
  const words = new Int32Array(new SharedArrayBuffer(8));
  const workers = [undefined, words].map((data) => new Worker(import.meta.filename, { workerData: data }));
  await Promise.all(workers.map((worker) => once(worker, 'message')));

  const parts = await repeat(runs, async () => ({
    udpMs: await medianTripMs(partMs, (ended) => {
      socket.removeAllListeners('message').on('message', ended);
      return () => socket.send(PAYLOAD, port, '127.0.0.1');
    }),
    postMessageMs: await medianTripMs(partMs, (ended) => {
      workers[0].removeAllListeners('message').on('message', ended);
      return () => workers[0].postMessage(0);
    }),
    atomicsMs: await medianTripMs(partMs, (ended) => () => {
      Atomics.waitAsync(words, ANSWERED, words[ANSWERED]).value.then(ended);
      Atomics.add(words, ASKED, 1);
      Atomics.notify(words, ASKED);
    }),
    sealMs: sealAndOpenMs(partMs),
  }));
  echo.disconnect();
  socket.close();
  await Promise.all(workers.map((worker) => worker.terminate()));
  return { ...parts, totalMs: parts.udpMs + Math.min(parts.postMessageMs, parts.atomicsMs) + 2 * parts.sealMs };
}

/** Neither thread may block: one has sockets to serve, and the other an application. */
async function answerByAtomics(words) {
  for (let answered = 0; ; answered++) {
    await Atomics.waitAsync(words, ASKED, answered).value;
    Atomics.add(words, ANSWERED, 1);
    Atomics.notify(words, ANSWERED);
  }
}

if (!isMainThread) {
  parentPort.on('message', (message) => parentPort.postMessage(message)).postMessage('ready');
  if (workerData) void answerByAtomics(workerData);
} else if (process.argv[1] === import.meta.filename) {
  const socket = await boundSocket();
  socket.on('message', (bytes, { address, port }) => socket.send(bytes, port, address));
  process.on('disconnect', () => process.exit()).send(socket.address().port);
}
