import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Hearing } from '../partition/hearing.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { Channel, Router } from '../link/router.js';
import type { Timer } from '../../base/timers.js';
import { CatchUpSource } from './catch-up-source.js';
import { GENERATION_INFO, SOLE, VOTERS } from './system-tables.js';
import type { Entry, Write } from './entry.js';
import { catchUpMessageShape, type CatchUpMessage } from './messages.js';
import type { Replica } from './replica.js';

/** In L: how long a node that sees itself behind waits for the commit that is probably on its way. */
const PATIENCE = 0.05;

interface Fetch {
  readonly request: number;
  readonly from: BootId;
  /** This node's generation when it asked. */
  readonly generation: number;
  progressAtMs: number;
  readonly rows: Write[];
  readonly tail: Entry[];
}

/** Keeps this node's copy of the record up to date, from the coordinator or from any voter that is ahead. */
export class CatchUp {
  readonly #channel: Channel<CatchUpMessage>;
  readonly #catchUpSource: CatchUpSource;
  readonly #timer: Timer;
  #fetch: Fetch | undefined;
  #requests = 0;
  #candidate = false;
  /** Who last sent an entry unasked. */
  #spreader: BootId | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly router: Router,
    private readonly hearing: Hearing,
    private readonly replica: Replica,
    /** Whether this node should take the generation that a neighbor holds, in place of its own. */
    private readonly mayAdopt: (from: Neighbor) => boolean,
  ) {
    this.#channel = router.channel('catchUp', catchUpMessageShape, ({ boot }, message) => this.#receive(boot, message));
    this.#catchUpSource = new CatchUpSource(kernel, router, replica, (to, message) => this.#channel.send(to, message));
    this.#timer = kernel.timer(() => this.#seek());
    // A source stays heard while its session is replaced, and its index says nothing if it is of another generation.
    kernel.signals.on('hearing', () => this.#timer.soon()).on('opened', () => this.#timer.soon());
    kernel.signals.on('closed', ({ boot }) => {
      if (this.#fetch?.from === boot) this.#finish();
    });
  }

  onIndex({ boot, index }: Neighbor): void {
    if (index < this.#leastUsefulIndex()) return;
    const { nowMs, leaseMs, config } = this.kernel;
    // An authority commits alone, often before it has taken in the heartbeat that makes it send its entries here.
    const isPassedOver = config.arbiter?.role === 'authority' && boot !== this.#spreader;
    this.#timer.by(isPassedOver ? nowMs : nowMs + PATIENCE * leaseMs);
  }

  /** This node is about to be made a voter, and needs a complete copy. */
  prepare(): void {
    this.#candidate = true;
    this.#timer.soon();
  }

  fetchFrom(from: BootId): void {
    if (this.#fetch) return;
    const { generation, index, complete } = this.replica;
    const request = ++this.#requests;
    const wantsComplete = complete || this.#wantsComplete();
    const whole = wantsComplete && !complete;
    if (!this.#channel.send(from, { type: 'fetch', request, generation, index, complete: wantsComplete, whole }))
      return;
    this.#fetch = { request, from, generation, progressAtMs: this.kernel.nowMs, rows: [], tail: [] };
    this.#timer.by(this.kernel.nowMs + this.kernel.leaseMs);
  }

  /** The coordinator sends a committed entry to every node that was not asked to accept it. */
  spread(entry: Entry, asked: ReadonlySet<BootId>): void {
    const { generation, schema } = this.replica;
    let narrowed: Entry | undefined;
    for (const { boot, heard, standing } of this.hearing.all()) {
      if (!heard || asked.has(boot) || boot === this.router.self.boot || standing.generation !== generation) continue;
      if (this.router.backlogBytes(boot) >= LIMITS.recordBacklogBytes) continue;
      const { complete } = standing;
      const entries = [complete ? entry : (narrowed ??= schema.narrow(entry, 'engines'))];
      this.#channel.send(boot, { type: 'entries', request: 0, generation, complete, entries });
    }
  }

  #leastUsefulIndex(): number {
    const { index, complete, generation } = this.replica;
    return generation !== 0 && !complete && this.#wantsComplete() ? index : index + 1;
  }

  #wantsComplete(): boolean {
    const { name, satellite, voters } = this.kernel.config;
    if (this.#candidate) return true;
    return !satellite && [...voters, ...(this.replica.voterSet?.voters ?? [])].some((voter) => voter.name === name);
  }

  #seek(): void {
    const { nowMs, leaseMs } = this.kernel;
    if (this.#fetch) {
      const givesUpAtMs = Math.max(this.#fetch.progressAtMs, this.router.partArrivedAtMs(this.#fetch.from)) + leaseMs;
      if (nowMs < givesUpAtMs && this.hearing.hears(this.#fetch.from)) return this.#timer.by(givesUpAtMs);
      this.#fetch = undefined;
    }
    const { generation } = this.replica;
    const leastIndex = this.#leastUsefulIndex();
    const sources = this.hearing.targets.filter(
      (neighbor) =>
        neighbor !== this.hearing.self &&
        neighbor.heard &&
        neighbor.standing.complete &&
        (neighbor.standing.generation === generation ? neighbor.index >= leastIndex : this.mayAdopt(neighbor)),
    );
    if (sources.length === 0) return;
    const source = sources[Math.floor(this.kernel.random.fraction() * sources.length)];
    if (source) this.fetchFrom(source.boot);
  }

  #receive(from: BootId, message: CatchUpMessage): void {
    switch (message.type) {
      case 'fetch':
        // What it asks for is probably in the stream already, and each copy would hold up the entries behind it.
        if (this.router.backlogBytes(from) > LIMITS.entryBytes + 2 * LIMITS.messageBytes) return;
        return this.#catchUpSource.onFetch(from, message);
      case 'more':
        return this.#catchUpSource.onMore(from, message.request);
      case 'entries':
        return this.#onEntries(from, message);
      case 'slice':
        return this.#onSlice(from, message);
    }
  }

  #onEntries(
    from: BootId,
    { request, generation, complete, entries }: Extract<CatchUpMessage, { type: 'entries' }>,
  ): void {
    const { replica } = this;
    const answers = this.#fetch?.request === request && this.#fetch.from === from;
    if (request === 0) this.#spreader = from;
    if (answers && entries.length > 0) this.#finish();
    else if (answers) this.#finishIdle();
    if (generation !== replica.generation || (replica.complete && !complete)) return;
    // A copy that is being completed stands still, or the snapshot on its way would be too old to use.
    if (this.#fetch && !replica.complete && this.#wantsComplete()) return;
    for (const entry of entries) {
      if (entry.index <= replica.index) continue;
      if (entry.index > replica.index + 1) return this.fetchFrom(from);
      if (!replica.schema.allows(entry)) return;
      replica.commit(complete && !replica.complete ? replica.schema.narrow(entry, 'engines') : entry);
    }
  }

  #onSlice(from: BootId, { request, rows, tail, end }: Extract<CatchUpMessage, { type: 'slice' }>): void {
    const fetch = this.#fetch;
    const { schema, generation, index, complete } = this.replica;
    if (fetch?.request !== request || fetch.from !== from) return;
    if (!schema.allowsWrites(rows) || !tail.every((entry) => schema.allows(entry))) return;
    fetch.progressAtMs = this.kernel.nowMs;
    for (const row of rows) fetch.rows.push(row);
    for (const entry of tail) fetch.tail.push(entry);
    if (!end) return void this.#channel.send(from, { type: 'more', request });

    const source = this.hearing.get(from);
    const isNewer =
      end.generation === generation
        ? end.index > index || (end.index === index && end.complete && !complete)
        : source?.standing.generation === end.generation && this.mayAdopt(source);
    const isWhole = [GENERATION_INFO, VOTERS].every(({ name }) =>
      fetch.rows.some(([table, key]) => table === name && key === SOLE),
    );
    if (!isNewer || !isWhole || fetch.generation !== generation || (complete && !end.complete))
      return this.#finishIdle();
    this.#finish();
    this.replica.install({ ...end, rows: fetch.rows, tail: fetch.tail });
  }

  #finish(): void {
    this.#fetch = undefined;
    this.#timer.soon();
  }

  /** After a fetch that brought nothing, the next waits. */
  #finishIdle(): void {
    this.#fetch = undefined;
    this.#timer.by(this.kernel.nowMs + PATIENCE * this.kernel.leaseMs);
  }
}
