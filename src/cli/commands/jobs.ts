import type { Command } from 'commander';
import { visitorOptionsOf } from '../cluster/cluster-options.js';
import { listOrExplain } from '../cluster/listing.js';
import { Observer } from '../cluster/observer.js';
import { printJson, remark } from '../io/terminal.js';
import { jobTables, printTables } from './tables.js';
import { examples, timeoutFlag, type LookingFlags } from './usage.js';

export function addJobs(program: Command): void {
  program
    .command('jobs')
    .description('list the schedules with their last and next runs, the leaders and the shards')
    .option('--json', 'print JSON')
    .addOption(timeoutFlag())
    .addHelpText('after', examples('jobs', 'jobs --json'))
    .action((flags: LookingFlags, command: Command) =>
      Observer.visit(visitorOptionsOf(command), flags.timeoutMs, async (observer) => {
        observer.requireQuorum('no job runs');
        const jobs = await listOrExplain('jobs', flags.timeoutMs, (timeoutMs) => observer.inspectJobs(timeoutMs));
        if (flags.json) printJson(jobs);
        else if (!printTables(jobTables(jobs))) remark('There are no schedules, leaders or shards.');
      }),
    );
}
