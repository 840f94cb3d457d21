import { Argument, type Command } from 'commander';
import { visitorOptionsOf } from '../cluster/cluster-options.js';
import { JOIN_TIMEOUT_MS } from '../cluster/command-node.js';
import { GROUP_ACTIONS, type GroupOrder } from '../cluster/group-overview.js';
import { listOrExplain } from '../cluster/listing.js';
import { Observer } from '../cluster/observer.js';
import { ORDER_WAIT_MS, orderGroup } from '../cluster/resource-groups.js';
import { wholeNumber } from '../io/flag-values.js';
import { interruption } from '../io/signals.js';
import { print, printJson, remark } from '../io/terminal.js';
import { groupTables, printTables } from './tables.js';
import { examples, timeoutFlag, type LookingFlags } from './usage.js';

interface Flags extends LookingFlags {
  readonly waitMs: number;
}

export function addResources(program: Command): void {
  program
    .command('resources')
    .description('show the resource groups, or take one offline, bring it online or move it')
    .addArgument(new Argument('[action]', 'without one, the groups are listed').choices(GROUP_ACTIONS))
    .argument('[group]', "the group's name")
    .argument('[node]', 'where to move it')
    .option('--wait-ms <ms>', 'stop waiting after this long; the order stands', wholeNumber, ORDER_WAIT_MS)
    .option('--json', 'print JSON')
    .addOption(timeoutFlag(JOIN_TIMEOUT_MS))
    .addHelpText('after', examples('resources', 'resources offline shop', 'resources move shop b'))
    .action(
      (
        action: GroupOrder['action'] | undefined,
        group: string | undefined,
        to: string | undefined,
        flags: Flags,
        command: Command,
      ) => {
        if (action === undefined) return list(flags, command);
        if (group === undefined || (action === 'move') !== (to !== undefined)) {
          throw new Error(`Write it as: saclm resources ${action} <group>${action === 'move' ? ' <node>' : ''}`);
        }
        return give({ action, group, to }, flags, command);
      },
    );
}

function list({ json, timeoutMs }: Flags, command: Command): Promise<void> {
  return Observer.visit(visitorOptionsOf(command), timeoutMs, async (observer) => {
    observer.requireQuorum('no resource group has an owner');
    const groups = await listOrExplain('resource groups', timeoutMs, (ms) => observer.inspectGroups(ms));
    if (json) printJson({ resourceGroups: groups });
    else if (!printTables(groupTables(groups))) remark('There are no resource groups.');
  });
}

async function give(order: GroupOrder, { json, timeoutMs, waitMs }: Flags, command: Command): Promise<void> {
  const signal = interruption('The order may stand, which "saclm resources" shows.');
  await orderGroup(visitorOptionsOf(command), order, timeoutMs, { timeoutMs: waitMs, signal });
  const { action, group, to = '' } = order;
  const outcome = `${group} is ${action === 'move' ? `online on ${to}` : action}.`;
  if (json) printJson({ operation: action, arguments: command.args.slice(1), outcome });
  else print(outcome);
}
