// The core is the whole protocol, with no I/O: `base/` knows no protocol, `layers/` build a cluster, and `services/`
// stand on it. This file wires them together. Start at `advance`.
import { serveAdmin } from './services/admin/serve.js';
import type { Cluster } from './layers/cluster.js';
import { serveClocks } from './services/clocks/serve.js';
import { serveFederation } from './services/federation/serve.js';
import { serveInspect } from './services/inspect/serve.js';
import type { Cipher, Datagram, EngineConfig, Envelope, Fenced, Output, ProcessId, Random, Time } from './base/io.js';
import type { StoreAnswer } from './base/arbiter-store.js';
import type { Position } from './layers/arbiter/rollback.js';
import { invariant, Kernel } from './base/kernel.js';
import { LIMITS } from './base/limits.js';
import { hearingViewOf } from './layers/hearing-view.js';
import { inspectionOf } from './layers/inspection.js';
import { Layers } from './layers/layers.js';
import { MEMBERS, type MemberRow } from './layers/membership/members.js';
import { serveLeases } from './services/leases/serve.js';
import { serveLocks } from './services/locks/serve.js';
import type { PartitionReport } from './layers/partition/timed-partition.js';
import { serveMessages } from './services/messages/serve.js';
import { watchDisk } from './layers/record/disk-watch.js';
import { watchWallClock } from './services/locks/wall-clock.js';
import { writesTo } from './layers/record/entry.js';
import { EPOCH } from './layers/record/system-tables.js';
import type { Stored } from './layers/record/stored.js';
import { serveReplicated } from './services/replicated/serve.js';
import { serveStates } from './services/states/serve.js';
import { serveStore } from './services/store/serve.js';
import { serveVoters } from './layers/voters/serve.js';

export interface World {
  readonly random: Random;
  readonly cipher: Cipher;
  /** What the disk held. */
  readonly stored: Stored | undefined;
  /** Given to an arbiter by its host. */
  readonly fenced?: Fenced;
}

/**
 * One node's protocol, as a state machine with no I/O. Feed it inputs, each with a time read after the input arrived,
 * then call `advance` and carry out what it returns.
 */
export class Engine {
  readonly cluster: Cluster;
  readonly #kernel: Kernel;
  readonly #layers: Layers;

  constructor(config: EngineConfig, { random, cipher, stored, fenced }: World, time: Time) {
    const kernel = (this.#kernel = new Kernel(config, random, time, fenced));
    const layers = (this.#layers = new Layers(
      kernel,
      cipher,
      stored,
      (own, world, now) => new Engine(own, { random, cipher, ...world }, now),
      (to, generation) => voters.orderRecovery(to, generation),
    ));
    const { votingRights, replica } = layers;
    this.cluster = {
      kernel,
      router: layers.router,
      shortcuts: layers.shortcuts,
      hearing: hearingViewOf(layers),
      partition: layers.partition,
      record: replica,
      member: layers.presence,
      coordinator: layers.proposer,
      pairQuorum: layers.pairQuorum,
      roster: layers.roster,
      voter: votingRights,
      inspection: inspectionOf(layers),
    };
    for (const serve of [serveLeases, serveAdmin, serveLocks, serveStore, serveMessages, serveStates])
      serve(this.cluster);
    const voters = serveVoters(layers);
    serveInspect(this.cluster);
    serveClocks(this.cluster);
    serveReplicated(this.cluster);
    serveFederation(this.cluster);
    watchWallClock(this.cluster);
    watchDisk(kernel, replica.durableWrites, (message) => this.#fail('DISK_FAILED', message));
    replica.start();
    if (config.mode === 'alone' && (replica.voterSet?.voters.length ?? 0) > 1) {
      this.#fail(
        'INVALID_OPTIONS',
        'The dataDir belongs to a cluster of several voters. Give their list in the nodes option.',
      );
    }
  }

  receive(time: Time, datagram: Datagram): void {
    this.#setTime(time);
    (this.#layers.arbiter ?? this.#layers.link).receive(datagram);
  }

  command(time: Time, command: Envelope): void {
    this.#setTime(time);
    this.#kernel.command(command);
  }

  /** Answers a lookup. */
  resolved(time: Time, address: string, endpoints: readonly string[]): void {
    this.#setTime(time);
    this.#layers.link.resolved(address, endpoints);
    this.#kernel.signals.emit('resolved', address, endpoints);
  }

  answered(time: Time, answer: StoreAnswer): void {
    this.#setTime(time);
    this.#layers.arbiter?.store.answered(answer);
    if ('error' in answer && answer.stopCode) this.#fail(answer.stopCode, answer.error);
  }

  /** No thread of that process will ever run again. */
  processEnded(time: Time, process: ProcessId): void {
    this.#setTime(time);
    this.#layers.deaths.onProof(process);
  }

  /** How far what this voter has stored, or is storing, reaches. */
  position(): Position {
    const { generation, index, accepted, epoch } = this.#layers.replica;
    const last = (accepted && writesTo(accepted.entry, EPOCH)[0]?.[1]) ?? epoch;
    return { generation, index: accepted?.entry.index ?? index, epoch: last?.number ?? 0 };
  }

  /** The other nodes that it hears, but for observers. */
  countHeard(): number {
    const { hearing } = this.#layers;
    return [...hearing.all()].filter(
      ({ heard, standing }) => heard && (standing.eligible || standing.incarnation !== 0),
    ).length;
  }

  /** As an arbiter: whether its record would make the next host wait for what is about to be written. */
  isSettling(): boolean {
    const { replica, hearing } = this.#layers;
    const isLeaving = ({ boot }: MemberRow): boolean => hearing.get(boot)?.standing.leaving === true;
    return (
      replica.index === 0 || replica.accepted !== null || [...replica.tables.rows(MEMBERS).values()].some(isLeaving)
    );
  }

  /** With its accepted entry, since a journal may lack the commit of the last departure. */
  hasMembers(): boolean {
    const { tables, accepted } = this.#layers.replica;
    const written = accepted ? writesTo(accepted.entry, MEMBERS) : [];
    return [...new Map([...tables.rows(MEMBERS), ...written]).values()].some((row) => row !== null);
  }

  /** As an arbiter: tells the nodes that its host has let go. */
  announceLeaving(): void {
    this.#layers.heartbeats.declare({ leaving: true });
  }

  disownState(): void {
    this.#layers.formation.disown();
  }

  /** Runs what `World.fenced` has held back. */
  run(time: Time, action: () => void): void {
    this.#setTime(time);
    action();
  }

  written(time: Time, count: number): void {
    invariant(count === 1, 'one disk write is in flight at a time');
    this.#setTime(time);
    this.#layers.replica.durableWrites.written();
  }

  /** Nothing that waited for the write is ever sent. */
  diskFailed(time: Time, message: string): void {
    this.#setTime(time);
    this.#fail('DISK_FAILED', message);
  }

  advance(time: Time): Output {
    const { link, router, replica, departure, arbiter, deaths } = this.#layers;
    const { timers } = this.#kernel;
    this.#setTime(time);
    let busy = true;
    for (let round = 0; busy && round < LIMITS.roundsPerStep; round++) {
      departure.advance();
      const delivered = router.deliverLocal();
      busy = timers.runDue(this.#kernel.nowMs) || delivered;
    }
    const closed = departure.closed && (arbiter?.stop() ?? true);
    const write = closed ? undefined : replica.durableWrites.takeWrite();
    const { datagrams: sealed, lookups: linkLookups } = link.flush();
    const datagrams = arbiter ? arbiter.send(sealed) : sealed;
    const calls = arbiter?.store.takeCalls();
    const own = this.#kernel.lookups;
    const lookups = own.length > 0 ? [...linkLookups, ...own.splice(0)] : linkLookups;
    const deadlineMs = busy ? time.nowMs : Math.max(timers.nextMs, time.nowMs);
    return {
      datagrams,
      lookups,
      calls,
      watched: deaths.takeWatched(),
      writes: write ? [write] : [],
      events: this.#kernel.takeEvents(),
      deadlineMs,
      closed,
    };
  }

  partitionAt(nowMs: number): PartitionReport {
    return this.#layers.partition.at(nowMs);
  }

  #setTime({ nowMs, wallMs }: Time): void {
    this.#kernel.nowMs = Math.max(this.#kernel.nowMs, nowMs);
    this.#kernel.wallMs = wallMs;
    this.#layers.presence.checkLease();
  }

  #fail(code: string, message: string): void {
    this.#layers.emit({ type: 'failed', cause: { code, message } });
    this.#layers.departure.abort();
  }
}
