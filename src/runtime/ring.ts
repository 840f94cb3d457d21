// A queue of plain values in shared memory, with one writing thread and one reading thread.

const WORDS = 2 ** 15;
const MASK = WORDS - 1;
/** Positions count words and wrap as 32-bit integers do. Each has a cache line of its own. */
const WRITTEN = WORDS;
const READ = WORDS + 16;
export const RING_BYTES = (WORDS + 32) * Int32Array.BYTES_PER_ELEMENT;

// A value begins with a word whose low bits say what it is, and whose others hold a number, a length or an index.
const TAG_BITS = 3;
const INTEGER = 0;
const DOUBLE = 1;
const STRING = 2;
const LIST = 3;
const CONSTANT = 4;
const OBJECT = 5;
const BYTES = 6;
const CONSTANTS = [null, undefined, false, true];
/** Structured cloning copies longer ones faster than a loop does. */
const LONGEST_STRING = 256;
const MOST_BYTES = 1024;
const DEEPEST = 8;

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);
const scratchBytes = new Uint8Array(MOST_BYTES);
const scratchWords = new Int32Array(scratchBytes.buffer);
/** By length. */
const codeUnits: (number[] | undefined)[] = [];

export class RingWriter {
  readonly #words: Int32Array;
  #at = 0;
  #roomWords = 0;

  constructor(buffer: SharedArrayBuffer) {
    this.#words = new Int32Array(buffer);
  }

  /** False, with nothing written, if there is no room or the value holds more than lists, plain objects, numbers, flags, short strings and a few bytes. */
  write(value: unknown): boolean {
    const start = this.#at;
    this.#roomWords = WORDS - ((start - Atomics.load(this.#words, READ)) | 0);
    const fits = this.#value(value, 0) && this.#roomWords >= 0;
    if (fits) Atomics.store(this.#words, WRITTEN, this.#at);
    else this.#at = start;
    return fits;
  }

  #value(value: unknown, depth: number): boolean {
    if (typeof value === 'number') {
      this.#number(value);
    } else if (typeof value === 'string') {
      if (value.length > LONGEST_STRING) return false;
      this.#word((value.length << TAG_BITS) | STRING);
      for (let at = 0; at < value.length; at += 2) {
        this.#word(value.charCodeAt(at) | (at + 1 < value.length ? value.charCodeAt(at + 1) << 16 : 0));
      }
    } else if (Array.isArray(value)) {
      if (depth === DEEPEST || value.length >= this.#roomWords) return false;
      this.#word((value.length << TAG_BITS) | LIST);
      for (let at = 0; at < value.length; at++) if (!this.#value(value[at], depth + 1)) return false;
    } else if (typeof value === 'object' && value !== null) {
      return value instanceof Uint8Array ? this.#bytes(value) : this.#object(value, depth);
    } else {
      const index = value === null ? 0 : CONSTANTS.indexOf(value as boolean);
      if (index < 0) return false;
      this.#word((index << TAG_BITS) | CONSTANT);
    }
    return true;
  }

  #object(object: object, depth: number): boolean {
    if (depth === DEEPEST || this.#roomWords < 0 || Object.getPrototypeOf(object) !== Object.prototype) return false;
    const keys = Object.keys(object);
    this.#word((keys.length << TAG_BITS) | OBJECT);
    for (const key of keys) {
      if (key === '__proto__' || !this.#value(key, depth)) return false;
      if (!this.#value((object as Record<string, unknown>)[key], depth + 1)) return false;
    }
    return true;
  }

  /** Shared memory must arrive shared, which only cloning does. */
  #bytes(bytes: Uint8Array): boolean {
    if (bytes.length > MOST_BYTES || !(bytes.buffer instanceof ArrayBuffer)) return false;
    this.#word((bytes.length << TAG_BITS) | BYTES);
    scratchBytes.set(bytes);
    for (let at = 0; 4 * at < bytes.length; at++) this.#word(scratchWords[at] ?? 0);
    return true;
  }

  #number(value: number): void {
    const word = value << TAG_BITS;
    if (Object.is(word >> TAG_BITS, value)) return this.#word(word | INTEGER);
    double[0] = value;
    this.#word(DOUBLE);
    this.#word(halves[0] ?? 0);
    this.#word(halves[1] ?? 0);
  }

  #word(word: number): void {
    if (this.#roomWords-- <= 0) return;
    this.#words[this.#at & MASK] = word;
    this.#at = (this.#at + 1) | 0;
  }
}

export class RingReader {
  readonly #words: Int32Array;
  #at = 0;

  constructor(buffer: SharedArrayBuffer) {
    this.#words = new Int32Array(buffer);
  }

  /** All that has been written so far. */
  readAll(): unknown[] {
    const values: unknown[] = [];
    const end = Atomics.load(this.#words, WRITTEN);
    while (this.#at !== end) values.push(this.#value());
    Atomics.store(this.#words, READ, end);
    return values;
  }

  #value(): unknown {
    const word = this.#word();
    const rest = word >> TAG_BITS;
    switch (word & ((1 << TAG_BITS) - 1)) {
      case INTEGER:
        return rest;
      case DOUBLE:
        halves[0] = this.#word();
        halves[1] = this.#word();
        return double[0];
      case STRING:
        return this.#string(rest);
      case LIST: {
        const list = new Array<unknown>(rest);
        for (let at = 0; at < rest; at++) list[at] = this.#value();
        return list;
      }
      case OBJECT: {
        const object: Record<string, unknown> = {};
        for (let left = rest; left > 0; left--) object[this.#value() as string] = this.#value();
        return object;
      }
      case BYTES:
        for (let at = 0; 4 * at < rest; at++) scratchWords[at] = this.#word();
        return scratchBytes.slice(0, rest);
      default:
        return CONSTANTS[rest];
    }
  }

  #string(length: number): string {
    const units = (codeUnits[length] ??= Array.from({ length }, () => 0));
    for (let at = 0; at < length; at += 2) {
      const pair = this.#word();
      units[at] = pair & 0xffff;
      if (at + 1 < length) units[at + 1] = pair >>> 16;
    }
    return String.fromCharCode.apply(null, units);
  }

  #word(): number {
    const word = this.#words[this.#at & MASK] ?? 0;
    this.#at = (this.#at + 1) | 0;
    return word;
  }
}
