// The directions of imports, types included. docs/internals/architecture.md says what each folder is for.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

/** The files that lie in a folder itself. */
const FILES = '*';

/** The parts of each folder. A part may import only those before it, so no two are ever in a circle. */
const ORDER = {
  src: ['core', 'node', 'clm', 'recipes', 'runtime', FILES, 'testing', 'cli'],
  'src/core': ['base', 'layers', 'services', FILES],
  'src/core/layers': ['link', 'partition', 'election', 'record', 'formation', 'membership', 'voters', 'arbiter', FILES],
  'src/core/services': [
    'leases',
    'masters',
    'admin',
    'locks',
    'store',
    'messages',
    'states',
    'inspect',
    'clocks',
    'replicated',
    'federation',
    FILES,
  ],
  'src/node': [
    'base',
    'standard',
    'options',
    'locks',
    'store',
    'admin',
    'leases',
    'messages',
    'states',
    'inspect',
    FILES,
  ],
  'src/recipes': [FILES, 'resource-group', 'rate-limiter', 'jobs', 'shards', 'replicated', 'federation'],
  'src/runtime': ['files', 'lookup', 'processes', 'arbiter', FILES],
  'src/cli': ['io', 'cluster', 'console', 'demo', 'commands', FILES],
  'src/cli/console': [FILES, 'page'],
};

/** What a service may name besides `Cluster`: the types in its signatures, the record's tables, and lease arithmetic. */
const SHARED_WITH_SERVICES = [
  'cluster',
  'link/router',
  'partition/heartbeat',
  'election/(backoff|tally)',
  'record/(draft|entry|pair-quorum|quorum|system-tables|tables)',
  'membership/members',
];

const forbid = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

function directionsIn(folder) {
  const entries = readdirSync(join(import.meta.dirname, folder), { withFileTypes: true });
  const children = entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
  const order = ORDER[folder] ?? [];
  const unplaced = children.find((name) => !order.includes(name));
  if (unplaced) throw new Error(`Give ${folder}/${unplaced} its place in ORDER, in .dependency-cruiser.js.`);
  const pathOf = (part) => (part === FILES ? `^${folder}/[^/]+$` : `^${folder}/${part}/`);
  const comment = `In ${folder}, each of these may import only those before it: ${order.join(', ')}.`;
  const own = order
    .slice(0, -1)
    .map((part, at) => forbid('direction', comment, { path: pathOf(part) }, { path: order.slice(at + 1).map(pathOf) }));
  return [...own, ...children.flatMap((name) => directionsIn(`${folder}/${name}`))];
}

export default {
  forbidden: [
    ...directionsIn('src'),
    forbid(
      'pure-core',
      'The core is a pure state machine: take the time and chance from the kernel, and return I/O as data.',
      { path: '^src/core/' },
      { pathNot: ['^src/', 'node_modules/(eventemitter3|msgpackr)/'] },
    ),
    forbid(
      'services-on-cluster',
      'A service reaches the layers through the Cluster interface.',
      { path: '^src/core/services/' },
      { path: '^src/core/layers/', pathNot: SHARED_WITH_SERVICES.map((file) => `^src/core/layers/${file}\\.ts$`) },
    ),
    forbid(
      'through-the-ports',
      "The application's thread knows only the core's base and its ports. Export what must cross from a port.ts.",
      { path: '^src/(node|clm|recipes|cli)/|^src/[^/]+$' },
      { path: '^src/core/', pathNot: ['^src/core/base/', '^src/core/(layers|services/[^/]+)/port\\.ts$'] },
    ),
    forbid(
      'load-order',
      'Files that load each other depend on which is loaded first.',
      {},
      { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    ),
    forbid('unresolved', 'An import that cannot be followed escapes the other rules.', {}, { couldNotResolve: true }),
  ],
  options: {
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    doNotFollow: { path: 'node_modules' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
    skipAnalysisNotInRules: true,
  },
};
