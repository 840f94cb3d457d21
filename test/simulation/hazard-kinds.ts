import type { Hazard } from './hazard.js';
import { freshStarts } from './hazards/fresh-starts.js';
import { laggingReplica } from './hazards/lagging-replica.js';
import { lostDisks } from './hazards/lost-disks.js';
import { lostMajority } from './hazards/lost-majority.js';
import { rashRecovery } from './hazards/rash-recovery.js';
import { twins } from './hazards/twins.js';

export const HAZARDS: Record<string, Hazard> = {
  none: { weight: 66, suits: () => true, mayFork: () => false },
  'lost-majority': lostMajority,
  'rash-recovery': rashRecovery,
  'lost-disks': lostDisks,
  twins,
  'lagging-replica': laggingReplica,
  'fresh-starts': freshStarts,
};
