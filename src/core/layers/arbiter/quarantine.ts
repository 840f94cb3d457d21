// A store that was emptied, or restored to a time when its cluster was at rest, looks as if nobody held a lease. The
// nodes that know better tell only at their next call, or never if they are frozen. So a newcomer asks for witnesses.
// If there is one it records the loss before it takes over, which binds every later host too.
import type { EngineConfig } from '../../base/io.js';
import type { StoreState } from './keys.js';

/** In L: a host that runs has found the loss by then, and deposed the newcomer. */
const TIME_TO_OBJECT = 0.2;

/** What a host tells an authority of the leases that its journal does not show. */
export type Clearance = Pick<EngineConfig, 'isFirstBoot' | 'quarantine'>;

/** `isUnwitnessed` if it is certain that no running node knows of more than `state` has. */
export function clearanceFor({ isEmpty, isDeserted }: StoreState, isUnwitnessed: boolean): Clearance {
  if (isUnwitnessed) return { isFirstBoot: isEmpty };
  // A blank voter waits for L anyway, and no other state lets a newcomer grant at once.
  return isDeserted ? { quarantine: TIME_TO_OBJECT } : {};
}
