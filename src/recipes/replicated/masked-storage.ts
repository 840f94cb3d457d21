import { LIMITS } from '../../core/base/limits.js';
import type { Verdict } from '../../core/services/replicated/port.js';
import { decodeValue, encodeValue } from '../../node/store/values.js';
import type { EnginePort } from './engine-port.js';
import type { Loaded, Outcome, PlainStorage, Storage } from './storage.js';
import type { StoredObject } from './stored-object.js';
import { invalid } from '../../node/base/arguments.js';

/**
 * Saves only what a masking quorum has committed, and loads only what b + 1 voters report. The store makes that last
 * through restarts and changes of voters. Of its answer to a read, only the version is used, and the voters confirm that.
 */
export class MaskedStorage implements Storage {
  constructor(
    private readonly store: PlainStorage,
    private readonly port: EnginePort,
    private readonly maskFaults: number,
  ) {}

  async load(signal: AbortSignal): Promise<Loaded | undefined> {
    const { version } = await this.store.load(signal);
    const verdict = await this.#ask(version, null, signal);
    if (verdict.type === 'current') return { version, value: verdict.value ? decodeValue(verdict.value) : undefined };
    // Its caller may have died before saving it.
    if (verdict.type === 'committed') await this.store.save(version, decodeValue(verdict.value), signal);
    return undefined;
  }

  /** Even if it throws, another caller may find the proposal and finish it. */
  async save(base: number, next: StoredObject, signal: AbortSignal): Promise<Outcome> {
    const proposal = encodeValue('The object', next, LIMITS.storeValueBytes);
    const verdict = await this.#ask(base, proposal, signal);
    if (verdict.type !== 'committed') return 'unknown';
    const outcome = await this.store.save(base, decodeValue(verdict.value), signal);
    if (typeof outcome !== 'number') return 'unknown';
    return Buffer.compare(verdict.value, proposal) === 0 ? outcome : 'lost';
  }

  async #ask(base: number, proposal: Uint8Array | null, signal: AbortSignal): Promise<Verdict> {
    const verdict = await this.port.ask({ key: this.store.key, base, maskFaults: this.maskFaults, proposal }, signal);
    if (verdict.type === 'impossible') throw invalid(verdict.reason);
    return verdict;
  }
}
