// What a node shows to monitoring: its log, its diagnostics channel and its metrics.
import { channel } from 'node:diagnostics_channel';
import { MEMBERS, noticesOf, SOLE, VIEW_CHANGE, VIEW_NUMBER } from '../core/layers/port.js';
import { LIMITS } from '../core/base/limits.js';
import { Warnings } from '../core/base/warnings.js';
import type { Session } from './base/session.js';
import type { Logger } from './base/types.js';

const viewChanges = channel('saclm:view');

/** Those that the manual names. They show from the start, as an alert on a rise misses the first value of a series. */
const DOCUMENTED_COUNTERS = [
  ...['member_leases_lost', 'stalls', 'epochs_started', 'evictions_unconfirmed', 'generations_founded'],
  ...['lock_grants', 'lock_recalls', 'lock_passes'],
  ...['datagrams_sent', 'datagrams_received', 'bytes_sent', 'bytes_received'],
  ...['retransmits', 'datagrams_relayed', 'networks_down', 'datagrams_unauthentic'],
  ...['datagrams_fragmented', 'path_sizes_lowered', 'streams_detoured', 'hand_overs'],
].map((what): [string, number] => [what, 0]);

export function observe(session: Session): void {
  const { signals, config, setup } = session;
  const source = { cluster: config.cluster, node: config.name };
  const log = (level: keyof Logger, fields: object, message: string): void => {
    if (setup.logger) session.guard('The logger', () => setup.logger?.[level]({ ...source, ...fields }, message));
  };
  signals.on('joined', () => log('info', {}, 'joined the cluster'));
  signals.on('left', (reason) => log(reason === 'left' ? 'info' : 'warn', { reason }, 'no longer a member'));
  signals.on('status', () => log('debug', session.status, 'status changed'));
  signals.on('partition', (partition) => log('debug', partition, 'partition changed'));
  signals.on('warning', ({ code, message }) => log('warn', { code }, message));
  signals.on('closed', (cause) =>
    cause ? log('error', { code: cause.code }, cause.message) : log('info', {}, 'closed'),
  );
  signals.on('entry', (entry) => {
    for (const { number, joined, left } of session.incarnation ? noticesOf(entry, VIEW_CHANGE) : []) {
      const change = {
        number,
        joined: [...joined],
        left: left.map(({ member, reason }) => ({ name: member.name, reason })),
      };
      log('info', change, 'view changed');
      viewChanges.publish({ ...source, ...change });
    }
  });
}

export function readMetrics(session: Session): Record<string, number> {
  const { isMember, tables, status, config } = session;
  return {
    saclm_member: Number(isMember),
    saclm_coordinator: Number(!session.closing && status.coordinator === config.name),
    saclm_members: isMember ? tables.rows(MEMBERS).size : 0,
    saclm_view_number: isMember ? (tables.get(VIEW_NUMBER, SOLE) ?? 0) : 0,
    saclm_failure_timeout_seconds: session.leaseMs / 1000,
    ...Object.fromEntries(
      [...DOCUMENTED_COUNTERS, ...session.counters].map(([what, count]) => [`saclm_${what}_total`, count]),
    ),
  };
}

/** Without a logger or a listener, trouble must still show, but not fill the terminal. */
export function printUnheardWarnings(session: Session, isHeard: () => boolean): void {
  const { signals, setup, config, platform } = session;
  // An observer belongs to the command, which has its own words.
  if (setup.logger || !config.joins) return;
  const printed = new Warnings(() => platform.nowMs());
  // A little less, so that no reminder of the engine's comes just too early.
  const intervalMs = LIMITS.warningReminderMs - LIMITS.warningIntervalMs;
  signals.on('warning', (warning) => {
    if (!isHeard() && printed.admit(warning.code, intervalMs)) platform.printWarning?.(warning);
  });
}
