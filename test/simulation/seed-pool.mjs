// Runs seeds of a bundled campaign on several threads. This file is also what each of those threads runs.
import { pathToFileURL } from 'node:url';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

/** A seed that takes this long is spinning without letting virtual time pass. */
const STUCK_MS = 300_000;
const MOST_SKIPPED = 100_000;

/**
 * Hands `onOutcome` the outcome of each of `count` seeds, from `from` on, until it gives true or `signal` aborts.
 * Seeds are dealt in order, but for those that `suits` turns down.
 */
export async function runSeeds({ bundle, from, count, jobs, signal, suits = () => true }, onOutcome) {
  let next = from;
  let left = count;
  const work = () =>
    new Promise((resolve) => {
      let worker, seed, watchdog;
      const deal = () => {
        if (left-- <= 0 || signal.aborted) return resolve(worker.terminate());
        for (let skipped = 0; !suits(next); next++) {
          if (++skipped > MOST_SKIPPED) throw new Error('No seed draws such a cluster with these workloads.');
        }
        worker.postMessage((seed = next++));
        watchdog = setTimeout(() => replace('The seed does not end.'), STUCK_MS);
      };
      const report = async (outcome) => {
        clearTimeout(watchdog);
        if (await onOutcome(outcome)) left = 0;
        deal();
      };
      const spawn = () => {
        const resourceLimits = { maxYoungGenerationSizeMb: 96 };
        worker = new Worker(new URL(import.meta.url), { workerData: { bundle }, resourceLimits });
        worker.on('message', report).on('error', (error) => replace(error.stack ?? String(error)));
      };
      const replace = (message) => {
        void worker.removeAllListeners('message').terminate();
        spawn();
        void report({ seed, simulatedMs: 0, counts: new Map(), failure: { promise: 'no exception', message } });
      };
      spawn();
      deal();
    });
  await Promise.all(Array.from({ length: Math.min(jobs, count) }, work));
}

if (!isMainThread && workerData?.bundle) {
  const { runSeed, workloads } = await import(pathToFileURL(workerData.bundle).href);
  parentPort.on('message', async (seed) => {
    const { simulatedMs, counts, failure } = await runSeed(seed, workloads);
    // A rejection that nobody handles is noticed within a turn, and must be laid at this seed's door.
    setImmediate(() => parentPort.postMessage({ seed, simulatedMs, counts, failure }));
  });
}
