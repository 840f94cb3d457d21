import { covers, PROTECTED_WRITE, type Mode } from '../../core/services/locks/port.js';
import { parseRange } from '../../node/locks/arguments.js';
import type { LockRange } from '../../node/locks/types.js';
import type { Extent } from './protocol.js';

export function extentOf(mode: Mode, range: unknown): Extent {
  const [start, end] = range === undefined ? [0, Infinity] : parseRange(range);
  return { mode, start, end };
}

/** Undefined for the whole name. */
export function rangeOf({ start, end }: Extent): LockRange | undefined {
  return start === 0 && end === Infinity ? undefined : { start, end };
}

/** Whether `held` keeps out everything that `other` would. */
export function includes(held: Extent, other: Extent): boolean {
  return covers(held.mode, other.mode) && held.start <= other.start && held.end >= other.end;
}

/** The least that includes both. A conversion goes by way of it, so that the old extent is safe until the member has heard. */
export function span(one: Extent, other: Extent): Extent {
  return {
    mode: covers(one.mode, other.mode) ? one.mode : covers(other.mode, one.mode) ? other.mode : PROTECTED_WRITE,
    start: one.start < other.start ? one.start : other.start,
    end: one.end > other.end ? one.end : other.end,
  };
}
