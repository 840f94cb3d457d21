import { readdirSync } from 'node:fs';
import { join } from 'node:path';

/** Each workload's name and path, in an order that is the same on every machine. */
export function workloadFiles(root) {
  const folder = join(root, 'test/simulation/workloads');
  return readdirSync(folder)
    .filter((file) => file.endsWith('.ts') && !file.endsWith('.test.ts'))
    .sort()
    .map((file) => [file.slice(0, -'.ts'.length), join(folder, file)]);
}
