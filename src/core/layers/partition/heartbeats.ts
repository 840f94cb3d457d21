import type { Kernel } from '../../base/kernel.js';
import type { Channel, Peer, Router } from '../link/router.js';
import { isSame } from '../../base/same.js';
import type { Timer } from '../../base/timers.js';
import type { Hearing } from './hearing.js';
import {
  ANSWER,
  heartbeatShape,
  isRoutine,
  ROUTINE,
  URGENT,
  type Grant,
  type Heartbeat,
  type Urgency,
} from './heartbeat.js';
import type { Neighbor } from './neighbor.js';
import { Pulse } from './pulse.js';
import { packStanding, unpackStanding, type PackedStanding, type Standing } from './standing.js';

/** The parts of a heartbeat that belong to the layers that ride on it. Each is worked out at the moment of sending. */
export interface Piggybacks {
  index(): number;
  grantFor(neighbor: Neighbor): Grant | null;
  supportFor(neighbor: Neighbor): number | null;
  onGrant(from: Neighbor, stampMs: number, grant: Grant): void;
  onSupport(from: Neighbor, stampMs: number, refusedForMs: number): void;
  onIndex(from: Neighbor): void;
}

/** Sends and receives heartbeats. pulse.ts says when. */
export class Heartbeats {
  readonly #channel: Channel<Heartbeat>;
  readonly #pulse: Pulse;
  readonly #sending: Timer;
  #owed: Neighbor[] = [];
  #packed: PackedStanding | undefined;

  constructor(
    private readonly kernel: Kernel,
    router: Router,
    private readonly hearing: Hearing,
    private readonly piggybacks: Piggybacks,
  ) {
    const { fenced } = kernel;
    // An arbiter grants only stamps that were made before any takeover, since its successor outwaits only those.
    this.#channel = router.channel('heartbeat', heartbeatShape, (from, beat) =>
      fenced ? fenced(() => this.#receive(from, beat), !isRoutine(beat)) : this.#receive(from, beat),
    );
    this.#pulse = new Pulse(kernel, hearing, (neighbor, urgency) => this.beat(neighbor, urgency));
    this.#sending = kernel.timer(() => this.#sendOwed());
    hearing.self.standingVersion = 1;
    hearing.onTargeted = (neighbor) => this.beat(neighbor, URGENT);
  }

  get standing(): Standing {
    return this.hearing.self.standing;
  }

  /** Changes this node's standing, and tells its targets at once if anything differs. */
  declare(changes: Partial<Standing>): void {
    const { self } = this.hearing;
    let key: keyof Standing;
    let differs = false;
    for (key in changes) differs ||= !isSame(changes[key], self.standing[key]);
    if (!differs) return;
    this.#packed = undefined;
    self.standing = { ...self.standing, ...changes };
    self.standingVersion++;
    this.beatTargets(ROUTINE);
    // Nodes act on what an arbiter says of itself, and would else learn it only at their next pulse.
    if (this.kernel.fenced) for (const neighbor of this.hearing.all()) this.beat(neighbor, ANSWER);
    this.hearing.changed();
  }

  beatTargets(urgency: Urgency): void {
    for (const neighbor of this.hearing.targets) this.beat(neighbor, urgency);
  }

  beat(neighbor: Neighbor, urgency: Urgency): void {
    if (!neighbor.open || (urgency !== ANSWER && neighbor.standing.gone)) return;
    if (neighbor.owed === undefined) this.#owed.push(neighbor);
    if (neighbor.owed === undefined || urgency > neighbor.owed) neighbor.owed = urgency;
    this.#sending.soon();
  }

  #sendOwed(): void {
    // What a heartbeat says of this node must not lag behind a silence that has just been noticed.
    if (this.hearing.isChanging) return this.#sending.soon();
    const owed = this.#owed;
    this.#owed = [];
    for (const neighbor of owed) {
      const urgency = neighbor.owed ?? ANSWER;
      neighbor.owed = undefined;
      if (neighbor === this.hearing.self) this.#beatSelf(neighbor);
      else this.#send(neighbor, urgency);
    }
  }

  #beatSelf(self: Neighbor): void {
    self.stamp = self.echoMs = self.receivedAtMs = this.kernel.nowMs;
    this.#hand(self, self.stamp, this.piggybacks.grantFor(self), this.piggybacks.supportFor(self));
  }

  #send(to: Neighbor, urgency: Urgency): void {
    const { standing, standingVersion } = this.hearing.self;
    this.#channel.sendLossy(to.boot, [
      urgency,
      this.kernel.nowMs,
      to.stamp,
      this.piggybacks.index(),
      standingVersion,
      to.standingVersion,
      to.acknowledgedVersion === standingVersion ? null : (this.#packed ??= packStanding(standing)),
      this.piggybacks.grantFor(to),
      this.piggybacks.supportFor(to),
    ]);
  }

  #receive(from: Peer, beat: Heartbeat): void {
    const [urgency, stamp, echoMs, index, version, acknowledgedVersion, standing, grant, support] = beat;
    const neighbor = this.hearing.get(from.boot);
    if (!neighbor || echoMs > this.kernel.nowMs) return;
    // Also one that was overtaken: the newer one may not have asked.
    this.#pulse.answer(neighbor, urgency);
    if (stamp < neighbor.stamp || version < neighbor.standingVersion) return;
    neighbor.acknowledgedVersion = acknowledgedVersion;
    if (version > neighbor.standingVersion) {
      if (!standing) return;
      neighbor.standing = unpackStanding(standing);
      neighbor.standingVersion = version;
      this.hearing.changed();
    }
    neighbor.stamp = stamp;
    neighbor.receivedAtMs = this.kernel.nowMs;
    neighbor.index = index;
    if (this.hearing.noteEcho(neighbor, echoMs || -Infinity)) this.beat(neighbor, URGENT);
    this.piggybacks.onIndex(neighbor);
    this.#hand(neighbor, echoMs, grant, support);
  }

  #hand(from: Neighbor, stampMs: number, grant: Grant | null, support: number | null): void {
    if (grant && grant[2] < this.kernel.leaseMs) this.#pulse.noteShortGrant(grant[2]);
    if (grant) this.piggybacks.onGrant(from, stampMs, grant);
    if (support !== null) this.piggybacks.onSupport(from, stampMs, support);
  }
}
