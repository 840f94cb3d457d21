import { MEMBERS, SOLE, VIEW_NUMBER, type MemberRow } from '../../core/layers/port.js';
import type { Session } from './session.js';
import type { Member, View } from './types.js';

/** Carries a member's `command` among its labels, which coordinators of the first release pass on too. */
export const COMMAND_LABEL = 'saclm.command';

const members = new WeakMap<MemberRow, Member>();

export function memberOf(row: MemberRow): Member {
  let member = members.get(row);
  if (!member) {
    const { name, nodeId, addresses, meta, since } = row;
    const { [COMMAND_LABEL]: command, ...labels } = Object.fromEntries(meta);
    member = Object.freeze({
      name,
      nodeId,
      address: addresses[0] ?? '',
      meta: Object.freeze(labels),
      since,
      ...(command !== undefined && { command }),
    });
    members.set(row, member);
  }
  return member;
}

/** Sorts members oldest first, the same on every node. */
export function byAge(one: Pick<Member, 'name' | 'since'>, other: Pick<Member, 'name' | 'since'>): number {
  return one.since - other.since || (one.name < other.name ? -1 : 1);
}

/** The view that the session's tables hold now. */
export function viewOf({ tables, generation }: Session): View {
  const oldestFirst = [...tables.rows(MEMBERS).values()].map(memberOf).sort(byAge);
  return Object.freeze({
    number: tables.get(VIEW_NUMBER, SOLE) ?? 0,
    generation: generation.toString(16).padStart(12, '0'),
    members: Object.freeze(oldestFirst),
  });
}
