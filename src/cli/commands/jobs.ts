import type { Command } from 'commander';
import { ClusterError } from '../../node/base/errors.js';
import { visitorOptionsOf } from '../cluster/cluster-options.js';
import { Observer } from '../cluster/observer.js';
import { printJson, remark } from '../io/terminal.js';
import { jobTables, printTables } from './tables.js';
import { examples, timeoutFlag, type LookingFlags } from './usage.js';

/** A new coordinator may have to be found first. */
const LISTING_TIMEOUT_MS = 10_000;

export function addJobs(program: Command): void {
  program
    .command('jobs')
    .description('list the schedules with their last and next runs, the leaders and the shards')
    .option('--json', 'print JSON')
    .addOption(timeoutFlag())
    .addHelpText('after', examples('jobs', 'jobs --json'))
    .action((flags: LookingFlags, command: Command) =>
      Observer.visit(visitorOptionsOf(command), flags.timeoutMs, async (observer) => {
        const { quorum, reason } = observer.overview;
        if (!quorum) throw new Error(`There is no quorum, so no job runs. ${reason ?? ''}`);
        const jobs = await listOrExplain('jobs', flags.timeoutMs, (timeoutMs) => observer.inspectJobs(timeoutMs));
        if (flags.json) printJson(jobs);
        else if (!printTables(jobTables(jobs))) remark('There are no schedules, leaders or shards.');
      }),
    );
}

/** Reads from the store, which a coordinator of the first release does not do for an observer. */
export function listOrExplain<T>(what: string, leastMs: number, list: (timeoutMs: number) => Promise<T>): Promise<T> {
  const timeoutMs = Math.max(leastMs, LISTING_TIMEOUT_MS);
  return list(timeoutMs).catch((cause: unknown) => {
    if (!(cause instanceof ClusterError && cause.code === 'TIMEOUT')) throw cause;
    throw new Error(`The coordinator has not listed the ${what} in ${timeoutMs} ms. One of release 0.1.0 cannot.`, {
      cause,
    });
  });
}
