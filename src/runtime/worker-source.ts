/** worker.ts and all that it imports, as one script. The build replaces this file: see scripts/worker-source.mjs. */
export const WORKER_SOURCE = 'throw new Error("saclm was built without the plugin that bundles its worker")';
