// What a barrier of all members waits for. It is stored in place of a number of parties, and as text, since that is the one
// field that nodes of release 0.1.0 carry over and never match.
import type { Member, View } from '../node/base/types.js';
import { FORMAT } from './stored-format.js';

/** `members/format/view/count`: the view in which the round began, and how many of its members count. */
export type MemberRound = string;

export function applicationsIn({ members }: View): Member[] {
  return members.filter(({ command }) => command === undefined);
}

export function memberRoundIn(view: View): MemberRound {
  return `members/${FORMAT}/${view.number}/${applicationsIn(view).length}`;
}

/** Whether the view has the members with which the round began. It cannot tell if it is older than the round. */
export function compareMembers(round: MemberRound, view: View): 'same' | 'changed' | 'unknown' {
  const [, format, began = 0, count] = round.split('/').map(Number);
  if (format !== FORMAT || view.number < began) return 'unknown';
  const members = applicationsIn(view);
  return members.length === count && members.every(({ since }) => since <= began) ? 'same' : 'changed';
}
