#!/usr/bin/env node
// The `saclm` command. This file lists the subcommands, each of which is a file in `commands/`.
import { Command } from 'commander';
import { version } from '../../package.json';
import { addClusterFlags } from './cluster/cluster-options.js';
import { addAdmin } from './commands/admin.js';
import { addAgent } from './commands/agent.js';
import { addConsole } from './commands/console.js';
import { addDemo } from './commands/demo.js';
import { addDoctor } from './commands/doctor.js';
import { addJobs } from './commands/jobs.js';
import { addKeygen } from './commands/keygen.js';
import { addLocks } from './commands/locks.js';
import { addResources } from './commands/resources.js';
import { addRun } from './commands/run.js';
import { addStatus } from './commands/status.js';
import { addWatch } from './commands/watch.js';
import { examples } from './commands/usage.js';
import { messageOf, remark } from './io/terminal.js';

const program = new Command('saclm')
  .description('Look at a saclm cluster, administer it, and take its locks from the shell.')
  .version(version)
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({
    outputError: (text) =>
      remark(
        text
          .replace(/^error: /, '')
          .trim()
          .replaceAll('\n', ' '),
      ),
  })
  .addHelpText('after', examples('demo --web', 'status --nodes a=10.0.0.1:7400,b=10.0.0.2:7400,c=10.0.0.3:7400'));
addClusterFlags(program);
for (const add of [
  addStatus,
  addLocks,
  addJobs,
  addResources,
  addWatch,
  addAdmin,
  addRun,
  addAgent,
  addDoctor,
  addConsole,
  addKeygen,
  addDemo,
]) {
  add(program);
}

// A reader such as `head` has had enough.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') remark(`Cannot write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});
// Losing the log is no reason to drop a lock or a vote.
process.stderr.on('error', () => undefined);

try {
  await program.parseAsync();
} catch (error) {
  remark(messageOf(error));
  process.exitCode = 1;
}
