// The partition layer finds out who is in touch with whom. Start here; heartbeats.ts gathers the evidence, and
// timed-partition.ts makes stable partitions of it.
import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Peer } from '../link/router.js';
import { LIMITS } from '../../base/limits.js';
import type { Timer } from '../../base/timers.js';
import { Neighbor } from './neighbor.js';
import type {} from './signals.js';
import { NO_CLAIM } from './standing.js';

/** In L. Anubis needs more than two. */
const QUIESCENCE = 2.5;
/** In L: more than lies between two pulses. */
const EXPIRY_AHEAD = 0.25;

/** Who is heard: a peer whose newest heartbeat echoes a stamp of ours that is less than L old. */
export class Hearing {
  readonly self: Neighbor;
  /** The neighbors that get our heartbeats: those named as voters, and this node. */
  targets: readonly Neighbor[];
  /** Called for a neighbor that has become a target, or is one and has opened a session. */
  onTargeted: (neighbor: Neighbor) => void = () => undefined;
  readonly #neighbors = new Map<BootId, Neighbor>();
  /** The latest boots that said goodbye, oldest first. They outlast their neighbors. */
  readonly #left = new Set<BootId>();
  readonly #expiry: Timer;
  readonly #change: Timer;
  #heardTargets: readonly Neighbor[] | undefined;
  #targetNames: ReadonlySet<string> = new Set();

  constructor(
    private readonly kernel: Kernel,
    self: Peer,
  ) {
    this.self = Object.assign(new Neighbor(self), { heard: true, isTarget: true });
    this.#neighbors.set(self.boot, this.self);
    this.targets = [this.self];
    this.#expiry = kernel.timer(() => this.#expire());
    this.#change = kernel.timer(() => kernel.signals.emit('hearing'));
    kernel.signals.on('opened', (peer) => this.#onOpened(peer));
    kernel.signals.on('closed', ({ boot }) => {
      const neighbor = this.#neighbors.get(boot);
      if (neighbor) neighbor.open = false;
      this.recheck();
    });
    // Newer echoes have usually put it off, and finding that out now saves a wake-up.
    kernel.signals.on(
      'pulse',
      () => this.#expiry.dueMs < kernel.nowMs + EXPIRY_AHEAD * kernel.leaseMs && this.recheck(),
    );
  }

  /** Whether a `hearing` signal is about to be given. */
  get isChanging(): boolean {
    return Math.min(this.#change.dueMs, this.#expiry.dueMs) <= this.kernel.nowMs;
  }

  get(boot: BootId): Neighbor | undefined {
    return this.#neighbors.get(boot);
  }

  all(): Iterable<Neighbor> {
    return this.#neighbors.values();
  }

  /** The same array until it changes. */
  heardTargets(): readonly Neighbor[] {
    return (this.#heardTargets ??= this.targets.filter((neighbor) => neighbor.heard));
  }

  hears(boot: BootId): boolean {
    return this.#neighbors.get(boot)?.heard ?? false;
  }

  hasLeft(boot: BootId): boolean {
    return this.#left.has(boot);
  }

  heardUntilMs(neighbor: Neighbor): number {
    return neighbor === this.self ? Infinity : neighbor.echoMs + this.kernel.leaseMs;
  }

  quiescesUntilMs(neighbor: Neighbor): number {
    return neighbor.lostAtMs + QUIESCENCE * this.kernel.leaseMs;
  }

  setTargetNames(names: ReadonlySet<string>): void {
    this.#targetNames = names;
    this.#chooseTargets();
    this.changed();
  }

  /** Takes in an echo, and says whether it made the neighbor heard. */
  noteEcho(neighbor: Neighbor, echoMs: number): boolean {
    // After a pause a heartbeat can be handled before the timer that would have noticed the silence.
    this.#checkSilence(neighbor);
    if (echoMs > neighbor.echoMs) neighbor.echoMs = echoMs;
    if (neighbor.heard || isOver(neighbor) || this.heardUntilMs(neighbor) <= this.kernel.nowMs) return false;
    neighbor.heard = true;
    if (neighbor.isTarget) this.#heardTargets = undefined;
    this.#expiry.by(this.heardUntilMs(neighbor));
    this.changed();
    return true;
  }

  /** Its process has ended: it is not heard from now on, and claims nothing. Unlike a goodbye, this is no sign of order. */
  noteEnded(boot: BootId): void {
    const neighbor = this.#neighbors.get(boot);
    if (!neighbor) return;
    neighbor.hasEnded = true;
    neighbor.standing = { ...neighbor.standing, claim: NO_CLAIM };
    this.#checkSilence(neighbor);
  }

  changed(): void {
    this.#change.soon();
  }

  recheck(): void {
    this.#expiry.soon();
  }

  #checkSilence(neighbor: Neighbor): void {
    if (!neighbor.heard || neighbor === this.self) return;
    const untilMs = this.heardUntilMs(neighbor);
    if (untilMs > this.kernel.nowMs && !isOver(neighbor)) return;
    neighbor.heard = false;
    if (neighbor.standing.gone) this.#noteLeft(neighbor.boot);
    if (neighbor.isTarget) this.#heardTargets = undefined;
    const lostAtMs = Math.min(untilMs, this.kernel.nowMs);
    if (lostAtMs >= this.quiescesUntilMs(neighbor)) neighbor.lostAtMs = lostAtMs;
    this.changed();
  }

  #noteLeft(boot: BootId): void {
    const [oldest = boot] = this.#left.add(boot);
    if (this.#left.size > LIMITS.members) this.#left.delete(oldest);
  }

  #expire(): void {
    let forgotten = false;
    for (const neighbor of this.#neighbors.values()) {
      this.#checkSilence(neighbor);
      if (neighbor.heard) this.#expiry.by(this.heardUntilMs(neighbor));
      else if (neighbor.open) continue;
      else if (this.quiescesUntilMs(neighbor) > this.kernel.nowMs) this.#expiry.by(this.quiescesUntilMs(neighbor));
      else forgotten = this.#neighbors.delete(neighbor.boot);
    }
    if (forgotten) this.targets = this.targets.filter((neighbor) => this.#neighbors.has(neighbor.boot));
  }

  #onOpened(peer: Peer): void {
    const neighbor = this.#neighbors.get(peer.boot) ?? new Neighbor(peer);
    neighbor.open = true;
    this.#neighbors.set(peer.boot, neighbor);
    if (neighbor.isTarget) this.onTargeted(neighbor);
    else if (this.#targetNames.has(peer.name)) this.#chooseTargets();
  }

  #chooseTargets(): void {
    for (const neighbor of this.#neighbors.values()) {
      const targeted = neighbor === this.self || this.#targetNames.has(neighbor.name);
      if (targeted && !neighbor.isTarget) this.onTargeted(neighbor);
      neighbor.isTarget = targeted;
    }
    this.#heardTargets = undefined;
    this.targets = [...this.#neighbors.values()].filter((neighbor) => neighbor.isTarget);
  }
}

function isOver({ standing, hasEnded }: Neighbor): boolean {
  return standing.gone || hasEnded;
}
