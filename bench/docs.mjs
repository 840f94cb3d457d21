// Writes whole results into the manual: the performance page, its chart and the README's headline figures.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chart } from './chart.mjs';
import { DELAY_MS, NETWORKS } from './network.mjs';
import { cells, formatted, markdown, table } from './report.mjs';
import { plan, ROWS } from './rows.mjs';
import { figuresOf, kills, speeds, SYSTEMS } from './targets.mjs';

const GENERATED = /(?<=<!-- results: written by the benchmark -->)[^]*(?=<!-- end of results -->)/;

/** Each is [where the line is, its work, its title in the README]. Some must be rows that a peer wins. */
const HEADLINES = [
  ['delayed', 'cold', 'One caller, new names'],
  ['delayed', 'contended in groups', '12 callers, one name, in groups'],
  ['delayed', 'contended at random', '12 callers, one name, at random'],
  ['delayed', 'pipelined', '192 callers, new names'],
  ['delayed', 'warm', 'The same lock again'],
  ['delayed', 'store, 64 writers', '64 writers of the store'],
  ['loopback', 'cold', 'No delay: one caller, new names'],
  ['killed', 'holder killed', 'Holder killed, until the next holds'],
  ['killed', "holder killed, the directory's host", 'The same on a directory'],
];

function headlines(rows) {
  const lines = { delayed: speeds(rows, 'delayed'), loopback: speeds(rows, 'loopback'), killed: kills(rows) };
  return HEADLINES.map(([where, work, title]) => ({ ...lines[where].find((line) => line.work === work), title }));
}

export function requireWhole(rows) {
  const isWhole = ({ key, peers = [] }) => figuresOf(rows, key) && peers.every((peer) => rows[key][peer]);
  const lacking = plan(Object.keys(ROWS), NETWORKS).filter((step) => !isWhole(step));
  if (lacking.length === 0) return;
  const keys = lacking.map(({ key }) => key).join(', ');
  throw new Error(`The docs were not written: ${keys} failed, or lack a peer or a run. Measure them with --from.`);
}

function withBlock(path, block) {
  const text = readFileSync(path, 'utf8');
  if (!GENERATED.test(text)) throw new Error(`The docs were not written: ${path} has lost the markers of its results.`);
  return text.replace(GENERATED, () => `\n\n${block}\n`);
}

export async function writeDocs(results, root = join(import.meta.dirname, '..')) {
  const [page, readme] = [join(root, 'docs/reference/performance.md'), join(root, 'README.md')];
  const lines = headlines(results.rows);
  const summary = table(
    [`With ${DELAY_MS} ms of delay each way`, ...Object.values(SYSTEMS)],
    lines.map(({ title, unit, figures }) => [`${title}, ${unit}`, ...cells(figures)]),
  );
  const files = {
    [page]: withBlock(page, await markdown(results, { withTargets: false })),
    [readme]: withBlock(readme, await formatted([summary])),
    [page.replace(/md$/, 'svg')]: chart(lines.filter(({ figures }) => !Number.isNaN(figures.etcd))),
  };
  for (const [path, text] of Object.entries(files)) writeFileSync(path, text);
}
