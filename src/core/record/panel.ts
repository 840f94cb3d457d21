import type { ListedVoter } from '../io.js';
import type { Kernel } from '../kernel.js';
import type { Link } from '../link/link.js';
import type { Hearing } from '../partition/hearing.js';
import type { TimedPartition } from '../partition/timed-partition.js';
import type { VoterSet } from './charter.js';
import { pendingSet } from './quorum.js';
import type { Replica } from './replica.js';

/** Tells the layers above whom to dial, send heartbeats and relay through: the record's voters, or else the listed ones. */
export class Panel {
  /** The voters, with every address known for them. */
  voters: readonly ListedVoter[] = [];
  #basis: readonly [VoterSet | undefined, VoterSet | undefined, boolean] | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly link: Link,
    private readonly hearing: Hearing,
    private readonly partition: TimedPartition,
    private readonly replica: Replica,
  ) {
    kernel.signals.on('hearing', () => {
      this.refresh();
      link.setRelays(hearing.heardPanel().flatMap((neighbor) => (neighbor === hearing.self ? [] : [neighbor.boot])));
    });
  }

  refresh(): void {
    const { config } = this.kernel;
    const { voterSet, accepted } = this.replica;
    const pending = pendingSet(voterSet, accepted?.entry);
    // The record's voters may all have been replaced while this node was away, so the list is tried again.
    const lost = !this.hearing.self.standing.quorate && config.voters.some((listed) => !isIn(voterSet, listed));
    if (this.#basis?.[0] === voterSet && this.#basis?.[1] === pending && this.#basis?.[2] === lost) return;
    this.#basis = [voterSet, pending, lost];

    this.voters = (voterSet?.voters ?? config.voters).map(({ name, addresses, votes }) => {
      const listed = config.voters.find((voter) => voter.name === name)?.addresses ?? [];
      return { name, votes, addresses: [...new Set([...listed, ...addresses])] };
    });
    const targets = new Map<string, ListedVoter>();
    for (const voter of [...(lost ? config.voters : []), ...(pending?.voters ?? []), ...this.voters]) {
      targets.set(voter.name, voter);
    }
    this.partition.setVoterNames(new Set(this.voters.map(({ name }) => name)));
    this.hearing.setPanelNames(new Set(targets.keys()));
    if (config.mode !== 'alone') this.link.dial([...targets.values()].filter(({ name }) => name !== config.name));
  }
}

function isIn(set: VoterSet | undefined, { name }: ListedVoter): boolean {
  return set?.voters.some((voter) => voter.name === name) ?? false;
}
