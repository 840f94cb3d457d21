import { BEAT, holds, keysIn } from '../core/base/arbiter-store.js';
import type { Outcome, StoreAnswer, StoreCall, StoredKey, Transaction } from '../core/base/arbiter-store.js';
import { checkMs } from './arguments.js';
import type { Chance } from './chance.js';
import type { Timeline } from './timeline.js';
import type { ArbiterStore, DurationMs, MachineRef } from './types.js';

/** How far back `rollBack` reaches. */
const HISTORY_MS = 600_000;
const NOTHING = new Uint8Array();

type Keys = Map<string, StoredKey>;

/** The one store of a simulation's arbiters: its transactions, and the way there and back. */
export class SimulatedArbiterStore implements ArbiterStore {
  down = false;
  delayMs: DurationMs = [0.5, 3];
  readonly #cutOff = new Set<{ readonly machine: string }>();
  readonly #clusters = new Map<string, Keys>();
  /** By engine: how far a running node knows the store to have got. */
  readonly #witnesses = new Map<object, { readonly cluster: string; readonly count: number }>();
  /** What each change replaced, oldest first. */
  readonly #history: { atMs: number; revision: number; keys: Keys; key: string; old: StoredKey | undefined }[] = [];
  /** While frozen, the calls that have arrived. */
  #held: (() => void)[] | undefined;
  #revision = 1;

  constructor(
    private readonly timeline: Timeline,
    private readonly chance: Chance,
    private readonly nameOf: (machine: MachineRef) => string,
  ) {}

  get frozen(): boolean {
    return this.#held !== undefined;
  }

  set frozen(frozen: boolean) {
    const held = this.#held ?? [];
    this.#held = frozen ? held : undefined;
    if (!frozen) for (const arrive of held) this.timeline.after(this.chance.duration(this.delayMs), arrive);
  }

  cut(machine: MachineRef): () => void {
    const cut = { machine: this.nameOf(machine) };
    this.#cutOff.add(cut);
    return () => void this.#cutOff.delete(cut);
  }

  rollBack(durationMs: number): void {
    checkMs('durationMs', durationMs);
    const kept = this.#history.findIndex(({ atMs }) => atMs >= this.timeline.nowMs - durationMs);
    for (const { revision, keys, key, old } of kept < 0 ? [] : this.#history.splice(kept).reverse()) {
      if (old) keys.set(key, old);
      else keys.delete(key);
      this.#revision = revision - 1;
    }
  }

  wipe(): void {
    // It comes back as another server.
    if (this.down) this.#witnesses.clear();
    this.#clusters.clear();
    this.#history.length = 0;
    this.#revision = 1;
  }

  heal(): void {
    this.down = this.frozen = false;
    this.#cutOff.clear();
  }

  /** This engine is making a call. */
  noteWitness(engine: object, cluster: string, { witnessed }: StoreCall): void {
    if (witnessed !== undefined && !this.down) this.#witnesses.set(engine, { cluster, count: witnessed });
  }

  /** This engine has ended. */
  disconnect(engine: object): void {
    this.#witnesses.delete(engine);
  }

  /** A call that has timed out may still take effect. */
  call(machine: string, cluster: string, call: StoreCall, answer: (answer: StoreAnswer) => void): void {
    const { timeline, chance } = this;
    const passes = (): boolean => !this.down && ![...this.#cutOff].some((cut) => cut.machine === machine);
    const timeout = timeline.after(call.timeoutMs, () => answer({ id: call.id, error: 'no answer in time' }));
    const expiresAtMs = timeline.nowMs + call.timeoutMs;
    const arrive = (): void => {
      if (this.down) return;
      if (this.#held) return void this.#held.push(arrive);
      const hasWitnesses = this.#hasWitnesses(cluster, call);
      const outcome = { hasWitnesses, ...(hasWitnesses ? { succeeded: false, keys: [] } : this.run(cluster, call)) };
      timeline.after(chance.duration(this.delayMs), () => {
        if (!passes() || timeline.nowMs >= expiresAtMs) return;
        timeout.run = undefined;
        answer({ id: call.id, ...outcome });
      });
    };
    if (passes()) timeline.after(chance.duration(this.delayMs), arrive);
  }

  #hasWitnesses(cluster: string, { seeksWitnessesAfter: count }: StoreCall): boolean | undefined {
    if (count === undefined) return undefined;
    return [...this.#witnesses.values()].some((witness) => witness.cluster === cluster && witness.count > count);
  }

  run(cluster: string, transaction: Transaction): Outcome {
    const keys = this.#clusters.get(cluster) ?? new Map<string, StoredKey>();
    this.#clusters.set(cluster, keys);
    if (!transaction.guards.every((guard) => holds(guard, keys.get(guard.key)))) return { succeeded: false, keys: [] };
    const revision = ++this.#revision;
    const atMs = this.timeline.nowMs;
    const change = (key: string, value?: Uint8Array): void => {
      this.#history.push({ atMs, revision, keys, key, old: keys.get(key) });
      if (value) keys.set(key, { key, value, revision });
      else keys.delete(key);
    };
    const found: StoredKey[] = [];
    for (const operation of transaction.operations) {
      if (operation.type === 'beat') change(BEAT, NOTHING);
      else if (operation.type === 'put') change(operation.key, Uint8Array.from(operation.value));
      else if (operation.type === 'delete') for (const key of keysIn(keys, operation)) change(key);
      else
        found.push(
          ...keysIn(keys, operation)
            .slice(0, operation.limit)
            .flatMap((key) => keys.get(key) ?? []),
        );
    }
    while ((this.#history[0]?.atMs ?? atMs) < atMs - HISTORY_MS) this.#history.shift();
    return { succeeded: true, keys: found };
  }
}
