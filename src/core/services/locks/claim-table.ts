/** A power of two, with room for a new cache's claims and those on their way. */
const WINDOW = 2048;

/**
 * Claims by their ids, which rise. Most end young, and an array is cheaper than a Map that is rebuilt all the time.
 * So the newest ids index an array, and only a claim that outlasts them moves to a Map.
 */
export class ClaimTable<Claim extends { readonly id: number }> {
  size = 0;
  /** The ids from `#start` up to `#end`. Made on first use, since a master has a table for every member. */
  #window: (Claim | undefined)[] | undefined;
  #start = 0;
  #end = 0;
  readonly #older = new Map<number, Claim>();

  get(id: number): Claim | undefined {
    if (id < this.#start) return this.#older.get(id);
    return id < this.#end ? this.#window?.[id & (WINDOW - 1)] : undefined;
  }

  /** Its id must not be in use. */
  add(claim: Claim): void {
    const { id } = claim;
    this.size++;
    if (id < this.#start) return void this.#older.set(id, claim);
    this.#slideTo(id - WINDOW + 1);
    (this.#window ??= new Array<Claim | undefined>(WINDOW).fill(undefined))[id & (WINDOW - 1)] = claim;
    if (id >= this.#end) this.#end = id + 1;
  }

  delete(id: number): boolean {
    if (!this.get(id)) return false;
    this.size--;
    if (id < this.#start) this.#older.delete(id);
    else if (this.#window) this.#window[id & (WINDOW - 1)] = undefined;
    return true;
  }

  clear(): void {
    this.size = this.#start = this.#end = 0;
    this.#window = undefined;
    this.#older.clear();
  }

  /** Oldest first. As with a Map, it skips those that are deleted meanwhile and reaches those that are added. */
  *values(): Generator<Claim, void> {
    this.#slideTo(this.#end);
    for (const claim of this.#older.values()) {
      yield claim;
      this.#slideTo(this.#end);
    }
  }

  #slideTo(start: number): void {
    if (start <= this.#start) return;
    const window = this.#window ?? [];
    for (let id = this.#start; id < start && id < this.#end; id++) {
      const claim = window[id & (WINDOW - 1)];
      if (!claim) continue;
      window[id & (WINDOW - 1)] = undefined;
      this.#older.set(id, claim);
    }
    this.#start = start;
  }
}
