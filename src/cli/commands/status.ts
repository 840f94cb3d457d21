import type { Command } from 'commander';
import { describeLink, describePartitions } from '../../node/inspect/event-log.js';
import type { JobsOverview, LockCounts, Overview, SemaphoreOverview } from '../../node/inspect/types.js';
import { visitorOptionsOf } from '../cluster/cluster-options.js';
import {
  describeArbiter,
  describeCounts,
  describeMasters,
  hearersOf,
  storeHealthOf,
  warningsOf,
  type WarningGroup,
} from '../cluster/health.js';
import type { GroupOverview } from '../cluster/group-overview.js';
import { describeOperation } from '../cluster/operations.js';
import { Observer } from '../cluster/observer.js';
import { counted, firstOf } from '../io/quantities.js';
import { inCommandWords, print, printJson, printTable } from '../io/terminal.js';
import { groupTables, jobTables, printTables, semaphoreTable } from './tables.js';
import { examples, timeoutFlag, type LookingFlags } from './usage.js';

/** Of one warning. The JSON has them all. */
const SHOWN = { messages: 3, nodes: 3 };

/** What only a coordinator can tell. Each part is null if it has not. */
interface Work {
  readonly locks: { readonly counts: LockCounts; readonly semaphores: readonly SemaphoreOverview[] } | null;
  readonly jobs: JobsOverview | null;
  readonly groups: readonly GroupOverview[] | null;
}

export function addStatus(program: Command): void {
  program
    .command('status')
    .description('show who is in, why a node is out, warnings and jobs; it also answers without a quorum')
    .option('--json', 'print JSON')
    .addOption(timeoutFlag())
    .addHelpText('after', examples('status --config cluster.json', 'status --json | jq -r ".members[].name"'))
    .action(({ json, timeoutMs }: LookingFlags, command: Command) =>
      Observer.visit(visitorOptionsOf(command), timeoutMs, async (observer) => {
        const work = await workOf(observer, timeoutMs);
        const { overview } = observer;
        if (json) {
          printJson({ ...overview, ...fieldsOf(work) });
          return;
        }
        showStanding(overview, work);
        showNodes(overview, work);
        showTrouble(overview);
        showWork(overview, work, timeoutMs);
      }),
    );
}

/** A holder that is paused holds up the count, and that is just when the rest of the status is wanted. */
async function workOf(observer: Observer, timeoutMs: number): Promise<Work> {
  if (observer.overview.coordinator === null) return { locks: null, jobs: null, groups: null };
  const [locks, { jobs, groups }] = await Promise.all([
    observer.inspectLocks({}, timeoutMs).catch(() => null),
    listingsOf(observer, timeoutMs),
    observer.hearSatellites(),
  ]);
  return { locks, jobs, groups };
}

async function listingsOf(observer: Observer, timeoutMs: number): Promise<Omit<Work, 'locks'>> {
  const jobs = await observer.inspectJobs(timeoutMs).catch(() => null);
  return { jobs, groups: jobs && (await observer.inspectGroups(timeoutMs).catch(() => null)) };
}

function fieldsOf({ locks, jobs, groups }: Work): object {
  const { schedules = null, leaders = null, shards = null } = jobs ?? {};
  return {
    locks: locks?.counts ?? null,
    semaphores: locks?.semaphores ?? null,
    schedules,
    leaders,
    shards,
    resourceGroups: groups,
  };
}

function showStanding(overview: Overview, { locks }: Work): void {
  const { cluster, quorum, view, members, coordinator, arbiter } = overview;
  const led = coordinator === null ? 'no coordinator' : `coordinator ${coordinator}`;
  const standing = quorum ? `view ${view ?? 'unknown'}, ${counted(members.length, 'member')}, ${led}` : 'NO QUORUM';
  print(`Cluster ${cluster}: ${standing}`, quorum ? 'bold' : 'red');
  if (arbiter) {
    const { severity, text } = storeHealthOf(arbiter);
    print(`Arbiter: ${describeArbiter(arbiter)}. ${text}`, severity === 'ok' ? undefined : 'yellow');
  }
  if (overview.partitions.length > 0) print(`Partition: ${describePartitions(overview)}`);
  const masters = describeMasters(overview);
  if (masters !== undefined) print(`Lock masters: ${masters}`);
  if (locks) print(`Locks: ${describeCounts(locks.counts)}`);
}

function showNodes({ nodes, members }: Overview, { locks }: Work): void {
  print();
  const voters = nodes.filter(({ votes }) => votes > 0);
  const held = new Map(locks?.counts.heldByNode.map(({ node, count }) => [node, count]));
  const metaOf = new Map(members.map(({ name, meta }) => [name, Object.entries(meta)]));
  printTable(
    ['NAME', 'STATE', 'VOTES', 'ADDRESS', 'HEARD BY', 'LOCKS', 'META'],
    nodes.map((node) => [
      node.name,
      node.adminState === 'unlocked' ? node.state : `${node.state}, ${node.adminState}`,
      String(node.votes || '-'),
      node.addresses.join(' ') || '-',
      hearersOf(node, voters).join(' ') || '-',
      locks && node.state === 'member' ? String(held.get(node.name) ?? 0) : '-',
      (metaOf.get(node.name) ?? []).map((label) => label.join('=')).join(' '),
    ]),
  );
}

function showTrouble({ quorum, reason, nodes, links, operations }: Overview): void {
  const silent = new Set(nodes.flatMap(({ name, state }) => (state === 'silent' ? name : [])));
  const notes = [
    ...(quorum && reason !== null ? [reason] : []),
    ...nodes.flatMap((node) => (node.reason === null ? [] : `${node.name}: ${node.reason}`)),
    ...links
      .filter(({ state, between }) => state !== 'direct' && !between.some((end) => silent.has(end)))
      .map(describeLink),
    ...operations.map(describeOperation),
    ...warningsOf(nodes).flatMap(describeWarnings),
  ];
  if (notes.length > 0) print();
  for (const note of notes) print(inCommandWords(note), 'yellow');
}

function describeWarnings({ code, messages }: WarningGroup): string[] {
  const heading = (nodes: readonly string[]): string => `Warning ${code} on ${firstOf(nodes, SHOWN.nodes)}`;
  // Its words are each node's reason, which has been printed.
  if (code === 'NO_QUORUM') return [`${heading(messages.flatMap(({ nodes }) => nodes))}.`];
  const rest = messages.length - SHOWN.messages;
  return [
    ...messages.slice(0, SHOWN.messages).map(({ message, nodes }) => `${heading(nodes)}: ${message}`),
    ...(rest > 0 ? [`--json has ${rest} more of ${code}.`] : []),
  ];
}

function showWork({ coordinator }: Overview, { locks, jobs, groups }: Work, timeoutMs: number): void {
  const tables = [
    ...(jobs ? jobTables(jobs) : []),
    ...groupTables(groups ?? []),
    semaphoreTable(locks?.semaphores ?? []),
  ];
  if (tables.some(({ rows }) => rows.length > 0)) print();
  printTables(tables);
  if (coordinator === null || (locks && groups)) return;
  print();
  if (!locks) print(`The locks were not counted in ${timeoutMs} ms. "saclm locks" waits longer.`, 'yellow');
  if (!jobs) print(`The jobs were not listed in ${timeoutMs} ms. "saclm jobs" waits longer.`, 'yellow');
  if (!groups)
    print(`The resource groups were not listed in ${timeoutMs} ms. "saclm resources" waits longer.`, 'yellow');
}
