import { ARBITER, type ListedVoter } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Link } from '../link/link.js';
import type { Hearing } from '../partition/hearing.js';
import { isSame } from '../../base/same.js';
import type { TimedPartition } from '../partition/timed-partition.js';
import type { Peer } from '../link/router.js';
import { pendingSet } from './quorum.js';
import type { Replica } from './replica.js';

/** With a name, a node that gets heartbeats; without, an address that is only dialled. */
export interface Target {
  readonly name: string | undefined;
  readonly addresses: readonly string[];
}

/** Tells the earlier layers whom to dial, send heartbeats and relay through: the record's voters, or else the listed ones. */
export class HeartbeatTargets {
  /** The voters, with every address known for them. */
  voters: readonly ListedVoter[] = [];
  readonly #extras = new Map<string, readonly Target[]>();
  #basis: readonly unknown[] = [];

  constructor(
    private readonly kernel: Kernel,
    private readonly link: Link,
    private readonly hearing: Hearing,
    private readonly partition: TimedPartition,
    private readonly replica: Replica,
  ) {
    let relays: readonly Peer[] = [];
    kernel.signals.on('hearing', () => {
      this.refresh();
      if (relays === hearing.heardTargets()) return;
      relays = hearing.heardTargets();
      link.setRelays(relays.filter((neighbor) => neighbor !== hearing.self).map(({ boot }) => boot));
    });
  }

  /** Replaces the targets that one part of the engine wants besides the voters. A later one overrides a voter's addresses. */
  reach(purpose: string, targets: readonly Target[]): void {
    const known = this.#extras.get(purpose) ?? [];
    if (targets.length + known.length === 0 || JSON.stringify(targets) === JSON.stringify(known)) return;
    this.#extras.set(purpose, targets);
    this.#basis = [];
    this.refresh();
  }

  refresh(): void {
    const { config } = this.kernel;
    const { voterSet, accepted } = this.replica;
    const pending = pendingSet(voterSet, accepted?.entry);
    // The record's voters may all have been replaced while this node was away, so the list is tried again.
    const isUnknown = ({ name }: ListedVoter): boolean => !voterSet?.voters.some((voter) => voter.name === name);
    const lost = !this.hearing.self.standing.quorate && config.voters.some(isUnknown);
    if (isSame(this.#basis, [voterSet, pending, lost])) return;
    this.#basis = [voterSet, pending, lost];

    this.voters = (voterSet?.voters ?? config.voters).map(({ name, addresses, votes }) => {
      const listed = config.voters.find((voter) => voter.name === name)?.addresses ?? [];
      return { name, votes, addresses: [...new Set([...listed, ...addresses])] };
    });
    const extras = [...this.#extras.values()].flat();
    const named = new Map<string, Target>();
    for (const target of [...(lost ? config.voters : []), ...(pending?.voters ?? []), ...this.voters, ...extras]) {
      // One without addresses only asks for heartbeats, and must not hide where an arbiter was found.
      const isNews = target.name !== undefined && (target.addresses.length > 0 || !named.has(target.name));
      if (isNews) named.set(target.name, target);
    }
    this.partition.setVoterNames(new Set(this.voters.map(({ name }) => name)));
    this.hearing.setTargetNames(new Set(named.keys()));
    named.delete(config.name);
    // Nodes find an arbiter's host in its store, and dial it.
    if (config.mode !== 'alone' && config.name !== ARBITER)
      this.link.dial([...named.values(), ...extras.filter(({ name }) => name === undefined)]);
  }
}
