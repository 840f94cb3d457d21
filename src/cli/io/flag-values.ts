// Reads the values of flags. duration.ts reads those with a unit.
import { InvalidArgumentError } from 'commander';
import { listOf } from '../../node/options/text.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const HIGHEST_EXIT_CODE = 255;

export function repeated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

export function commaSeparated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...listOf(value)];
}

export function wholeNumber(value: string): number {
  if (/^\d+$/.test(value) && Number(value) <= LONGEST_TIMER_MS) return Number(value);
  throw new InvalidArgumentError(`Give a whole number from 0 to ${LONGEST_TIMER_MS}, with no unit.`);
}

export function exitCode(value: string): number {
  if (/^\d{1,3}$/.test(value) && Number(value) <= HIGHEST_EXIT_CODE) return Number(value);
  throw new InvalidArgumentError(`Give a whole number from 0 to ${HIGHEST_EXIT_CODE}.`);
}
