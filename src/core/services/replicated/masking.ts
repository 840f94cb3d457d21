// The sums of masking quorums. Each voter counts once, whatever its votes: a heavy liar is still one liar.
import { isSameBytes } from '../../base/bytes.js';
import { compareRanks, type Rank } from '../../layers/record/entry.js';

export type Proposal = readonly [rank: Rank, value: Uint8Array];

/** Any two quorums share 2b + 1 voters, of which b + 1 are honest. */
export function maskingQuorum(voters: number, maskFaults: number): number {
  return Math.ceil((voters + 2 * maskFaults + 1) / 2);
}

/** Why so many voters cannot mask so many liars, if they cannot. A quorum must be left when 2b voters refuse. */
export function maskingObstacle(voters: number, maskFaults: number): string | undefined {
  if (voters > 6 * maskFaults) return undefined;
  return (
    `maskFaults: ${maskFaults} takes more than ${6 * maskFaults} voters, so at least ${6 * maskFaults + 1}, and the ` +
    `cluster has ${voters}. Lower it, or add voters.`
  );
}

/** The first value to have been reported b + 1 times, and so by an honest voter. */
export function vouched<Value extends Uint8Array | null>(
  reports: readonly Value[],
  maskFaults: number,
): Value | undefined {
  return reports.find(
    (report, at) => reports.slice(0, at).filter((earlier) => isSameValue(earlier, report)).length >= maskFaults,
  );
}

/**
 * The proposal that a quorum may have accepted. If one has, b + 1 honest voters report it at its rank or above, and
 * no honest voter reports another value so high.
 */
export function choose(proposals: readonly Proposal[], maskFaults: number): Uint8Array | undefined {
  const byRank = proposals.toSorted(([one], [other]) => compareRanks(other, one));
  return vouched(
    byRank.map(([, value]) => value),
    maskFaults,
  );
}

function isSameValue(one: Uint8Array | null, other: Uint8Array | null): boolean {
  return one && other ? isSameBytes(one, other) : one === other;
}
