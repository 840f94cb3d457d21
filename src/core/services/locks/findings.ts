// What a query finds in the table, and how much of that is still so.
import type { Claim } from './claim.js';
import { EXCLUSIVE, type Mode } from './modes.js';
import type { Owner } from './owner.js';
import type { Resource } from './resource.js';
import { PLAIN, type Row } from './wire.js';

/** For a named successor, `holder` is the claim that the table had as the name's holder. */
export type Finding = readonly [claim: Claim<Owner>, row: Row, holder: Claim<Owner> | undefined];

export function findingsOf({ sole, queue, permits }: Resource<Owner>): Finding[] {
  if (sole?.held !== undefined) return [[sole, rowOf(sole, sole.held, null), undefined]];
  const intervals = (queue ?? permits)?.intervals() ?? [];
  const holder = intervals.find(({ claim }) => claim.held === EXCLUSIVE)?.claim;
  return intervals.map((interval) => {
    const { claim, mode, order } = interval;
    if (interval !== claim.waiting) return [claim, rowOf(claim, mode, null), undefined];
    return [claim, rowOf(claim, mode, order), claim.place?.named ? holder : undefined];
  });
}

/**
 * Only its member knows whether a granted claim is held or merely cached, and whether a successor has had its turn. Those
 * are asked only if the holder has let go, so that a silent waiter does not delay what a holder can tell, and so that a
 * holder is shown with the line that it had.
 */
export function confirmRows(
  findings: readonly Finding[],
  asker: number | undefined,
  done: (rows: Row[]) => void,
): void {
  const rows = new Map(findings.map((finding) => [finding, finding[1]]));
  let unanswered = 1;
  const countAnswer = (): void => {
    if (--unanswered === 0) done([...rows.values()]);
  };
  const peek = ({ owner, id }: Claim<Owner>, onAnswer: (inUse: boolean, heldForMs?: number) => void): void => {
    if (owner.incarnation === asker) return;
    unanswered++;
    owner.peek(id, (inUse, heldForMs) => {
      onAnswer(inUse, heldForMs);
      countAnswer();
    });
  };
  const confirm = (finding: Finding): void => {
    const [claim, [key, mode, node, terms, order]] = finding;
    peek(claim, (inUse, heldForMs) => {
      if (!inUse) rows.delete(finding);
      else if (order === null && heldForMs !== undefined)
        rows.set(finding, [key, mode, node, terms, null, claim.id, heldForMs]);
    });
  };
  const lines = new Map<Claim<Owner>, Finding[]>();
  for (const finding of findings) {
    const [, row, holder] = finding;
    if (row[4] === null) confirm(finding);
    else if (holder) lines.set(holder, [...(lines.get(holder) ?? []), finding]);
  }
  for (const [holder, successors] of lines) {
    peek(holder, (inUse) => {
      for (const finding of successors) {
        if (!inUse) confirm(finding);
        else if (!finding[0].resource) rows.delete(finding); // It has given up, or taken over the holder's claim.
      }
    });
  }
  countAnswer();
}

function rowOf({ key, owner, terms, id }: Claim<Owner>, mode: Mode, order: number | null): Row {
  return [key, mode, owner.name, terms === PLAIN ? null : terms, order, id];
}
