import type { Command } from 'commander';
import type { InspectedLock } from '../../node/inspect/locks.js';
import { visitorOptionsOf } from '../cluster/cluster-options.js';
import { describeCounts } from '../cluster/health.js';
import { linesOf } from '../cluster/lock-lines.js';
import { Observer } from '../cluster/observer.js';
import { repeated } from '../io/flag-values.js';
import { counted } from '../io/quantities.js';
import { print, printJson, remark } from '../io/terminal.js';
import { lockTable, printTables, semaphoreTable } from './tables.js';
import { examples, timeoutFlag, type LookingFlags } from './usage.js';

/** A large table takes a while to page through, and a new coordinator to rebuild it. */
const QUERY_TIMEOUT_MS = 30_000;

interface LocksFlags extends LookingFlags {
  readonly space?: string[];
  readonly all?: true;
  readonly search?: string;
  readonly holder?: string;
}

export function addLocks(program: Command): void {
  program
    .command('locks')
    .description('list the locks and semaphores: who holds each, for how long, and who waits')
    .argument('[prefix]', 'only names that begin with this', '')
    .option('--space <name>', 'look into a lock space; repeat it for one inside another', repeated)
    .option('--all', 'list the locks of every space, and the Web Locks')
    .option('--search <text>', 'only names that have this in them, in any case and any space')
    .option('--holder <node>', 'only what this node holds, in any space')
    .option('--json', 'print JSON')
    .addOption(timeoutFlag())
    .addHelpText(
      'after',
      examples(
        'locks',
        'locks jobs/ --json',
        'locks --search invoice',
        'locks --holder b',
        'locks --space saclm/elect',
      ),
    )
    .action((prefix: string, flags: LocksFlags, command: Command) => {
      if (flags.all && (prefix !== '' || flags.space)) {
        throw new Error('--all lists every space, so it takes no prefix and no --space. Narrow it with --search.');
      }
      return Observer.visit(visitorOptionsOf(command), flags.timeoutMs, (observer) => list(observer, prefix, flags));
    });
}

async function list(observer: Observer, prefix: string, flags: LocksFlags): Promise<void> {
  observer.requireQuorum('nobody holds a lock');
  const { space: spaces = [], search, holder } = flags;
  const within = prefix !== '' || spaces.length > 0 ? { spaces, prefix } : undefined;
  const found = await observer.inspectLocks({ within, search, holder }, Math.max(flags.timeoutMs, QUERY_TIMEOUT_MS));
  const isSearch = search !== undefined || holder !== undefined;
  const isListed = ({ spaces, web }: InspectedLock): boolean =>
    within !== undefined || isSearch || flags.all === true || !(spaces ?? web);
  const listed = { ...found, held: found.held.filter(isListed), waiting: found.waiting.filter(isListed) };
  if (flags.json) {
    printJson(listed);
    return;
  }

  const lines = linesOf(listed);
  const unlisted = found.held.length - listed.held.length;
  const rest = unlisted > 0 ? ` --all lists the ${counted(unlisted, 'other')} in spaces and among Web Locks.` : '';
  if (printTables([lockTable(lines), semaphoreTable(found.semaphores)])) {
    const matches = isSearch ? `${counted(lines.length, 'lock')} found. In all: ` : 'Locks: ';
    print();
    print(`${matches}${describeCounts(found.counts)}.${rest}`, 'dim');
  } else {
    const named = `${prefix && ` that begins with ${prefix}`}${search ? ` with ${search} in its name` : ''}`;
    const where = unlisted > 0 ? ' outside spaces' : '';
    remark(`No lock${named}${where} is held ${holder === undefined ? 'or awaited' : `by ${holder}`}.${rest}`);
  }
}
