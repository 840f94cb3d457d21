// Measures saclm beside PostgreSQL, Redis and etcd. docs/reference/performance.md describes the method.
import { existsSync, writeFileSync } from 'node:fs';
import { requireWhole, writeDocs } from './docs.mjs';
import { nowMs, show } from './figures.mjs';
import { parseFlags, USAGE } from './flags.mjs';
import { markdown } from './report.mjs';
import { addRow, emptyResults, readResults } from './results.mjs';
import { measure, plan } from './rows.mjs';
import { versions } from './servers.mjs';
import { missesTarget } from './targets.mjs';

let flags;
let results = emptyResults();
const json = () => JSON.stringify(results, undefined, 2);
const save = () => flags.save && writeFileSync(flags.save, json());
try {
  flags = parseFlags(process.argv.slice(2));
  if (flags.help) {
    console.log(USAGE);
    process.exit(0);
  }
  if (flags.from) {
    const { machine } = results;
    results = readResults(flags.from);
    if (flags.rows.length > 0 && results.machine !== machine) {
      throw new Error(
        `${flags.from} was measured on another machine (${results.machine}), so no row can be added here.`,
      );
    }
  }
  // A file that cannot be written shows now, and one that exists keeps its results until a row has ended.
  if (flags.save && (flags.from || !existsSync(flags.save))) save();
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}

let hasFailed = false;
let fromMs = nowMs();
for await (const [key, figures] of measure(plan(flags.rows, flags.networks), flags)) {
  console.error(`${key}: ${figures.failure ? `FAILED. ${figures.failure}` : `${show((nowMs() - fromMs) / 1000)} s`}`);
  fromMs = nowMs();
  hasFailed ||= 'failure' in figures;
  addRow(results, key, figures);
  Object.assign(results.versions, versions);
  save();
}
console.log(flags.json ? json() : await markdown(results));
if (flags.save) console.error(`The results are in ${flags.save}.`);
if (flags.docs) {
  try {
    requireWhole(results.rows);
    await writeDocs(results);
  } catch (error) {
    console.error(error.message);
    hasFailed = true;
  }
}
hasFailed ||= Object.values(results.rows).some(({ failure }) => failure);
// A row that was given up may still have sockets or timers.
process.stdout.write('', () => process.exit(hasFailed || missesTarget(results.rows) ? 1 : 0));
