// The benchmark's command line.
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { NETWORKS } from './network.mjs';
import { ROW_SETS, ROWS } from './rows.mjs';
import { PEERS } from './systems.mjs';

export const USAGE = `Usage: npm run bench -- [row...] [flags]
Rows (all by default): ${Object.keys(ROWS).join(', ')}
Sets of rows: ${Object.keys(ROW_SETS).join(', ')}
  --peers A,B     of ${Object.keys(PEERS).join(', ')} (all)
  --no-peers      measure saclm alone
  --network NAME  ${NETWORKS.join(' or ')} (both)
  --seconds N     the length of one run (1)
  --runs N        how many runs a median is taken of (3)
  --json          print every figure, with the clients' CPU time for a cycle
  --save FILE     write the same to a file, after each row (with --docs, saclm-bench.json in the temporary folder)
  --from FILE     start from such results, and measure only the rows that are named, in place of theirs
  --docs          write whole results into docs/reference/performance.md, its chart and the README
The exit code is 1 if a row fails, as when two holds overlap, or if a target is missed.`;

function among(known, what, names) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no ${what} '${unknown}'.`);
  return known.filter((name) => names.includes(name));
}

export function parseFlags(args) {
  const [flag, text] = [{ type: 'boolean', default: false }, { type: 'string' }];
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      seconds: { type: 'string', default: '1' },
      runs: { type: 'string', default: '3' },
      ...{ peers: text, network: text, save: text, from: text },
      ...{ 'no-peers': flag, json: flag, docs: flag, help: flag },
    },
  });
  const [durationMs, runs] = [Number(values.seconds) * 1000, Number(values.runs)];
  if (!(durationMs > 0 && durationMs < Infinity)) throw new Error('--seconds takes a number above zero.');
  if (!(Number.isInteger(runs) && runs > 0)) throw new Error('--runs takes a whole number above zero.');
  if (values['no-peers'] && values.peers !== undefined) throw new Error('--peers and --no-peers exclude each other.');
  const [allRows, allPeers] = [Object.keys(ROWS), Object.keys(PEERS)];
  const named = positionals.flatMap((name) => (Object.hasOwn(ROW_SETS, name) ? ROW_SETS[name] : name));
  const rows = named.length > 0 || values.from ? among(allRows, 'row', named) : allRows;
  const peers = values['no-peers'] ? [] : among(allPeers, 'peer', values.peers?.split(',') ?? allPeers);
  const networks = among(NETWORKS, 'network', values.network?.split(',') ?? NETWORKS);
  const isWhole = values.from || (rows.length === allRows.length && networks.length === NETWORKS.length);
  if (values.docs && !(isWhole && peers.length === allPeers.length)) {
    throw new Error('--docs needs every peer, and every row on both networks unless --from has the rest.');
  }
  // A run for the docs is too long to lose to one row.
  const save = values.save ?? (values.docs && rows.length > 0 ? join(tmpdir(), 'saclm-bench.json') : undefined);
  return { ...values, save, durationMs, runs, rows, peers, networks };
}
