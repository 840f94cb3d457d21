import { Claim, type Verdicts } from './claim.js';
import { EXCLUSIVE, STEAL } from './modes.js';
import { Permits } from './permits.js';
import { Queue } from './queue.js';
import { PLAIN, type Row } from './wire.js';

const UNHEARD: Verdicts<Row> = { granted: () => undefined, queued: () => undefined, blocks: () => undefined };

/**
 * A query leaves out the claims that were merely cached or on their way out. Those who waited only for such claims have
 * been granted since, and a steal is as good as done, so this gives the rows as they are once that has happened.
 */
export function settleRows(all: readonly Row[]): Row[] {
  const converted = new Set(all.flatMap((row) => (row[4] === null && row[3]?.[5] ? identityOf(row, row[3][5]) : [])));
  const rows = converted.size > 0 ? all.filter((row) => !converted.has(identityOf(row, row[5]))) : all;
  const contended = new Map<string, Row[]>();
  for (const row of rows) if (row[4] !== null) contended.set(row[0], []);
  for (const row of rows) contended.get(row[0])?.push(row);
  return rows.flatMap((row) => {
    const ofName = contended.get(row[0]);
    if (!ofName) return [row];
    return ofName[0] === row ? settleName(ofName) : [];
  });
}

function settleName(rows: readonly Row[]): Row[] {
  const waiting = rows.filter((row) => row[4] !== null).sort((one, other) => (one[4] ?? 0) - (other[4] ?? 0));
  const thief = waiting.findLast((row) => row[1] === STEAL);
  if (thief) return [asHeld(thief, EXCLUSIVE), ...waiting.filter((row) => row[1] !== STEAL)];

  const permits = rows[0]?.[3]?.[1] ?? 0;
  const queue = permits > 0 ? new Permits(permits, UNHEARD) : new Queue(UNHEARD);
  const claims = new Map<string | Row, Claim<Row>>();
  /** The two rows of a conversion are one claim. */
  const claimOf = (row: Row): Claim<Row> => {
    const identity = row[5] === undefined ? row : identityOf(row, row[5]);
    const claim = claims.get(identity) ?? new Claim(row, 0, row[0], row[3] ?? PLAIN);
    claims.set(identity, claim);
    return claim;
  };
  for (const row of rows) if (row[4] === null) queue.hold(claimOf(row), row[1]);
  const unserved = waiting.map((row, at) => {
    const claim = claimOf(row);
    if (claim.held === undefined && row[3]?.[5]) claim.converts = claims.get(identityOf(row, row[3][5]));
    queue.request(claim, row[1], at + 1);
    if (claim.waiting && claim.held === undefined && claim.terms[0]) queue.remove(claim);
    return [row, claim] as const;
  });
  // A lock that has got its new range gives up the old one, for which others may wait in turn.
  for (let settled = false; !settled;) {
    settled = true;
    for (const [{ 3: terms }, { owner, held }] of unserved) {
      const old = held !== undefined && terms?.[5] ? claims.get(identityOf(owner, terms[5])) : undefined;
      if (old?.held === undefined) continue;
      queue.remove(old);
      old.held = undefined;
      settled = false;
    }
  }
  return [
    ...[...claims.values()].flatMap(({ owner, held }) => (held === undefined ? [] : [asHeld(owner, held)])),
    ...unserved.flatMap(([row, claim]) => (claim.waiting ? [row] : [])),
  ];
}

function identityOf([, , node]: Row, claim: number | undefined): string {
  return `${String(claim)} ${node}`;
}

function asHeld([key, , node, terms]: Row, mode: Row[1]): Row {
  return [key, mode, node, terms, null];
}
