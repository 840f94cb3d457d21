import { MEMBERS, type MemberRow } from '../membership/members.js';
import type { Table } from '../record/entry.js';

/**
 * The last row of each former member whose fence hook has yet to resolve, by `String(incarnation)`. It is written in
 * the entry that takes the member out of the view.
 */
export const FENCES: Table<MemberRow> = { name: 'fences', row: MEMBERS.row, reach: 'applications', inherited: true };
