// The search of "Testing and Verifying Concurrent Objects" (Wing and Gong), remembering the states that it has tried.

/** What a key holds. Every write has a value of its own. */
export type Value = string | undefined;

export interface Operation {
  readonly calledAt: number;
  /** Infinity if the outcome is unknown: it may have taken effect at any later moment, or never. */
  readonly returnedAt: number;
  /** Whether the operation, with the result that it gave, could have happened while the key held this. */
  readonly fits: (held: Value) => boolean;
  /** What it leaves in the key, unless it changes nothing. */
  readonly leaves?: { readonly value: Value };
  readonly text: string;
}

/** Whether the operations on one key can be put in an order that respects real time, and in which each one fits. */
export function isLinearizable(history: readonly Operation[], initial?: Value): boolean {
  const tried = new Set<string>();
  const bits = new Map(history.map((operation, at) => [operation, 1n << BigInt(at)]));

  function search(rest: readonly Operation[], done: bigint, held: Value): boolean {
    const firstReturnAt = Math.min(...rest.map(({ returnedAt }) => returnedAt));
    if (firstReturnAt === Infinity) return true;
    const state = `${done.toString(32)} ${held}`;
    if (tried.has(state)) return false;
    tried.add(state);
    return rest.some(
      (next) =>
        next.calledAt <= firstReturnAt &&
        next.fits(held) &&
        search(
          rest.filter((operation) => operation !== next),
          done | bits.get(next)!,
          next.leaves ? next.leaves.value : held,
        ),
    );
  }

  // Those that are known to have happened are tried first.
  const ordered = history.toSorted((one, other) => (one.returnedAt < other.returnedAt ? -1 : 1));
  return search(ordered, 0n, initial);
}
