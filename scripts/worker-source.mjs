// The engine's thread starts from a string, since a separate file would not survive users' bundlers.
// These plugins put that string in the place of src/runtime/worker-source.ts.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const PLACEHOLDER = /[\\/]src[\\/]runtime[\\/]worker-source\.ts$/;

async function workerModule() {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('../src/runtime/worker.ts', import.meta.url))],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    // Names stay, so that a stack trace from the worker can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
  });
  return `export const WORKER_SOURCE = ${JSON.stringify(outputFiles[0].text)};`;
}

export const esbuildWorkerSource = {
  name: 'worker-source',
  setup(bundler) {
    bundler.onLoad({ filter: PLACEHOLDER }, async () => ({ contents: await workerModule() }));
  },
};

export const viteWorkerSource = {
  name: 'worker-source',
  enforce: 'pre',
  load: (id) => (PLACEHOLDER.test(id) ? workerModule() : undefined),
};
