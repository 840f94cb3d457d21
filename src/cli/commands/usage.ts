// `commands/` has one file for each subcommand; status.ts is a short one to start with.
//
// What the commands' help and flags have in common.
import { Option } from 'commander';
import { CONTACT_TIMEOUT_MS } from '../cluster/observer.js';
import { wholeNumber } from '../io/flag-values.js';

export interface LookingFlags {
  readonly json?: true;
  readonly timeoutMs: number;
}

export function examples(...lines: string[]): string {
  return `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.map((line) => `  saclm ${line}`).join('\n')}`;
}

export function timeoutFlag(defaultMs = CONTACT_TIMEOUT_MS): Option {
  return new Option('--timeout-ms <ms>', 'how long to try to reach the cluster')
    .argParser(wholeNumber)
    .default(defaultMs);
}
