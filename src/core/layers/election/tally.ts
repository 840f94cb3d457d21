import type { Ballot } from '../partition/heartbeat.js';

/** The share of a lease that its holder counts on. The rest covers clock rates that differ by up to 5%. */
export const DRIFT_MARGIN = 0.9;

interface Vote {
  readonly name: string;
  untilMs: number;
  ballots: readonly Ballot[];
}

/** A holder's count of the grants for one lease. */
export class Tally {
  /** Each voter's newest grant, the longest first. */
  readonly #votes: Vote[] = [];

  /** Counted from when the holder asked, not from the answer: the voter's count started later than that. */
  add(voter: string, askedAtMs: number, durationMs: number, ballots: readonly Ballot[]): void {
    const untilMs = askedAtMs + durationMs * DRIFT_MARGIN;
    const votes = this.#votes;
    let at = votes.findIndex(({ name }) => name === voter);
    const vote = votes[at] ?? { name: voter, untilMs, ballots };
    if (untilMs < vote.untilMs) return;
    vote.untilMs = untilMs;
    vote.ballots = ballots;
    if (at < 0) at = votes.length;
    for (let ahead; at > 0 && (ahead = votes[at - 1]) && ahead.untilMs < untilMs; at--) votes[at] = ahead;
    votes[at] = vote;
  }

  /** Until when a quorum has granted. Quorums of different voter sets need not overlap, so each is counted within one. */
  get untilMs(): number {
    return this.#votes.find(this.#completesQuorum)?.untilMs ?? -Infinity;
  }

  readonly #completesQuorum = ({ ballots }: Vote, last: number): boolean =>
    ballots.some((ballot) => 2 * this.#votesIn(ballot[0], last) > ballot[2]);

  #votesIn(setId: number, last: number): number {
    let sum = 0;
    let replaced: string[] | undefined;
    for (let at = 0; at <= last; at++) {
      const ballot = this.#ballotOf(at, setId);
      if (!ballot) continue;
      sum += ballot[1];
      if (ballot[3] !== null) (replaced ??= []).push(ballot[3]);
    }
    // A voter that is being replaced may still run; its successor would vote against it in the next set.
    for (let at = 0; replaced && at <= last; at++) {
      if (replaced.includes(this.#votes[at]?.name ?? '')) sum -= this.#ballotOf(at, setId)?.[1] ?? 0;
    }
    return sum;
  }

  #ballotOf(at: number, setId: number): Ballot | undefined {
    return this.#votes[at]?.ballots.find((ballot) => ballot[0] === setId);
  }
}
