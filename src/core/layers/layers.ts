// The layers turn datagrams into a membership: link, partition, election, record, formation, membership, voters and
// arbiter. Each imports only earlier ones, and this file hands them their callbacks into later ones. Services see them
// through cluster.ts, and the application through port.ts.
import { Arbiter, type StartEngine } from './arbiter/arbiter.js';
import { Generations } from './formation/generations.js';
import type { OrderRecovery } from './formation/recovery.js';
import type { Cipher } from '../base/io.js';
import type { Kernel } from '../base/kernel.js';
import { Election } from './election/election.js';
import { Link } from './link/link.js';
import { Deaths } from './membership/deaths.js';
import { Departure } from './membership/departure.js';
import { Diagnosis } from './membership/diagnosis.js';
import { NODE_PORT, type NodeCommand, type NodeEvent } from './membership/events.js';
import { Grantor } from './membership/grantor.js';
import { HandOver } from './membership/hand-over.js';
import { membershipMessageShape, type MembershipMessage } from './membership/messages.js';
import { Presence } from './membership/presence.js';
import { Roster } from './membership/roster.js';
import { Shortcuts } from './membership/shortcuts.js';
import { Watchdog } from './membership/watchdog.js';
import { OwnAddresses } from './membership/own-addresses.js';
import { Hearing } from './partition/hearing.js';
import { Heartbeats } from './partition/heartbeats.js';
import { RoundTrips } from './partition/round-trips.js';
import { TimedPartition } from './partition/timed-partition.js';
import { Router, type Peer } from './link/router.js';
import { Acceptor } from './record/acceptor.js';
import { CatchUp } from './record/catch-up.js';
import { PairQuorum } from './record/pair-quorum.js';
import { ProposalQuorum } from './record/proposal-quorum.js';
import type { Formation } from './formation/formation.js';
import { VotingRights } from './record/voting-rights.js';
import { memberEndpoints } from './membership/members.js';
import { recordMessageShape, type RecordMessage } from './record/messages.js';
import { HeartbeatTargets } from './record/heartbeat-targets.js';
import { Proposer } from './record/proposer.js';
import { Replica } from './record/replica.js';
import type { Stored } from './record/stored.js';
import { VoterChanges } from './record/voter-changes.js';

/** The layers from the link up to membership, wired together. They hear signals, and run timers, in this order. */
export class Layers {
  readonly emit: (event: NodeEvent) => void;
  readonly link: Link;
  readonly router: Router;
  readonly hearing: Hearing;
  readonly heartbeats: Heartbeats;
  readonly roundTrips: RoundTrips;
  readonly partition: TimedPartition;
  readonly replica: Replica;
  readonly votingRights: VotingRights;
  readonly targets: HeartbeatTargets;
  readonly election: Election;
  readonly formation: Formation;
  readonly generations: Generations;
  readonly ownAddresses: OwnAddresses;
  readonly catchUp: CatchUp;
  readonly acceptor: Acceptor;
  readonly proposalQuorum: ProposalQuorum;
  readonly pairQuorum: PairQuorum;
  readonly proposer: Proposer;
  readonly presence: Presence;
  readonly grantor: Grantor;
  readonly deaths: Deaths;
  readonly roster: Roster;
  readonly voterChanges: VoterChanges;
  readonly shortcuts: Shortcuts;
  readonly watchdog: Watchdog;
  readonly departure: Departure;
  readonly diagnosis: Diagnosis;
  readonly arbiter: Arbiter | undefined;

  constructor(
    readonly kernel: Kernel,
    cipher: Cipher,
    stored: Stored | undefined,
    startEngine: StartEngine,
    orderRecovery: OrderRecovery,
  ) {
    const emit = (this.emit = kernel.port<NodeEvent>(NODE_PORT, (command: NodeCommand) => this.#onCommand(command)));
    const link = (this.link = new Link(kernel, cipher, (from, channel, body) =>
      this.router.deliver(from, channel, body),
    ));
    const router = (this.router = new Router(kernel, link));

    const hearing = (this.hearing = new Hearing(kernel, router.self));
    const heartbeats = (this.heartbeats = new Heartbeats(kernel, router, hearing, {
      index: () => this.replica.index,
      onIndex: (from) => this.catchUp.onIndex(from),
      grantFor: (neighbor) => this.grantor.grantFor(neighbor),
      onGrant: (from, stampMs, grant) => this.presence.onGrant(from, stampMs, grant),
      supportFor: (neighbor) => this.election.supportFor(neighbor),
      onSupport: (from, stampMs, refusedForMs) => this.election.onSupport(from, stampMs, refusedForMs),
    }));
    this.roundTrips = new RoundTrips(kernel, hearing);
    this.partition = new TimedPartition(kernel, hearing, heartbeats);
    kernel.signals.on('partition', () => emit({ type: 'partition', partition: this.partition.at(kernel.nowMs) }));

    const replica = (this.replica = new Replica(kernel, stored, () => this.#onReplicaChange()));
    const votingRights = (this.votingRights = new VotingRights(kernel, hearing, heartbeats, replica));
    this.targets = new HeartbeatTargets(kernel, link, hearing, this.partition, replica);
    this.election = new Election(kernel, hearing, heartbeats, votingRights, () =>
      this.proposer.lead(this.election.holding),
    );
    const catchUp = (this.catchUp = new CatchUp(kernel, router, hearing, replica, (from) =>
      this.formation.mayAdopt(from),
    ));
    const record = router.channel('record', recordMessageShape, (from, message) => this.#onRecord(from, message));
    this.acceptor = new Acceptor(kernel, replica, votingRights, catchUp, (to, answer) => record.send(to, answer));
    this.proposalQuorum = new ProposalQuorum(kernel, heartbeats, replica, this.targets);
    this.pairQuorum = new PairQuorum(kernel, replica);
    this.proposer = new Proposer(
      kernel,
      router,
      hearing,
      replica,
      catchUp,
      this.proposalQuorum,
      this.pairQuorum,
      (to, request) => record.send(to, request),
    );

    const { proposer, targets } = this;
    this.generations = new Generations({
      ...{ kernel, link, router, hearing, heartbeats, replica, targets, catchUp, proposer, orderRecovery },
      ownAddresses: () => this.ownAddresses.addresses,
      isMember: (peer) => this.roster.memberOf(peer) !== undefined,
      memberEndpoints: () => memberEndpoints(replica.tables),
      hasContact: () => this.presence.contact !== undefined,
    });
    this.formation = this.generations.formation;
    const channel = router.channel('membership', membershipMessageShape, (from, message) =>
      this.#onMembership(from, message),
    );
    this.ownAddresses = new OwnAddresses(kernel, replica, channel);
    this.presence = new Presence(kernel, router, heartbeats, replica, channel, this.ownAddresses, emit);
    this.grantor = new Grantor(kernel, hearing, heartbeats, replica, votingRights, channel);
    const handOver = new HandOver(kernel, link, router, hearing, replica, votingRights, this.election);
    this.deaths = new Deaths(kernel, hearing, replica, this.election);
    this.roster = new Roster(kernel, hearing, replica, votingRights, proposer, handOver, this.deaths, channel);
    this.voterChanges = new VoterChanges(kernel, hearing, replica, votingRights, proposer, (blank) =>
      this.roster.isEvicting(blank),
    );
    this.shortcuts = new Shortcuts(kernel, hearing, replica, targets);
    this.watchdog = new Watchdog(kernel, this.presence, emit);
    this.departure = new Departure(kernel, router, hearing, heartbeats, this.election, this.presence);
    this.arbiter = kernel.config.arbiter && new Arbiter(this, kernel.config.arbiter, cipher, startEngine);
    this.diagnosis = new Diagnosis(this, emit);
  }

  #onReplicaChange(): void {
    const { kernel } = this;
    const leaseMs = this.replica.generationInfo?.leaseMs ?? kernel.leaseMs;
    if (leaseMs !== kernel.leaseMs) {
      kernel.leaseMs = leaseMs;
      this.hearing.recheck();
      const { failureTimeoutMs, arbiter } = kernel.config;
      if (leaseMs !== failureTimeoutMs && !arbiter?.followsLease) {
        kernel.warn(
          'CONFIG_MISMATCH',
          `This node's failureTimeoutMs is ${String(failureTimeoutMs)}, but it uses the cluster's, ${String(leaseMs)}. Configure that.`,
        );
      }
    }
    this.votingRights.refresh();
    this.targets.refresh();
  }

  #onCommand(command: NodeCommand): void {
    switch (command.type) {
      case 'leave':
        return this.departure.begin('left');
      case 'exit':
        return this.departure.beginExit();
      case 'secrets':
        this.link.setSecrets(command.secrets);
        this.arbiter?.setSecrets(command.secrets);
        return this.emit({ type: 'rekeyed' });
      case 'advertise':
        return this.ownAddresses.advertise(command.addresses);
      case 'relocate':
        if (this.ownAddresses.relocate(command.addresses))
          this.emit({ type: 'relocated', addresses: command.addresses });
        return;
      case 'alive':
        return this.watchdog.onAlive(!this.departure.begun);
    }
  }

  #onRecord(from: Peer, message: RecordMessage): void {
    switch (message.type) {
      case 'get':
      case 'propose':
      case 'commit':
      case 'check':
        return this.acceptor.receive(from.boot, message);
      case 'got':
      case 'accepted':
      case 'checked':
      case 'outranked':
        return this.proposer.receive(from, message);
    }
  }

  #onMembership(from: Peer, message: MembershipMessage): void {
    const { admissions, evictions } = this.roster;
    switch (message.type) {
      case 'apply':
        return admissions.onApply(from, message);
      case 'out':
        admissions.onOut(from, message);
        return evictions.onOut(from, message);
      case 'moved':
        return this.roster.onMoved(from, message);
      case 'unheard':
        return evictions.onUnheard(from, message);
      case 'remainders':
        return evictions.onRemainders(from, message);
      case 'deferred':
        return this.presence.onDeferred(message);
    }
  }
}
