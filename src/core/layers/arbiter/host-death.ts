import type { BootId, ProcessId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import type { Deaths } from '../membership/deaths.js';
import { MEMBERS } from '../membership/members.js';
import type { Replica } from '../record/replica.js';

// These are of one machine and its disk, so they do not follow L.
/** Enough to write a claim. */
const TURN_MS = 12;
/** Late looks are apart by this share of the time since the death. */
const POLL_GROWTH = 1 / 8;

export interface HostDeathLayers {
  readonly kernel: Kernel;
  readonly replica: Pick<Replica, 'tables'>;
  readonly deaths: Pick<Deaths, 'watch' | 'hasEnded'>;
}

/** Whether the host's process is proven to have ended, and how soon this node then acts. A takeover is safe at any time. */
export class HostDeath {
  #process: ProcessId | undefined;
  #provenAtMs = Infinity;

  constructor(
    private readonly layers: HostDeathLayers,
    private readonly self: BootId,
    onProven: () => void,
  ) {
    const { kernel, deaths } = layers;
    kernel.signals.on('deaths', () => {
      if (this.isProven || !deaths.hasEnded(this.#process)) return;
      this.#provenAtMs = kernel.nowMs;
      onProven();
    });
  }

  get isProven(): boolean {
    return this.#provenAtMs < Infinity;
  }

  /** When to look for the next host. Those who wait for their turn leave the processor to the first meanwhile. */
  lookAtMs(lookedAtMs: number, longestGapMs: number): number | undefined {
    if (!this.isProven) return undefined;
    if (lookedAtMs < this.#provenAtMs) return Math.min(this.turnAtMs, this.#provenAtMs + TURN_MS);
    const gapMs = Math.max(TURN_MS / 2, POLL_GROWTH * (lookedAtMs - this.#provenAtMs));
    return lookedAtMs + Math.min(gapMs, longestGapMs);
  }

  /**
   * All nodes have the proof at once, and each attempt costs a synced write. So the oldest member goes first, then two,
   * then four, which passes quickly over those that are frozen or were killed too.
   */
  get turnAtMs(): number {
    const others = [...this.layers.replica.tables.rows(MEMBERS).values()].filter(
      ({ process }) => process !== this.#process,
    );
    const place = others.sort((one, other) => one.since - other.since).findIndex(({ boot }) => boot === this.self);
    return this.#provenAtMs + TURN_MS * Math.floor(Math.log2(1 + (place < 0 ? others.length : place)));
  }

  /** There is a new host. */
  follow(process: ProcessId | undefined): void {
    const { kernel, deaths } = this.layers;
    this.#process = process;
    this.#provenAtMs = deaths.hasEnded(process) ? kernel.nowMs : Infinity;
    deaths.watch('host', process === undefined ? [] : [process]);
  }
}
