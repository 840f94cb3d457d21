import { createInterface } from 'node:readline/promises';
import { Option, type Command } from 'commander';
import type { ClusterNode } from '../../node/cluster-node.js';
import type { WaitOptions } from '../../node/base/types.js';
import { defined, visitorOptionsOf } from '../cluster/cluster-options.js';
import { Observer } from '../cluster/observer.js';
import { describeOperation } from '../cluster/operations.js';
import { commaSeparated, wholeNumber } from '../io/flag-values.js';
import { interruption } from '../io/signals.js';
import { print, printJson, remark } from '../io/terminal.js';
import { examples, timeoutFlag, type LookingFlags } from './usage.js';

type Call = (admin: ClusterNode['admin'], wait: WaitOptions) => Promise<void>;

const ON_A_NODE = {
  lock: ['take a node out and keep it out; trackers cannot refuse', 'is locked, and out of the cluster'],
  unlock: ['let a locked node join again, or call off its shutdown', 'is unlocked, and may join'],
  shutdown: ['like lock, but wait for the trackers without limit', 'is shut down, and stays out until unlocked'],
  evict: ['like shutdown, but the trackers may refuse', 'is evicted, and stays out until unlocked'],
  remove: ['take a locked node out of the configuration', 'is removed from the configuration'],
  add: ['configure a name that is new or was removed', 'is configured'],
} as const;

export function addAdmin(program: Command): void {
  const admin = program
    .command('admin')
    .description('lock, unlock, shut down or evict nodes, change the voters, or recover')
    .addHelpText('after', examples('admin evict b', 'admin unlock b'));
  const operation = (usage: string, description: string, example: string): Command =>
    admin
      .command(usage)
      .description(description)
      .option('--wait-ms <ms>', 'stop waiting after this long; the operation carries on', wholeNumber)
      .option('--json', 'print the outcome as JSON')
      .addOption(timeoutFlag())
      .addHelpText('after', examples(`admin ${example}`));

  for (const name of Object.keys(ON_A_NODE) as (keyof typeof ON_A_NODE)[]) {
    const [description, outcome] = ON_A_NODE[name];
    operation(`${name} <node>`, description, `${name} b`).action((node: string, _, command: Command) =>
      perform(command, `${node} ${outcome}.`, (calls, wait) => calls[name](node, wait)),
    );
  }

  operation('configure <node>', "change a node's settings", 'configure b --lock-callback-timeout-ms 10000')
    .option('--lock-callback-timeout-ms <ms>', 'how long a lock of it waits for the trackers', wholeNumber)
    .addOption(new Option('--disable-reboot <bool>', 'spare it the fence hook').choices(['true', 'false']))
    .option('--execution-environment <dn>', 'the DN of what hosts it')
    .action((node: string, flags: Record<string, unknown>, command: Command) => {
      const { lockCallbackTimeoutMs, executionEnvironment } = flags;
      const disableReboot = flags.disableReboot === undefined ? undefined : flags.disableReboot === 'true';
      const settings = defined({ lockCallbackTimeoutMs, disableReboot, executionEnvironment });
      if (Object.keys(settings).length === 0) throw new Error('Give a setting to change; --help lists them.');
      return perform(command, `${node} has its new settings.`, (calls, wait) => calls.configure(node, settings, wait));
    });

  operation('add-voter <node> <address>', 'give a node a vote; needs dataDir', 'add-voter d 10.0.0.4:7400')
    .option('--votes <count>', 'how many', wholeNumber, 1)
    .action((node: string, address: string, { votes }: { votes: number }, command: Command) =>
      perform(command, `${node} is a voter. Add it to the list of nodes everywhere.`, (calls, wait) =>
        calls.addVoter(node, { address: commaSeparated(address), votes }, wait),
      ),
    );

  operation('remove-voter <node>', "take a node's vote away", 'remove-voter d').action(
    (node: string, _, command: Command) =>
      perform(command, `${node} is no voter now.`, (calls, wait) => calls.removeVoter(node, wait)),
  );

  operation('set-failure-timeout', "change the cluster's failureTimeoutMs", 'set-failure-timeout 3000')
    .argument('<ms>', 'the new value', wholeNumber)
    .action((ms: number, _, command: Command) =>
      perform(command, `The cluster's failureTimeoutMs is ${ms}.`, (calls, wait) => calls.setFailureTimeout(ms, wait)),
    );

  operation('set-lock-masters', 'change how many voters share the lock table', 'set-lock-masters 3')
    .argument('<count>', 'the new value', wholeNumber)
    .action((count: number, _, command: Command) =>
      perform(command, `The cluster's lockMasters is ${count}.`, (calls, wait) => calls.setLockMasters(count, wait)),
    );

  operation('recover', 'go on without a majority that is gone for good', 'recover')
    .option('-y, --yes', 'do not ask, even on a terminal')
    .action(async ({ yes }: { yes?: true }, command: Command) => {
      if (!yes && process.stdin.isTTY) await confirmRecovery();
      await perform(command, 'The cluster runs again, as a new generation.', (calls, wait) => calls.recover(wait));
    });
}

function perform(command: Command, outcome: string, call: Call): Promise<void> {
  const { json, timeoutMs, waitMs = Infinity } = command.opts<LookingFlags & { waitMs?: number }>();
  return Observer.visit(visitorOptionsOf(command), timeoutMs, async (observer) => {
    // A change of voters would wait for a quorum without end.
    if (command.name() !== 'recover') observer.requireQuorum('nothing was changed');
    let shown: string[] = [];
    observer.onRound(() => {
      const lines = observer.overview.operations.filter(({ waitingFor }) => waitingFor).map(describeOperation);
      for (const line of lines) if (!shown.includes(line)) (json ? remark : print)(line);
      shown = lines;
    });
    const signal = interruption('The operation may carry on, which "saclm status" shows.');
    await call(observer.node.admin, { timeoutMs: waitMs, signal });
    if (json) printJson({ operation: command.name(), arguments: command.args, outcome });
    else print(outcome);
  });
}

async function confirmRecovery(): Promise<void> {
  remark('If the missing voters still run, there will be two clusters, whose locks do not exclude each other.');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    terminal.once('close', () => resolve(''));
    terminal.question('Are they gone for good? [y/N] ').then(resolve, () => resolve(''));
  });
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error('Nothing was changed.');
}
