// With three voters, the coordinator and the voter that asks it something are a quorum. What each says to the other on
// the way then does the work of a round of its own, and a request takes one round trip in place of two.
import type { Kernel } from '../../base/kernel.js';
import { natural, tuple, type TypeOf } from '../../base/shape.js';
import { compareRanks, rankShape, type Entry, type Rank } from './entry.js';
import { isJointQuorum, type Identity } from './quorum.js';
import type { Replica } from './replica.js';

/** The generation, the state id and the promised rank. */
export const attestationShape = tuple(natural, natural, rankShape);
/** What a voter would answer to a check, said unasked. It serves only the request that it travels with. */
export type Attestation = TypeOf<typeof attestationShape>;

/** The generation, the state id, the rank and the index. */
export const acceptanceShape = tuple(natural, natural, rankShape, natural);
/** Names an entry that the coordinator has durably accepted, and a voter's state whose acceptance would decide it. */
export type Acceptance = TypeOf<typeof acceptanceShape>;

/** A member that has attested. */
export interface Attester {
  readonly name: string;
  readonly attestation: Attestation;
}

export class PairQuorum {
  constructor(
    private readonly kernel: Kernel,
    private readonly replica: Replica,
  ) {}

  /** Undefined where a check would get no answer, or none at once. */
  attest(): Attestation | undefined {
    const { complete, suspended, generation, stateId, promised } = this.replica;
    return complete && !suspended && !this.kernel.fenced ? [generation, stateId, promised] : undefined;
  }

  /** Whether this node and the attester are a quorum that has promised no rank above `rank`. */
  confirms(attester: Attester, rank: Rank, proposed: Entry | undefined): boolean {
    const own = this.attest();
    if (!own || compareRanks(own[2], rank) > 0 || compareRanks(attester.attestation[2], rank) > 0) return false;
    return this.#isQuorumWith(attester, proposed);
  }

  /** For a coordinator that has durably accepted `entry`. Undefined unless the attester's acceptance would decide it. */
  acceptanceFor(attester: Attester, rank: Rank, entry: Entry): Acceptance | undefined {
    const { schema, generation } = this.replica;
    // A member sees an entry's views before the outcome of a request in it, so such an entry must be applied first.
    const { writes, notices } = schema.narrow(entry, 'engines');
    if (writes.length + notices.length > 0 || !this.#isQuorumWith(attester, entry)) return undefined;
    return [generation, attester.attestation[1], rank, entry.index];
  }

  /** Calls back once this voter has durably accepted that entry too. From then on every coordinator commits it. */
  whenDecided([generation, stateId, rank, index]: Acceptance, decided: () => void): void {
    const { replica } = this;
    const { accepted } = replica;
    if (generation !== replica.generation || accepted?.entry.index !== index) return;
    if (compareRanks(accepted.rank, rank) !== 0) return;
    replica.durableWrites.whenDurable(() => {
      if (stateId === replica.stateId) decided();
    });
  }

  #isQuorumWith({ name, attestation: [generation, stateId] }: Attester, entry: Entry | undefined): boolean {
    const { replica } = this;
    const pair: Identity[] = [
      { name: this.kernel.config.name, stateId: replica.stateId },
      { name, stateId },
    ];
    return generation === replica.generation && isJointQuorum(replica.voterSet, entry, pair);
  }
}
