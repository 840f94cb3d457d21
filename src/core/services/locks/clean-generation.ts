import { natural } from '../../base/shape.js';
import type { Table } from '../../layers/record/entry.js';
import { GENERATION_INFO, SOLE } from '../../layers/record/system-tables.js';
import type { Readable } from '../../layers/record/tables.js';

/**
 * One row, under the key SOLE: the generation in which locks were first used, until a member leaves with a writer
 * unfinished, and then zero. While it names the present generation, every release so far was clean.
 */
export const CLEAN_GENERATION: Table<number> = { name: 'unblemished', row: natural, reach: 'voters', inherited: true };

/** A generation that was recovered without the row knows nothing of earlier writers. */
export function cleanGenerationIn(record: Readable, generation: number): number {
  return record.get(CLEAN_GENERATION, SOLE) ?? (record.get(GENERATION_INFO, SOLE)?.predecessor ? 0 : generation);
}
