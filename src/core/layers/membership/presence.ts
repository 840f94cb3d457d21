// The membership layer gives members their leases, and orders the views. Start with this side, the member's; grantor.ts
// is the voter's, roster.ts is the coordinator's, and members.ts has the tables.
import { Deadline } from '../../base/deadline.js';
import type { Kernel } from '../../base/kernel.js';
import { Tally } from '../election/tally.js';
import { URGENT, type Grant } from '../partition/heartbeat.js';
import type { Heartbeats } from '../partition/heartbeats.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { Channel, Router } from '../link/router.js';
import type { Epoch } from '../record/system-tables.js';
import type { Entry } from '../record/entry.js';
import type { Replica } from '../record/replica.js';
import type { Timer } from '../../base/timers.js';
import type { NodeEvent } from './events.js';
import { Feed } from './feed.js';
import { lendsLease, MEMBERS, type LeaveReason, type MemberRow } from './members.js';
import type { MembershipMessage, MessageOf } from './messages.js';
import type { OwnAddresses } from './own-addresses.js';
import type {} from './signals.js';

/** In L: how long an admitted node waits for its first lease. */
const FIRST_LEASE = 2;
/** Decades, and still a time that a `Deadline` can hold. */
const ENDLESS_MS = 2 ** 40;

/** An incarnation from its application to its end. */
interface Life {
  readonly id: number;
  readonly tally: Tally;
  admitted: boolean;
}

/** This node's own membership: it applies, holds its lease, and is the first to know when that is over. */
export class Presence {
  incarnation: { readonly id: number; readonly deadline: Deadline } | undefined;
  contact: Epoch | undefined;
  /** Why the coordinator has not admitted this node. */
  deferral: string | undefined;
  #life: Life | undefined;
  #wanted: boolean;
  #lastReason: LeaveReason = 'failed';
  /** The incarnation whose end the present contact has been told. */
  #reported = 0;
  #former: Presence['incarnation'];
  readonly #feed: Feed;
  readonly #expiry: Timer;
  readonly #reconciling: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly router: Router,
    private readonly heartbeats: Heartbeats,
    private readonly replica: Replica,
    private readonly channel: Channel<MembershipMessage>,
    private readonly ownAddresses: OwnAddresses,
    private readonly emit: (event: NodeEvent) => void,
  ) {
    this.#wanted = kernel.config.joins;
    heartbeats.declare({ knowsMasters: true });
    this.#feed = new Feed(kernel, replica, emit);
    this.#expiry = kernel.timer(() => this.#onExpiry());
    this.#reconciling = kernel.timer(() => this.#reconcile());
    const { signals } = kernel;
    signals.on('entry', (entry) => this.#onEntry(entry));
    signals.on('snapshot', () => {
      this.#end('failed'); // It has missed views.
      this.contact = undefined;
      this.#feed.showSnapshot();
      this.#reconciling.soon();
    });
    signals.on('superseded', () => this.#end('failed'));
    signals.on('opened', () => this.#reconciling.soon());
    signals.on('closed', ({ boot }) => {
      if (boot === this.contact?.boot) this.contact = undefined;
    });
  }

  /** This boot's row in the record, which outlasts the incarnation until the eviction is committed. */
  get row(): MemberRow | undefined {
    const row = this.replica.tables.get(MEMBERS, this.router.self.name);
    return row?.boot === this.router.self.boot ? row : undefined;
  }

  inOrder(emit: () => void): void {
    this.#feed.inOrder(emit);
  }

  /** Ends the incarnation, and stays out until `resume`. */
  withdraw(reason: LeaveReason): void {
    this.#wanted = false;
    this.#end(reason);
  }

  resume(): void {
    this.#wanted = this.kernel.config.joins;
    this.#reconciling.soon();
  }

  /** Before any input, so that nothing acts for an incarnation that ended during a pause. */
  checkLease(): void {
    if (this.#expiry.dueMs <= this.kernel.nowMs) this.#onExpiry();
  }

  onGrant(from: Neighbor, stampMs: number, [generation, incarnation, leaseMs, ballots]: Grant): void {
    const life = this.#life;
    if (life?.id !== incarnation || generation !== this.replica.generation) return;
    life.tally.add(from.name, stampMs, leaseMs, ballots);
    this.#renew(life);
  }

  onDeferred({ incarnation, reason, duplicate }: MessageOf<'deferred'>): void {
    if (incarnation !== this.#life?.id) return;
    this.deferral = reason;
    if (duplicate) this.kernel.warn('DUPLICATE_NODE', reason);
  }

  #renew(life: Life): void {
    const { nowMs, config, startedAtMs } = this.kernel;
    // With no socket, nobody can ever join, vote or recover. Being the only member so far would not be enough.
    const hasNoRival = config.mode === 'alone' && life.tally.untilMs > nowMs;
    const untilMs = hasNoRival ? startedAtMs + ENDLESS_MS : life.tally.untilMs;
    if (this.incarnation) {
      if (untilMs <= this.#expiry.dueMs) return;
      // If the application has ended it, either the timer is due or the reason is on its way as a command.
      if (this.incarnation.deadline.extend(nowMs, untilMs)) this.#expiry.at(untilMs);
    } else if (life.admitted && untilMs > nowMs) {
      this.incarnation = { id: life.id, deadline: Deadline.startingWith(untilMs) };
      this.#expiry.at(untilMs);
      this.emit({ type: 'joined', incarnation: life.id, deadline: this.incarnation.deadline.buffer });
      this.#feed.release();
      this.kernel.signals.emit('joined');
    }
  }

  #onExpiry(): void {
    this.kernel.count(this.incarnation ? 'member_leases_lost' : 'first_leases_missed');
    this.#end('failed');
  }

  #onEntry(entry: Entry): void {
    const life = this.#life;
    const { row } = this;
    const isMine = life !== undefined && row?.incarnation === life.id;
    if (life?.admitted && (!isMine || row.revoked !== null)) this.#end(row?.revoked ?? 'failed');
    const admits = isMine && !life.admitted;
    if (admits) {
      life.admitted = true;
      this.deferral = undefined;
      this.#feed.hold();
      this.#expiry.at(this.kernel.nowMs + FIRST_LEASE * this.kernel.leaseMs);
      this.heartbeats.beatTargets(URGENT);
    }
    this.#feed.showEntry(entry);
    // Not before the other parts have seen the entry.
    if (admits || row?.incarnation !== this.#life?.id || this.replica.epoch !== this.contact) this.#reconciling.soon();
    // Whatever is sent from now on belongs to the new epoch, and must follow what its `contact` causes.
    if (this.replica.epoch !== this.contact) this.contact = undefined;
  }

  #end(reason: LeaveReason): void {
    const life = this.#life;
    if (!life) return;
    const wasMember = this.incarnation;
    wasMember?.deadline.end();
    this.#former = wasMember ?? this.#former;
    this.incarnation = this.#life = this.deferral = undefined;
    this.#lastReason = reason;
    this.#expiry.clear();
    this.#feed.release();
    if (wasMember) {
      this.emit({ type: 'left', reason });
      this.kernel.signals.emit('left', reason);
    }
    this.heartbeats.declare({ incarnation: 0 });
    this.#reportOut(life.id);
    this.#reconciling.soon();
  }

  #reconcile(): void {
    const { epoch } = this.replica;
    if (!this.contact && epoch && this.router.isOpen(epoch.boot)) {
      // An application is never sent twice, lest an incarnation be admitted again after its eviction.
      if (!this.#life?.admitted) this.#life = undefined;
      this.contact = epoch;
      this.#reported = 0;
      this.kernel.signals.emit('contact');
    }
    const { row } = this;
    if (row && row.incarnation !== this.#life?.id) this.#reportOut(row.incarnation);
    if (this.#life) this.#renew(this.#life);
    else if (this.#wanted && this.contact && !this.replica.superseded) this.#apply(this.contact);
  }

  #apply({ boot }: Epoch): void {
    const { meta, hasFence, bootWallMs, leavesWorkBehind } = this.kernel.config;
    const process = leavesWorkBehind || lendsLease({ meta }) ? undefined : this.kernel.config.process;
    const { addresses, ip } = this.ownAddresses;
    const incarnation = this.kernel.drawId();
    this.#life = { id: incarnation, tally: new Tally(), admitted: false };
    this.heartbeats.declare({ incarnation });
    this.channel.send(boot, { type: 'apply', incarnation, addresses, ip, meta, hasFence, bootWallMs, process });
  }

  #reportOut(incarnation: number): void {
    if (!this.contact || this.#reported === incarnation) return;
    // Its word frees its locks at once, and a delegate's members may still hold them.
    const lentUntilMs = this.#former?.id === incarnation ? this.#former.deadline.lentUntilMs : 0;
    if (lentUntilMs > this.kernel.nowMs) return this.#reconciling.by(lentUntilMs);
    this.#reported = incarnation;
    this.channel.send(this.contact.boot, { type: 'out', incarnation, reason: this.#lastReason });
  }
}
