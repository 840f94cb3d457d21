import type { Deadline } from '../base/deadline.js';
import type { BootId } from '../base/io.js';
import type { Kernel } from '../base/kernel.js';
import type { Laggard, LeaveReason, MemberRow } from './membership/members.js';
import type { Peer, Router } from './link/router.js';
import type { Epoch } from './record/system-tables.js';
import type { Draft } from './record/draft.js';
import type { Entry, Table, Topic } from './record/entry.js';
import type { PairQuorum, Attester } from './record/pair-quorum.js';
import type { Tables } from './record/tables.js';
import type { Ballot } from './partition/heartbeat.js';
import type { PartitionReport } from './partition/timed-partition.js';

/** What the layers up to membership offer to the services that stand on them. Changes come as `kernel.signals`. */
export interface Cluster {
  readonly kernel: Kernel;
  readonly router: Router;
  readonly shortcuts: ShortcutsView;
  readonly hearing: HearingView;
  readonly partition: PartitionView;
  readonly record: RecordView;
  readonly member: MemberView;
  readonly coordinator: CoordinatorView;
  readonly pairQuorum: Pick<PairQuorum, 'attest' | 'whenDecided'>;
  readonly roster: RosterView;
  readonly voter: VoterView;
  readonly inspection: InspectionView;
}

export interface ShortcutsView {
  /** Tries to keep a session with that member for a while, even if neither node is a voter. */
  want(boot: BootId): void;
}

export interface HearingView {
  /** True of this node itself. Voters hear every node; other nodes hear the voters. */
  hears(boot: BootId): boolean;
  /** A time, on this node's clock, at or after which that process is known to have run. */
  answeredAtMs(boot: BootId): number;
  /** Whether that process has said goodbye to this node. */
  hasLeft(boot: BootId): boolean;
  /** Whether that process is heard, and says that it is not in that incarnation. */
  isOut(boot: BootId, incarnation: number): boolean;
  /** Whether that process's release can have several lock masters; undefined until it has said. */
  knowsMasters(boot: BootId): boolean | undefined;
  /** The heard nodes that vote in this node's generation, itself included, with their votes. */
  votingPeers(): (Peer & { readonly votes: number })[];
  /** The last entry that a heard node is known to have applied. */
  indexOf(boot: BootId): number | undefined;
}

export interface PartitionView {
  /** This node included. On a satellite, the voters' partition and itself. */
  readonly peers: readonly Peer[];
}

/** This node's copy of the committed record. Every node keeps one, member or not, from whichever voter it hears. */
export interface RecordView {
  /** Zero before the first snapshot. */
  readonly generation: number;
  readonly index: number;
  /** A snapshot replaces this object. */
  readonly tables: Tables;
  /** Whether this copy has the tables that reach only voters. */
  readonly complete: boolean;
  /** The committed entries after `index`, on a complete copy whose tail reaches back that far. */
  entriesAfter(index: number): readonly Entry[] | undefined;
  /** Every table and topic is declared once, while the engine is built. */
  declare(...parts: (Table<unknown> | Topic<unknown>)[]): void;
}

export interface MemberView {
  /** From `joined` until `left`. */
  readonly incarnation: { readonly id: number; readonly deadline: Deadline } | undefined;
  /** The newest known epoch, while there is a session with its coordinator, which may be this node. */
  readonly contact: Epoch | undefined;
  /**
   * Runs an action that sends the application an event, in order with the entries that it is shown. Between the
   * admission and the first lease both are held back, so that the application is a member before it sees them.
   */
  inOrder(emit: () => void): void;
}

export interface CoordinatorView {
  /** The epoch that this node serves. It may be over without this node knowing: only a commit proves otherwise. */
  readonly epoch: number | undefined;
  /** Asks for a `draft` signal. */
  wake(): void;
  /** Ends the epoch, and starts another. */
  restart(): void;
  /**
   * Calls back once a quorum has confirmed that the epoch is current, and the record shows all that was acknowledged
   * before this call; never if the epoch has ended. With an `attester`, that holds as of when it attested.
   */
  confirm(confirmed: () => void, attester?: Attester): void;
}

/** The coordinator's side of membership. */
export interface RosterView {
  /** The row of the member that runs in this peer, revoked or not. Works on every node. */
  memberOf(peer: Peer): MemberRow | undefined;
  /** The first step of an eviction. The second follows by itself, and signals `viewDrafted`. */
  revoke(draft: Draft, name: string, reason: LeaveReason): void;
  /** Adds a rule that may keep a name from joining, by giving the sentence that its `status().reason` shows. */
  addBar(bar: (draft: Draft, name: string, boot: BootId) => string | undefined): void;
  /** Adds a source of members whose engines others wait for, with the time since when. After 2 L they are evicted. */
  addLaggards(laggards: () => Iterable<Laggard>): void;
}

/** This node as a voter. */
export interface VoterView {
  /** The voter sets in which its grants count now: none if it is blank or no voter, two during a change. */
  ballots(): readonly Ballot[];
  /** The longest lease that it may grant now: L, or less if a restart would not outwait L. */
  readonly grantMs: number;
  /** Grants are not on disk: until then it acts as if it had granted every lease when it started or became a voter. */
  readonly blindUntilMs: number;
  /** Records that it granted some lease now, which its vote in any later generation must outwait. */
  noteGrant(): void;
}

/** What the layers can tell an operator. No service may decide anything by it. */
export interface InspectionView {
  /** Every boot that this node knows from heartbeats, itself included. */
  boots(): readonly BootId[];
  endpointOf(boot: BootId): string | undefined;
  state(): {
    /** Why this node is no member or has no vote; empty if all is well. */
    readonly reason: string;
    readonly quorate: boolean;
    readonly partition: PartitionReport;
    readonly contacts: readonly VoterContact[];
  };
}

export interface VoterContact {
  readonly name: string;
  readonly votes: number;
  readonly heard: boolean;
  readonly direct: 'both' | 'inbound' | 'none';
  readonly addresses: readonly (readonly [address: string, answered: boolean, trouble: string | null])[];
}
