// How many lock masters the cluster is to have.
import { ARBITER } from '../../base/io.js';
import { natural } from '../../base/shape.js';
import type { Cluster } from '../../layers/cluster.js';
import { MEMBERS } from '../../layers/membership/members.js';
import type { Table } from '../../layers/record/entry.js';
import { GENERATION_INFO, SOLE, VOTERS } from '../../layers/record/system-tables.js';
import type { Readable } from '../../layers/record/tables.js';

/** One row, under the key SOLE. A generation that an earlier release founded has none. */
export const LOCK_MASTERS: Table<number> = { name: 'masters', row: natural, reach: 'applications', inherited: true };

/** In L: how long the cluster may fall short before that is warned of. An elastic one takes a while to choose its voters. */
const PATIENCE = 10;

export function mastersWanted(record: Readable): number {
  return Math.max(1, record.get(LOCK_MASTERS, SOLE) ?? 1);
}

export interface Obstacle {
  readonly code: 'INVALID_PARAM' | 'NOT_SUPPORTED';
  readonly message: string;
}

/** What keeps the cluster from having that many masters, even with all its nodes up. */
export function obstacleTo(count: number, { record, hearing }: Cluster): Obstacle | undefined {
  if (count <= 1) return undefined;
  const voters = record.tables.get(VOTERS, SOLE)?.voters.filter(({ name }) => name !== ARBITER).length ?? 0;
  if (voters < count) {
    const message = `${count} lock masters need ${count} nodes that vote, and the cluster has ${voters}. Add voters, or use fewer masters.`;
    return { code: 'INVALID_PARAM', message };
  }
  const older = [...record.tables.rows(MEMBERS).values()].find(({ boot }) => hearing.knowsMasters(boot) === false);
  const message = `Several lock masters need every member to know of them, and ${older?.name} runs an earlier release. Upgrade it.`;
  return older && { code: 'NOT_SUPPORTED', message };
}

/** Takes the founder's option into the record, and warns where the cluster differs from what was asked for. */
export function keepSetting(cluster: Cluster): void {
  const { kernel, record, coordinator } = cluster;
  const { signals } = kernel;
  const configured = kernel.config.lockMasters;
  record.declare(LOCK_MASTERS);
  signals.on('founding', (draft) => {
    const inherited = draft.get(LOCK_MASTERS, SOLE);
    const isRecovery = draft.get(GENERATION_INFO, SOLE)?.predecessor !== 0;
    draft.put(LOCK_MASTERS, SOLE, (isRecovery ? (inherited ?? configured) : (configured ?? inherited)) ?? 1);
  });

  let unhinderedAtMs = kernel.nowMs;
  signals.on('pulse', () => {
    const obstacle = coordinator.epoch === undefined ? undefined : obstacleTo(mastersWanted(record.tables), cluster);
    if (!obstacle) unhinderedAtMs = kernel.nowMs;
    else if (kernel.nowMs - unhinderedAtMs > PATIENCE * kernel.leaseMs)
      kernel.remind('FEW_LOCK_MASTERS', obstacle.message);
  });

  if (configured === undefined) return;
  signals.on('draft', (draft) => {
    if (draft.get(LOCK_MASTERS, SOLE) === undefined) draft.put(LOCK_MASTERS, SOLE, configured);
  });
  let compared = configured;
  const compare = (): void => {
    const actual = record.tables.get(LOCK_MASTERS, SOLE) ?? configured;
    if (actual === compared) return;
    compared = actual;
    if (actual === configured || !kernel.config.joins) return;
    kernel.warn(
      'CONFIG_MISMATCH',
      `This node's lockMasters is ${configured}, but it uses the cluster's, ${actual}. Configure that, or call admin.setLockMasters(${configured}).`,
    );
  };
  signals.on('entry', compare).on('snapshot', compare);
}
