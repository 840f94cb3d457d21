// All that the application's thread may know of the layers.

// The build of the declarations sees only what is imported, and checks the files below against these additions.
import type {} from './link/signals.js';
import type {} from './membership/signals.js';
import type {} from './partition/signals.js';
import type {} from './record/signals.js';

// Commands and events
export { SEEDS_PORT, type SeedsCommand } from './formation/seeds.js';
export {
  NODE_PORT,
  type ArbiterHealth,
  type EngineStatus,
  type NodeCommand,
  type NodeEvent,
} from './membership/events.js';
export type { PartitionReport } from './partition/timed-partition.js';
export { VOTERS_PORT, type VotersCommand, type VotersEvent } from './voters/messages.js';

// The application's copy of the record
export { DELEGATE_LABEL, DEPARTED, MEMBERS, VIEW_CHANGE, VIEW_NUMBER } from './membership/members.js';
export type { LeaveReason, MemberRow, ViewChange } from './membership/members.js';
export { noticesOf, writesTo, type Entry } from './record/entry.js';
export { MANY_VOTERS, totalVotes } from './record/quorum.js';
export { EPOCH, FLOOR, GENERATION_INFO, SOLE, TOKEN_CEILING, VOTERS } from './record/system-tables.js';
export { Tables } from './record/tables.js';
