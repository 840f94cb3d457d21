// Checks each grant against P3 and P4, and against what the last writer left.
import type { Lock, LockMode, LockRange } from '../../src/index.js';
import type { Run } from './run.js';
import type { Actor } from './workload.js';

export const MODES = ['null', 'concurrent-read', 'concurrent-write', 'shared', 'protected-write', 'exclusive'] as const;
const COMPATIBLE = ['111111', '111110', '111000', '110100', '110000', '100000'];
export const WHOLE = { start: 0, end: Infinity };
/** The one name whose writers exclude each other and always set a value, so that the right value is known. */
export const DOCUMENT = 'document';

export interface Interval {
  readonly mode: LockMode;
  readonly range?: LockRange;
}

interface Grant extends Interval {
  readonly holder: string;
  readonly lock: Lock;
  readonly token: number;
  readonly generation: string | undefined;
}

export const isWriter = (mode: LockMode) => mode === 'protected-write' || mode === 'exclusive';

export function clash({ mode, range = WHOLE }: Interval, { mode: otherMode, range: other = WHOLE }: Interval): boolean {
  const overlap = range.start < other.end && other.start < range.end;
  return overlap && COMPATIBLE[MODES.indexOf(mode)][MODES.indexOf(otherMode)] === '0';
}

export class Ledger {
  readonly #grants = new Map<string, Grant[]>();
  #writer: (Grant & { value: number; finished: boolean }) | undefined;
  #values = 0;

  constructor(private readonly run: Run) {}

  /** After each grant, and each conversion that gave a new token. */
  enter({ name: holder, node }: Actor, key: string, lock: Lock): void {
    const { run } = this;
    const { range } = lock;
    if (!lock.held) return;
    const grant = { holder, lock, range, mode: lock.mode, token: lock.token, generation: node.view?.generation };
    const what = `${key} ${JSON.stringify(range) ?? ''} as ${grant.mode} with token ${grant.token}`;
    run.note(holder, `holds ${what}`);
    const earlier = this.#grants.get(key) ?? [];
    for (const other of earlier.filter(({ generation }) => run.areOneCluster(generation, grant.generation))) {
      const stands = other.lock !== lock && other.lock.held && clash(grant, other.lock);
      run.check(!stands, 'P3', () => `${holder} got ${what} while ${other.holder} holds it as ${other.lock.mode}`);
      if (!clash(grant, other) || (other.generation !== grant.generation && !run.scenario.wallClocksAgree)) continue;
      run.check(
        grant.token > other.token,
        'P4',
        () => `${holder} got ${what} after ${other.holder} had ${other.token}`,
      );
    }
    this.#grants.set(key, [...earlier, grant]);
    if (key === DOCUMENT && (isWriter(grant.mode) || grant.mode === 'shared')) this.#read(grant);
  }

  /** Just before a release or a downward conversion. */
  finish(lock: Lock): void {
    if (this.#writer?.lock === lock && lock.held) this.#writer.finished = true;
  }

  #read(grant: Grant): void {
    const { run } = this;
    const { lock, holder } = grant;
    const writer = this.#writer;
    if (writer && writer.lock !== lock && writer.generation === grant.generation) {
      const value = lock.value && Number(new TextDecoder().decode(lock.value));
      const clean = writer.finished || writer.lock.signal.reason.message.includes('has left the cluster');
      run.count(lock.valueValid ? 'lock: valid value' : clean ? 'lock: value doubted' : 'lock: failed writer shown');
      run.check(clean || !lock.valueValid, 'value', () => `${holder} was not told that ${writer.holder} failed`);
      const isRight = !lock.valueValid || value === undefined || value === writer.value;
      run.check(isRight, 'value', () => `${holder} read ${value} after ${writer.holder} wrote ${writer.value}`);
      run.check(
        lock.version >= writer.token,
        'version',
        () => `${holder} missed the writer with token ${writer.token}`,
      );
    }
    if (!isWriter(grant.mode)) return;
    this.#writer = { ...grant, value: ++this.#values, finished: false };
    lock.setValue(new TextEncoder().encode(String(this.#values)));
  }
}
