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
  /** By the operations done and the value held: the sets of unknown ones that had been spent when that led nowhere. */
  const tried = new Map<string, bigint[]>();
  const bits = new Map(history.map((operation, at) => [operation, 1n << BigInt(at)]));

  /** Having spent more of the unknown operations cannot help. */
  function isNew(done: bigint, spent: bigint, held: Value): boolean {
    const state = `${done.toString(32)} ${held}`;
    const earlier = tried.get(state) ?? [];
    if (earlier.some((fewer) => (fewer & spent) === fewer)) return false;
    tried.set(state, [...earlier, spent]);
    return true;
  }

  /**
   * `before` is what the key held before an unknown operation that came last. Such a one can always be put off or left
   * out, unless the next needs it.
   */
  function search(rest: readonly Operation[], done: bigint, spent: bigint, held: Value, before?: [Value]): boolean {
    const firstReturnAt = Math.min(...rest.map(({ returnedAt }) => returnedAt));
    if (firstReturnAt === Infinity) return true;
    if (!before && !isNew(done, spent, held)) return false;
    return rest.some((next) => {
      if (next.calledAt > firstReturnAt || !next.fits(held) || (before && next.fits(...before))) return false;
      const others = rest.filter((operation) => operation !== next);
      const left = next.leaves ? next.leaves.value : held;
      return next.returnedAt === Infinity
        ? search(others, done, spent | bits.get(next)!, left, [held])
        : search(others, done | bits.get(next)!, spent, left);
    });
  }

  // Those that are known to have happened are tried first.
  const ordered = history.toSorted((one, other) => (one.returnedAt < other.returnedAt ? -1 : 1));
  return search(ordered, 0n, 0n, initial);
}
