// What the recipes that run work are doing, read from the store by an observer, as plain JSON.
import type { JobsOverview, ScheduleOverview, ShardsOverview } from '../../node/inspect/types.js';
import type { View } from '../../node/base/types.js';
import { ELECTIONS } from '../../recipes/election.js';
import { isGone, nameOf } from '../../recipes/incarnation-ids.js';
import { lastRunOf, SCHEDULES, type ScheduleState } from '../../recipes/jobs/schedule-state.js';
import { ASSIGNMENTS, ownerIn, type Assignment } from '../../recipes/shards/assignment.js';
import { isReadable } from '../../recipes/stored-format.js';
import { valuesUnder, type Lister } from './listing.js';

/** Needs a quorum. Values that a later release has written are left out. */
export async function jobsOf(observer: Lister, timeoutMs: number): Promise<JobsOverview> {
  const named = async (prefix: string): Promise<[string, unknown][]> => [
    ...(await valuesUnder(observer, prefix, timeoutMs)),
  ];
  const [schedules, leaders, shards] = [await named(SCHEDULES), await named(ELECTIONS), await named(ASSIGNMENTS)];
  const { view } = observer;
  return {
    schedules: schedules.flatMap(([name, value]) =>
      isReadable(value) ? scheduleOf(name, value as ScheduleState, view) : [],
    ),
    leaders: leaders.flatMap(([name, value]) =>
      typeof value === 'string' && !isGone(value, view) ? { name, leader: nameOf(value) } : [],
    ),
    shards: shards.flatMap(([name, value]) => (isReadable(value) ? shardsOf(name, value as Assignment, view) : [])),
  };
}

function scheduleOf(name: string, state: ScheduleState, view: View): ScheduleOverview {
  const { when = '', timezone = 'UTC', nextMs = Infinity } = state.timetables[0] ?? {};
  const last = lastRunOf(state, view);
  const lastRun = last ? { ...last, scheduledAt: last.scheduledAt.toISOString() } : null;
  return { name, when, timezone, lastRun, nextAt: nextMs === Infinity ? null : new Date(nextMs).toISOString() };
}

function shardsOf(name: string, assignment: Assignment, view: View): ShardsOverview {
  const counts = new Map<string, number>();
  for (let shard = 0; shard < assignment.count; shard++) {
    const owner = ownerIn(assignment, shard);
    if (owner !== undefined) counts.set(owner, (counts.get(owner) ?? 0) + 1);
  }
  const shares = [...counts].flatMap(([owner, count]) => (isGone(owner, view) ? [] : { node: nameOf(owner), count }));
  return { name, count: assignment.count, shares: shares.sort((one, other) => (one.node < other.node ? -1 : 1)) };
}
