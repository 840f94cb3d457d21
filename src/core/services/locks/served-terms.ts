import type { Timer } from '../../base/timers.js';
import type { Cluster } from '../../layers/cluster.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import type { Laggard } from '../../layers/membership/members.js';
import type { Entry } from '../../layers/record/entry.js';
import type { Directory } from '../masters/directory.js';
import type { Master } from '../masters/serve.js';
import type { Term } from '../masters/terms.js';
import { LockTerm } from './lock-term.js';
import { SlicedTasks } from './sliced-tasks.js';
import { reserveOf } from './token-ceiling.js';
import type { Tokens } from './tokens.js';
import { DRAWN, type LockMessage } from './wire.js';

/** The terms in which this node is a master. It serves one only from its first entry on, and never takes one up again. */
export class ServedTerms implements Master {
  /** By number. */
  readonly #terms = new Map<number, LockTerm>();
  readonly #tasks: SlicedTasks;
  readonly #flushing: Timer;
  /** Where the tokens stood when a coordinator elsewhere was last asked for more. */
  #asked: Pick<Tokens, 'ceiling' | 'covered'> | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly directory: Directory,
    private readonly channel: Channel<LockMessage>,
    /** Tells this node's own epoch that tokens run low. */
    private readonly onDrawn: (token: number) => void,
  ) {
    const { kernel } = cluster;
    this.#tasks = new SlicedTasks(kernel);
    this.#flushing = kernel.timer(() => this.#flush());
    const askAgain = (): void => {
      if (!this.#asked) return;
      this.#asked = undefined;
      this.#flushing.soon();
    };
    kernel.signals.on('pulse', askAgain).on('contact', askAgain);
  }

  get(number: number): LockTerm | undefined {
    return this.#terms.get(number);
  }

  onEpochStarted(tokenFloor: number): void {
    if (!this.directory.shared) for (const term of this.#own()) this.#begin({ ...term, floor: tokenFloor });
  }

  onEpochEnded(): void {
    if (!this.directory.shared) this.endAll();
  }

  /** With `moved`, the entry may have changed the terms. */
  onEntry(entry: Entry, moved: boolean): void {
    const own = moved ? this.#own() : undefined;
    for (const [number, served] of this.#terms) {
      const term = own?.find((listed) => listed.number === number);
      if (term) served.keep(term.buckets);
      if (own && !term) this.#end(number, served);
      else served.onEntry(entry);
    }
    if (this.directory.shared) for (const term of own ?? []) if (term.number === entry.index) this.#begin(term);
  }

  onClosed(peer: Peer): void {
    for (const term of this.#terms.values()) term.onClosed(peer);
  }

  endAll(): void {
    for (const [number, term] of this.#terms) this.#end(number, term);
  }

  /** Only a sole master can tell that a member has no writer. */
  mayBeWriting(incarnation: number): boolean {
    return this.directory.shared || [...this.#terms.values()].some((term) => term.mayBeWriting(incarnation));
  }

  *laggards(): Generator<Laggard> {
    for (const term of this.#terms.values()) yield* term.laggards();
  }

  brokenTerms(): number[] {
    if (!this.directory.shared) return [];
    return this.#own().flatMap(({ number }) => ((this.#terms.get(number)?.isBroken() ?? true) ? number : []));
  }

  #own(): Term[] {
    return this.directory.terms.filter(({ boot }) => boot === this.cluster.router.self.boot);
  }

  #begin(term: Term): void {
    const { cluster, directory, channel } = this;
    this.#terms.set(term.number, new LockTerm(term, cluster, directory, channel, this.#tasks, this.#flushing));
  }

  #end(number: number, term: LockTerm): void {
    this.#terms.delete(number);
    this.#tasks.cancel(term);
  }

  #flush(): void {
    let furthest: Tokens | undefined;
    for (const term of this.#terms.values()) {
      term.flush();
      if (term.tokens.last > (furthest?.last ?? -1)) furthest = term.tokens;
    }
    const reserve = reserveOf(this.cluster.kernel, this.directory.shared);
    if (furthest && furthest.ceiling - furthest.last <= reserve) this.#askForTokens(furthest);
  }

  #askForTokens({ last, ceiling, covered }: Tokens): void {
    const { coordinator, member } = this.cluster;
    if (coordinator.epoch !== undefined) return this.onDrawn(last);
    if (this.#asked?.ceiling === ceiling && this.#asked.covered === covered) return;
    this.#asked = { ceiling, covered };
    if (member.contact) this.channel.sendLossy(member.contact.boot, [DRAWN, last]);
  }
}
