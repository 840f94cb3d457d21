// A store that was emptied, or restored to a time when its cluster was at rest, looks as if nobody held a lease. The
// nodes that know better tell only at their next call, or never if they are frozen. So a newcomer asks for witnesses.
import type { EngineConfig } from '../../base/io.js';
import type { StoreState } from './keys.js';

/** In L: a host that runs has found the loss by then, and deposed the newcomer. */
const TIME_TO_OBJECT = 0.2;

/** What a host tells an authority of the leases that its journal does not show. */
export type Clearance = Pick<EngineConfig, 'isFirstBoot' | 'quarantine'>;

/** `hasWitnesses` says whether a running node knows of a later takeover than `state` does, if that can be told. */
export function clearanceFor({ isEmpty, isDeserted }: StoreState, hasWitnesses: boolean | undefined): Clearance {
  if (hasWitnesses) return { quarantine: 1 };
  if (hasWitnesses === false) return { isFirstBoot: isEmpty };
  // A blank voter waits for L anyway, and no other state lets a newcomer grant at once.
  return isDeserted ? { quarantine: TIME_TO_OBJECT } : {};
}
