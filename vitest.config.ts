import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { viteWorkerSource } from './scripts/worker-source.mjs';

/** These run on virtual time and change nothing outside their simulation, so their files share a warm process. */
const SIMULATED = ['test/{core,node,recipes,simulation,testing}/**/*.test.ts'];
const EXCLUDED = ['test/ecosystem/**', '**/node_modules/**'];

export default defineConfig({
  plugins: [viteWorkerSource],
  test: {
    projects: [
      { extends: true, test: { name: 'simulated', include: SIMULATED, exclude: EXCLUDED, isolate: false } },
      { extends: true, test: { name: 'real', include: ['test/**/*.test.ts'], exclude: [...EXCLUDED, ...SIMULATED] } },
    ],
    maxWorkers: availableParallelism(),
    // Only a hang should meet these, however busy the machine is.
    testTimeout: 60_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 20_000, interval: 10 } },
  },
});
