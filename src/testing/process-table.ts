import type { ProcessId } from '../core/base/io.js';
import type { Chance } from './chance.js';
import type { Timeline } from './timeline.js';
import type { DurationMs } from './types.js';

type Watcher = (ended: ProcessId) => void;

/** The operating system that the nodes on a directory share, as far as it proves that a process has ended. */
export class ProcessTable {
  delayMs: DurationMs = [0.2, 5];
  /** The share of proofs that never come. */
  loss = 0;
  readonly #ended = new Set<ProcessId>();
  readonly #watchers = new Map<Watcher, readonly ProcessId[]>();
  #count = 0;

  constructor(
    private readonly timeline: Timeline,
    private readonly chance: Chance,
  ) {}

  add(): ProcessId {
    return String(++this.#count);
  }

  end(process: ProcessId): void {
    if (this.#ended.has(process)) return;
    this.#ended.add(process);
    for (const [watcher, watched] of this.#watchers) if (watched.includes(process)) this.#prove(watcher, process);
  }

  /** Replaces the processes that it watches. */
  watch(watcher: Watcher, processes: readonly ProcessId[]): void {
    const before = this.#watchers.get(watcher) ?? [];
    if (processes.length > 0) this.#watchers.set(watcher, processes);
    else this.#watchers.delete(watcher);
    for (const process of processes)
      if (this.#ended.has(process) && !before.includes(process)) this.#prove(watcher, process);
  }

  #prove(watcher: Watcher, process: ProcessId): void {
    const { timeline, chance } = this;
    if (!chance.happens(this.loss)) timeline.after(chance.duration(this.delayMs), () => watcher(process));
  }
}
