/** So that the bits of a group fit the integers that V8 does not box. */
const GROUP_SIZE = 30;

/** A deadline as data. Timers are few and long-lived: a part with many deadlines keeps one timer for the earliest. */
export class Timer {
  #dueMs = Infinity;

  constructor(
    readonly run: () => void,
    private readonly group: TimerGroup,
    private readonly bit: number,
  ) {}

  get dueMs(): number {
    return this.#dueMs;
  }

  at(dueMs: number): void {
    this.#dueMs = dueMs;
    if (dueMs === Infinity) this.group.armed &= ~this.bit;
    else this.group.armed |= this.bit;
  }

  /** Brings the timer forward, never back. */
  by(dueMs: number): void {
    if (dueMs < this.#dueMs) this.at(dueMs);
  }

  /** Runs it once before the engine's present step ends, however often this is called: the way to batch work. */
  soon(): void {
    this.at(-Infinity);
  }

  clear(): void {
    this.at(Infinity);
  }
}

/** Most timers are clear most of the time, and every step looks for due ones, so each has a bit that says if it is set. */
interface TimerGroup {
  readonly timers: Timer[];
  armed: number;
}

export class Timers {
  readonly #groups: TimerGroup[] = [];

  create(run: () => void): Timer {
    let group = this.#groups.at(-1);
    if (!group || group.timers.length === GROUP_SIZE) this.#groups.push((group = { timers: [], armed: 0 }));
    const timer = new Timer(run, group, 1 << group.timers.length);
    group.timers.push(timer);
    return timer;
  }

  /** Runs each due timer once, in the order of their creation, and says whether there was any. */
  runDue(nowMs: number): boolean {
    let ran = false;
    for (let at = 0, group; (group = this.#groups[at]); at++) {
      for (let bits = group.armed; bits !== 0;) {
        const index = lowestOf(bits);
        const timer = group.timers[index] as Timer;
        if (timer.dueMs <= nowMs) {
          timer.clear();
          timer.run();
          ran = true;
        }
        bits = group.armed & (-2 << index);
      }
    }
    return ran;
  }

  get nextMs(): number {
    let nextMs = Infinity;
    for (let at = 0, group; (group = this.#groups[at]); at++) {
      for (let bits = group.armed; bits !== 0; bits &= bits - 1) {
        const { dueMs } = group.timers[lowestOf(bits)] as Timer;
        if (dueMs < nextMs) nextMs = dueMs;
      }
    }
    return nextMs;
  }
}

function lowestOf(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}
