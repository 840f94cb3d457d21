// The engine's thread starts from a string, since a separate file would not survive users' bundlers.
// These plugins put that string in the place of src/runtime/worker-source.ts.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const PLACEHOLDER = /[\\/]src[\\/]runtime[\\/]worker-source\.ts$/;

async function workerModule() {
  const { outputFiles, metafile } = await build({
    entryPoints: [fileURLToPath(new URL('../src/runtime/worker.ts', import.meta.url))],
    bundle: true,
    write: false,
    metafile: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    // Names stay, so that a stack trace from the worker can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
  });
  return `${licencesOf(metafile)}\nexport const WORKER_SOURCE = ${JSON.stringify(outputFiles[0].text)};`;
}

/** The string holds copies of other packages, so their notices go with it. */
function licencesOf({ inputs }) {
  const folders = Object.keys(inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  return [...new Set(folders)]
    .map((folder) => `/*! ${folder.split('node_modules/').at(-1)}\n\n${readFileSync(`${folder}/LICENSE`, 'utf8')}*/`)
    .join('\n');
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
