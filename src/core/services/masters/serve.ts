// This service decides which voter masters which buckets of lock names; the lock service does the mastering. Start
// here; terms.ts is what the record holds, appointments.ts is the coordinator's side, and setting.ts is the option.
import { LOCK_LIMITS } from '../../base/limits.js';
import type { Cluster } from '../../layers/cluster.js';
import { MEMBERS, type Laggard } from '../../layers/membership/members.js';
import { Appointments, type Appointer } from './appointments.js';
import type { Directory } from './directory.js';
import { troubleShape, type Trouble } from './messages.js';
import { keepSetting, mastersWanted } from './setting.js';

/** In L: how long a member keeps a master waiting before the coordinator is told. */
const LAG = 1;

/** This node as a master. */
export interface Master {
  /** The members that it waits for, with the time since when. */
  laggards(): Iterable<Laggard>;
  /** The numbers of its terms that cannot go on. */
  brokenTerms(): number[];
}

export function serveMasters(
  cluster: Cluster,
  directory: Directory,
  master: Master,
  appointer: Appointer,
): Appointments {
  const { kernel, router, record, member } = cluster;
  keepSetting(cluster);
  const appointments = new Appointments(cluster, directory, appointer);
  const channel = router.channel('masters', troubleShape, (from, trouble) => appointments.onTrouble(from, trouble));
  const report = (): void => {
    if (!member.contact || !record.complete || (!directory.shared && mastersWanted(record.tables) === 1)) return;
    const trouble = troubleOf(cluster, master);
    if (Object.values(trouble).some(({ length }) => length > 0)) channel.sendLossy(member.contact.boot, trouble);
  };
  kernel.signals.on('pulse', report).on('opened', report).on('contact', report);
  return appointments;
}

function troubleOf({ kernel, record, hearing, router, coordinator }: Cluster, master: Master): Trouble {
  const broken = master.brokenTerms();
  // The coordinator deals with its own members.
  if (coordinator.epoch !== undefined) return { unheard: [], lagging: [], broken };
  const late = new Set<string>();
  for (const [name, sinceMs] of master.laggards()) if (kernel.nowMs - sinceMs >= LAG * kernel.leaseMs) late.add(name);
  const members = [...record.tables.rows(MEMBERS).values()].filter(({ revoked }) => revoked === null);
  const named = (rows: typeof members): number[] =>
    rows.slice(0, LOCK_LIMITS.troubledMembers).map(({ incarnation }) => incarnation);
  return {
    unheard: named(members.filter(({ boot }) => !hearing.hears(boot) || !router.isOpen(boot))),
    lagging: named(members.filter(({ name }) => late.has(name))),
    broken,
  };
}
