// What a query finds in the table, and how much of that is still so.
import type { Claim } from './claim.js';
import type { Mode } from './modes.js';
import type { Owner } from './owner.js';
import type { Resource } from './resource.js';
import { PLAIN, type Row } from './wire.js';

/** For a named successor, `holder` is the claim that the table had as the name's holder. */
export type Finding = readonly [claim: Claim<Owner>, row: Row, holder: Claim<Owner> | undefined];

export function findingsOf({ sole, queue, permits }: Resource<Owner>): Finding[] {
  if (sole?.held !== undefined) return [[sole, rowOf(sole, sole.held, null), undefined]];
  return ((queue ?? permits)?.intervals() ?? []).map((interval) => {
    const { claim, mode, order } = interval;
    if (interval !== claim.waiting) return [claim, rowOf(claim, mode, null), undefined];
    return [claim, rowOf(claim, mode, order), claim.place?.named ? queue?.sole : undefined];
  });
}

/**
 * Only its member knows whether a granted claim is held or merely cached, and whether a successor has had its turn. Those
 * are asked only once the holder has gone, so that a silent waiter does not delay what a holder can tell.
 */
export function confirmRows(
  findings: readonly Finding[],
  asker: number | undefined,
  done: (rows: Row[]) => void,
): void {
  const rows: (Row | undefined)[] = findings.map(([, row]) => row);
  const peekAll = (picks: (finding: Finding) => boolean, then: () => void): void => {
    let unanswered = 1;
    for (const [at, finding] of findings.entries()) {
      const [{ owner, id }, row] = finding;
      if (owner.incarnation === asker || !picks(finding)) continue;
      unanswered++;
      owner.peek(id, (inUse, heldForMs) => {
        if (!inUse) rows[at] = undefined;
        else if (row[4] === null && heldForMs !== undefined)
          rows[at] = [row[0], row[1], row[2], row[3], null, id, heldForMs];
        if (--unanswered === 0) then();
      });
    }
    if (--unanswered === 0) then();
  };
  const isHeld = ([, row]: Finding): boolean => row[4] === null;
  const mayBeServed = ([claim, , holder]: Finding): boolean =>
    holder !== undefined && !(holder.resource && claim.resource);
  peekAll(isHeld, () => peekAll(mayBeServed, () => done(rows.filter((row) => row !== undefined))));
}

function rowOf({ key, owner, terms, id }: Claim<Owner>, mode: Mode, order: number | null): Row {
  return [key, mode, owner.name, terms === PLAIN ? null : terms, order, id];
}
