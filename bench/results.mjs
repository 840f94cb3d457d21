// The results of a run, as `--json` prints them: the machine, the versions, and the figures of each row by its key.
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, release, totalmem, type } from 'node:os';
import { join } from 'node:path';

const FORMAT = 1;

const packageOf = (folder) => JSON.parse(readFileSync(join(import.meta.dirname, folder, 'package.json'), 'utf8'));

export function emptyResults() {
  const hardware = `${availableParallelism()} cores of ${cpus()[0].model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  return {
    format: FORMAT,
    machine: `${hardware}, ${type()} ${/[\d.]+/.exec(release())[0]}`,
    versions: { 'Node.js': process.versions.node },
    clients: { pg: packageOf('..').devDependencies.pg, ...packageOf('.').dependencies },
    rows: {},
  };
}

/** Skips the lines that `npm run` prints before its script's output. */
export function readResults(path) {
  const text = readFileSync(path, 'utf8');
  let results;
  try {
    results = JSON.parse(text.slice(text.indexOf('{')));
  } catch {
    // The message below covers it.
  }
  if (results?.format !== FORMAT) throw new Error(`${path} does not hold the results of --json or --save.`);
  return results;
}

/** A row is replaced whole, so that what it compares is always of one run. A failure does not replace figures. */
export function addRow(results, key, figures) {
  if (!figures.failure || !results.rows[key] || results.rows[key].failure) results.rows[key] = figures;
}
