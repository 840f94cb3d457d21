// Runs the examples of the manual as they are printed, on every node of a simulated cluster.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as saclm from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

const AsyncFunction = (async () => {}).constructor as FunctionConstructor;

function examplesIn(page) {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8');
  return [...text.matchAll(/^#+ (.*)\n(?:(?!#).*\n)*?```js\n([^]*?)```/gm)].map(([, heading, code]) => [heading, code]);
}

/** How often each of these must have been logged or called. */
const EXPECTED = {
  Leases: { compactOneSegment: 5 },
  elect: { 'leader:': 3, runDueJobs: 2 },
  barrier: { 'all shards are loaded': 3 },
  'A barrier of all members': { 'every member has loaded': 3 },
  'Failure groups': { 'transfer abandoned': 3 },
  serviceGroup: { 'serving with': 3, 'cache.resume': expect.any(Number) },
  rateLimiter: { 'calling the API': 3, 'no room for a batch': 3 },
  ownerOf: { 'user 42 is served here': 1 },
  'Run a group': { 'volume.mount': 1, 'web.listen': 1, 'web.isHealthy': 1 },
  'Delay a failback': { 'web.listen': 1 },
  'Take a group offline': { offline: 1, 'web is online': 1 },
  'Make sure that a resource runs nowhere else': { 'volume.mount': 1, 'volume.isMountedHere': expect.any(Number) },
};
const EXAMPLES = [
  ...examplesIn('guides/leases.md'),
  ...examplesIn('guides/recipes.md'),
  ...examplesIn('guides/resource-groups.md'),
];

test('every section has its example', () => {
  expect(EXAMPLES.map(([heading]) => heading)).toEqual(Object.keys(EXPECTED));
});

test.each(EXAMPLES)('the example of %s does what it says', (heading, code) =>
  simulate({}, async (sim, nodes) => {
    const counts = {};
    const count = (what) => (counts[what] = (counts[what] ?? 0) + 1);
    const objectNamed = (name) =>
      new Proxy({}, { get: (_, method) => () => count(`${name}.${String(method)}`) && method !== 'isMountedHere' });
    const scope = {
      saclm,
      console: { log: count },
      compactOneSegment: () => count('compactOneSegment') < 3,
      runDueJobs: () => count('runDueJobs'),
      loadShard: () => sim.sleep(100 * sim.random()),
      ...Object.fromEntries(['cache', 'volume', 'web'].map((name) => [name, objectNamed(name)])),
    };
    const script = code.replace(/^import (.*) from 'saclm';/, 'const $1 = saclm;');
    const run = new AsyncFunction('node', ...Object.keys(scope), script);
    await Promise.all(Object.values(nodes).map((node) => run(node, ...Object.values(scope))));
    await sim.advance(1500);
    expect(counts).toMatchObject(EXPECTED[heading]);
  }),
);
