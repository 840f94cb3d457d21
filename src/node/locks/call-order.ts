import { ChurningMap } from '../../core/base/churning-map.js';
import { conflict, type Mode } from '../../core/services/locks/port.js';

/** What a call does, as far as that lets it go beside the tries that are undecided. */
export type Effect = { readonly tries: Mode } | { readonly releases: Mode } | undefined;

interface Call {
  readonly effect: Effect;
  readonly run: () => void;
  next: Call | undefined;
}

interface Line {
  readonly key: string;
  undecided: number;
  /** Of the undecided calls. */
  mode: Mode;
  first: Call | undefined;
  last: Call | undefined;
}

/**
 * A master cannot decide a try or place a steal before it has asked who merely caches the name, and would serve
 * later calls meanwhile. So this keeps a node's later calls on that name back until then. Other names do not wait, or
 * one silent node would stop them all.
 */
export class CallOrder {
  readonly #lines = new ChurningMap<string, Line>();

  isSuspended(key: string): boolean {
    return this.#lines.size > 0 && this.#lines.get(key) !== undefined;
  }

  suspendedKeys(): string[] {
    return [...this.#lines.values()].map(({ key }) => key);
  }

  /** A call in this mode is undecided until `resume`. */
  suspend(key: string, mode: Mode): void {
    let line = this.#lines.get(key);
    if (!line) this.#lines.set(key, (line = { key, undecided: 0, mode, first: undefined, last: undefined }));
    line.undecided++;
    line.mode = mode;
  }

  resume(key: string): void {
    const line = this.#lines.get(key);
    if (!line || --line.undecided > 0) return;
    // Tries in one mode go in one batch, in which the master keeps their order.
    for (let call = line.first; call; call = line.first) {
      if (line.undecided > 0 && !goesBeside(call.effect, line.mode, true)) return;
      line.first = call.next;
      call.run();
    }
    if (line.undecided === 0) this.#lines.delete(key);
  }

  /** Runs a call now, or after the earlier ones on its name. */
  run(key: string, effect: Effect, run: () => void): void {
    const line = this.#lines.get(key);
    if (!line || (!line.first && goesBeside(effect, line.mode, false))) return run();
    const call: Call = { effect, run, next: undefined };
    if (line.first && line.last) line.last.next = call;
    else line.first = call;
    line.last = call;
  }

  /** The incarnation is over, and nothing will be decided. */
  runAll(): void {
    for (const line of [...this.#lines.values()]) {
      this.#lines.delete(line.key);
      for (let call = line.first; call; call = call.next) call.run();
    }
  }
}

function goesBeside(effect: Effect, undecided: Mode, inOneBatch: boolean): boolean {
  if (!effect) return false;
  if ('releases' in effect) return !conflict(effect.releases, undecided);
  return inOneBatch && effect.tries === undecided;
}
