// A lock shrinks by lowering its claim. To grow or move it makes a second claim, and holds both until this thread has
// heard of the grant, so that the old range is safe to use for as long as the lock shows it.
import { EPOCH, SOLE } from '../../core/layers/port.js';
import { NO_SLOT, PLAIN, REQUEST, spans, type Mode, type Terms } from '../../core/services/locks/port.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import { checkRoomForClaim, parseRange } from './arguments.js';
import { Claim, type Request } from './claim.js';

const FIRST_REVISION = 2;

/** The terms for a range that the lock does not have already. Throws if the coordinator could not serve them. */
export function termsToConvertTo(session: Session, { name, terms }: Request, range: unknown): Terms | undefined {
  if (range === undefined) return undefined;
  const wanted: Terms = [false, 0, ...parseRange(range)];
  if (spans(terms ?? PLAIN, wanted) && spans(wanted, terms ?? PLAIN)) return undefined;
  if ((session.tables.get(EPOCH, SOLE)?.revision ?? 0) < FIRST_REVISION) throw oldCoordinatorError(name);
  return wanted;
}

export function claimRange(held: Claim, mode: Mode, [, , start, end]: Terms): Claim {
  const { holdings, key } = held;
  checkRoomForClaim(holdings.claims.size);
  const claim = new Claim(holdings, holdings.drawId(), key, mode, NO_SLOT);
  holdings.claims.add(claim);
  holdings.send(claim, [REQUEST, claim.id, key, mode, [false, 0, start, end, 1, held.id], NO_SLOT]);
  return claim;
}

export function oldCoordinatorError(name: string): ClusterError {
  return new ClusterError(
    'VERSION_MISMATCH',
    `Lock ${quote(name)} keeps its mode and range: the coordinator runs a release that cannot convert a range. ` +
      'Upgrade every voter, or release the lock and acquire the other range.',
  );
}
