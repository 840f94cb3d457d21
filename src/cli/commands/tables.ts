// The tables that several commands print.
import type { JobsOverview, SemaphoreOverview } from '../../node/inspect/types.js';
import { notesOn, type GroupOverview } from '../cluster/group-overview.js';
import { semaphoreLineOf, type LockLine } from '../cluster/lock-lines.js';
import { firstOf, timeSpan } from '../io/quantities.js';
import { print, printTable } from '../io/terminal.js';

const NAMED_CANDIDATES = 5;

export interface Table {
  readonly heading: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

/** Leaves out the empty ones, and says whether any was printed. */
export function printTables(tables: readonly Table[]): boolean {
  const filled = tables.filter(({ rows }) => rows.length > 0);
  filled.forEach(({ heading, rows }, at) => {
    if (at > 0) print();
    printTable(heading, rows);
  });
  return filled.length > 0;
}

export function lockTable(lines: readonly LockLine[]): Table {
  return { heading: ['LOCK', ...CLAIMS], rows: lines.map((line) => [line.name, ...claimsOf(line)]) };
}

export function semaphoreTable(semaphores: readonly SemaphoreOverview[]): Table {
  return {
    heading: ['SEMAPHORE', 'IN USE', ...CLAIMS],
    rows: semaphores.map((semaphore) => [
      semaphore.name,
      `${semaphore.used} of ${semaphore.permits}`,
      ...claimsOf(semaphoreLineOf(semaphore)),
    ]),
  };
}

const CLAIMS = ['HOLDER', 'WAITING', 'HELD FOR'];

function claimsOf({ holders, queue, heldForMs }: LockLine): string[] {
  return [holders.join(', ') || '-', queue.join(', ') || '-', heldForMs === null ? '-' : timeSpan(heldForMs)];
}

export function groupTables(groups: readonly GroupOverview[]): Table[] {
  return [
    {
      heading: ['RESOURCE GROUP', 'STATE', 'OWNER', 'CANDIDATES', 'NOTES'],
      rows: groups.map((group) => [
        group.name,
        group.state,
        group.owner ?? '-',
        firstOf(group.candidates, NAMED_CANDIDATES) || '-',
        notesOn(group).join(' '),
      ]),
    },
    {
      heading: ['RESOURCE', 'GROUP', 'STATE', 'ON'],
      rows: groups.flatMap((group) =>
        group.resources.map(({ name, state, node }) => [name, group.name, state, node ?? '-']),
      ),
    },
  ];
}

export function jobTables({ schedules, leaders, shards }: JobsOverview): Table[] {
  return [
    {
      heading: ['SCHEDULE', 'WHEN', 'LAST RUN', 'ON', 'OUTCOME', 'NEXT RUN'],
      rows: schedules.map(({ name, when, timezone, lastRun, nextAt }) => [
        name,
        timezone === 'UTC' ? when : `${when} (${timezone})`,
        ...[lastRun?.scheduledAt, lastRun?.node, lastRun?.outcome, nextAt].map((cell) => cell ?? '-'),
      ]),
    },
    { heading: ['ELECTION', 'LEADER'], rows: leaders.map(({ name, leader }) => [name, leader]) },
    {
      heading: ['SHARDS', 'COUNT', 'OWNERS'],
      rows: shards.map(({ name, count, shares }) => [
        name,
        String(count),
        shares.map((share) => `${share.node} (${share.count})`).join(', ') || '-',
      ]),
    },
  ];
}
