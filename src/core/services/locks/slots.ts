import { LIMITS } from '../../base/limits.js';

export const NO_SLOT = -1;
export const SLOTS_PER_PAGE = 512;

const GONE = 0;
const IN_USE = 1;
/** In use, and awaited by someone else: it is not to be cached again. */
const RECALLED = 2;
const IDLE = 3;

/** A length plus one, or zero for no value, and then the bytes. */
const VALUE_BYTES = 1 + LIMITS.lockValueBytes;
const TIMES_AT = SLOTS_PER_PAGE * Float64Array.BYTES_PER_ELEMENT;
const STATES_AT = 2 * TIMES_AT;
const FOLLOWED_AT = STATES_AT + SLOTS_PER_PAGE * Int32Array.BYTES_PER_ELEMENT;
const VALUES_AT = FOLLOWED_AT + SLOTS_PER_PAGE;

interface SlotPage {
  readonly tokens: Float64Array;
  readonly times: Float64Array;
  readonly states: Int32Array;
  readonly followed: Uint8Array;
  readonly values: Uint8Array;
}

/**
 * The memory in which the application and its engine race for cached claims, by compare-and-swap. A slot's token and
 * value belong to whichever thread moved it out of the idle state.
 *
 * A slot needs no version although it is reused: only the engine starts a use of it, at a grant, and by then it has
 * read the end of the previous claim from the application's ordered commands.
 */
export class Slots {
  readonly #pages: SlotPage[] = [];

  get size(): number {
    return this.#pages.length * SLOTS_PER_PAGE;
  }

  addPage(buffer = new SharedArrayBuffer(VALUES_AT + SLOTS_PER_PAGE * VALUE_BYTES)): SharedArrayBuffer {
    this.#pages.push({
      tokens: new Float64Array(buffer, 0, SLOTS_PER_PAGE),
      times: new Float64Array(buffer, TIMES_AT, SLOTS_PER_PAGE),
      states: new Int32Array(buffer, STATES_AT, SLOTS_PER_PAGE),
      followed: new Uint8Array(buffer, FOLLOWED_AT, SLOTS_PER_PAGE),
      values: new Uint8Array(buffer, VALUES_AT),
    });
    return buffer;
  }

  // The application's side.

  /** False if the engine has given the claim up. */
  reuse(slot: number): boolean {
    return this.#swap(slot, IDLE, IN_USE) === IDLE;
  }

  /** The engine hears nothing of a grant from the cache, yet must be able to say how long a lock has been held. */
  noteReuse(slot: number, nowMs: number): void {
    this.#pageOf(slot).times[slot % SLOTS_PER_PAGE] = nowMs;
  }

  /** False if the claim was recalled, and must be released instead. */
  park(slot: number, token: number, newValue: Uint8Array | undefined): boolean {
    const { tokens, values } = this.#pageOf(slot);
    const at = slot % SLOTS_PER_PAGE;
    tokens[at] = token;
    if (newValue) {
      values[at * VALUE_BYTES] = newValue.length + 1;
      values.set(newValue, at * VALUE_BYTES + 1);
    }
    return this.#swap(slot, IN_USE, IDLE) === IN_USE;
  }

  /** False once the engine has taken back the naming of a successor here, which a busy application has yet to read. */
  isFollowed(slot: number): boolean {
    return Atomics.load(this.#pageOf(slot).followed, slot % SLOTS_PER_PAGE) === 1;
  }

  // The engine's side.

  setFollowed(slot: number, followed: boolean): void {
    Atomics.store(this.#pageOf(slot).followed, slot % SLOTS_PER_PAGE, Number(followed));
  }

  /** Nobody waits for a claim that began as recalled. */
  unrecall(slot: number): void {
    this.#swap(slot, RECALLED, IN_USE);
  }

  begin(slot: number, recalled: boolean): void {
    const { states, values } = this.#pageOf(slot);
    const at = slot % SLOTS_PER_PAGE;
    values[at * VALUE_BYTES] = 0;
    Atomics.store(states, at, recalled ? RECALLED : IN_USE);
  }

  isIdle(slot: number): boolean {
    return Atomics.load(this.#pageOf(slot).states, slot % SLOTS_PER_PAGE) === IDLE;
  }

  /** Takes the claim if it is idle. */
  seize(slot: number): boolean {
    return this.#swap(slot, IDLE, GONE) === IDLE;
  }

  /** Takes the claim if it is idle, and otherwise keeps it from becoming idle again. */
  recall(slot: number): boolean {
    while (this.#swap(slot, IN_USE, RECALLED) === IDLE) if (this.seize(slot)) return true;
    return false;
  }

  /** It may be of an earlier claim, and is then older than the grant. */
  reusedAtMs(slot: number): number {
    return this.#pageOf(slot).times[slot % SLOTS_PER_PAGE] ?? 0;
  }

  tokenOf(slot: number): number {
    return this.#pageOf(slot).tokens[slot % SLOTS_PER_PAGE] ?? 0;
  }

  /** The last value that was parked since the grant. */
  valueOf(slot: number): Uint8Array | undefined {
    const { values } = this.#pageOf(slot);
    const at = (slot % SLOTS_PER_PAGE) * VALUE_BYTES;
    const length = values[at] ?? 0;
    return length === 0 ? undefined : values.slice(at + 1, at + length);
  }

  #swap(slot: number, from: number, to: number): number {
    return Atomics.compareExchange(this.#pageOf(slot).states, slot % SLOTS_PER_PAGE, from, to);
  }

  #pageOf(slot: number): SlotPage {
    const page = this.#pages[Math.floor(slot / SLOTS_PER_PAGE)];
    if (!page) throw new RangeError(`saclm has no cache slot ${String(slot)}`);
    return page;
  }
}
