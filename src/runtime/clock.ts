export interface ClockSources {
  /** Never steps, and reads the same in every thread. It may stand still while the machine sleeps. */
  monotonicMs(): number;
  /** Runs through sleep, but may also be set to anything. */
  wallMs(): number;
  /** Runs through sleep and never steps, but is slow to read. */
  uptimeMs(): number;
  /** The resolution of `uptimeMs`. Default 10. */
  readonly uptimeStepMs?: number;
}

/** The wall clock has whole milliseconds, so it wavers by one against the monotonic clock. */
const WALL_JUMP_MS = 5;
const UNDISTURBED_READ_MS = 1;
const READ_ATTEMPTS = 5;
// The shared words.
const SLEPT_MS = 0;
const FIRST_LEAD_MS = 1;
const REVISION_AT_BYTE = 16;

/**
 * A monotonic clock that also counts the time that the machine slept. A jump of the wall clock is only the hint to
 * ask the uptime, which alone can move it. Clocks on one buffer agree, in whichever threads they are.
 */
export class Clock {
  readonly buffer: SharedArrayBuffer;
  readonly #sources: ClockSources;
  readonly #words: BigInt64Array;
  /** Counts the changes to the words, which cost an allocation to read. */
  readonly #revision: Int32Array;
  #seenRevision = -1;
  #sleptMs = 0;
  /** How far the wall clock was ahead of the monotonic one at the last look at the uptime. */
  #wallLeadMs = Infinity;

  constructor(sources: ClockSources, buffer?: SharedArrayBuffer) {
    this.#sources = sources;
    this.buffer = buffer ?? new SharedArrayBuffer(REVISION_AT_BYTE + Int32Array.BYTES_PER_ELEMENT);
    this.#words = new BigInt64Array(this.buffer, 0, 2);
    this.#revision = new Int32Array(this.buffer, REVISION_AT_BYTE, 1);
    if (!buffer) Atomics.store(this.#words, FIRST_LEAD_MS, BigInt(this.#uptimeLeadMs()));
  }

  nowMs(): number {
    const monotonicMs = this.#sources.monotonicMs();
    const wallLeadMs = this.#sources.wallMs() - monotonicMs;
    if (Math.abs(wallLeadMs - this.#wallLeadMs) > WALL_JUMP_MS) {
      this.#wallLeadMs = wallLeadMs;
      this.#countSleep();
    }
    const revision = Atomics.load(this.#revision, 0);
    if (revision !== this.#seenRevision) {
      this.#seenRevision = revision;
      this.#sleptMs = Number(Atomics.load(this.#words, SLEPT_MS));
    }
    return monotonicMs + this.#sleptMs;
  }

  wallMs(): number {
    return this.#sources.wallMs();
  }

  /** It measures all sleep since the start, so two threads that notice one sleep do not count it twice. */
  #countSleep(): void {
    const noiseMs = (this.#sources.uptimeStepMs ?? 10) + 2 * UNDISTURBED_READ_MS + 1;
    const sleptMs = BigInt(this.#uptimeLeadMs()) - Atomics.load(this.#words, FIRST_LEAD_MS);
    for (;;) {
      const knownMs = Atomics.load(this.#words, SLEPT_MS);
      if (sleptMs - knownMs <= noiseMs) break;
      if (Atomics.compareExchange(this.#words, SLEPT_MS, knownMs, sleptMs) === knownMs) break;
    }
    // Also when another thread counted it, which may not have got this far yet.
    Atomics.add(this.#revision, 0, 1);
  }

  /** How far the uptime is ahead of the monotonic clock. A thread that lost the processor between the reads tries again. */
  #uptimeLeadMs(): number {
    let best = { leadMs: 0, tookMs: Infinity };
    for (let attempt = 0; attempt < READ_ATTEMPTS && best.tookMs > UNDISTURBED_READ_MS; attempt++) {
      const beforeMs = this.#sources.monotonicMs();
      const uptimeMs = this.#sources.uptimeMs();
      const afterMs = this.#sources.monotonicMs();
      if (afterMs - beforeMs < best.tookMs) best = { leadMs: uptimeMs - afterMs, tookMs: afterMs - beforeMs };
    }
    return Math.round(best.leadMs);
  }
}
