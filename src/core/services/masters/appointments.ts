import type { Timer } from '../../base/timers.js';
import type { Cluster } from '../../layers/cluster.js';
import type { Peer } from '../../layers/link/router.js';
import { MEMBERS } from '../../layers/membership/members.js';
import type { Draft } from '../../layers/record/draft.js';
import { EPOCH, SOLE } from '../../layers/record/system-tables.js';
import { reassign } from './assignment.js';
import type { Directory } from './directory.js';
import { Fitness } from './fitness.js';
import type { Trouble } from './messages.js';
import { mastersWanted } from './setting.js';
import { isSameTerm, TERMS, TERMS_KEY, type Term } from './terms.js';

/** In L: how long the table stays with the coordinator after a node of an earlier release has asked for something. */
const ACCOMMODATION = 5;

/** What the coordinator's side of the lock service adds to an appointment. */
export interface Appointer {
  /** Whether a new term would have to wait for a fence. */
  isFencing(): boolean;
  /** Above every token that the committed record allows. */
  tokenFloor(): number;
  /** The draft begins terms, which need tokens above that floor. */
  onAppointed(draft: Draft): void;
}

/** The coordinator's side: it keeps the buckets spread over as many fit voters as the cluster is to have masters. */
export class Appointments {
  readonly #fitness: Fitness;
  #broken: Pick<Term, 'number' | 'boot'>[] = [];
  #due = false;
  /** The index of the last draft that admitted a member. */
  #admittedAt = 0;
  #unsharedUntilMs = -Infinity;
  #takingBack: Timer | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly directory: Directory,
    private readonly appointer: Appointer,
  ) {
    const { kernel, roster, record } = cluster;
    const { signals } = kernel;
    this.#fitness = new Fitness(cluster);
    signals.on('pulse', () => {
      this.#fitness.onPulse();
      this.#review();
    });
    signals.on('hearing', () => this.#review()).on('epochStarted', () => this.#review());
    signals.on('epochDrafting', (draft) => this.#carryOver(draft));
    signals.on('viewDrafted', (draft, { joined }) => {
      this.#due = true;
      if (joined.length > 0) this.#admittedAt = draft.index;
      if (mastersWanted(draft) === 1) return;
      for (const member of joined.flatMap((name) => draft.get(MEMBERS, name) ?? [])) this.#fitness.onJoined(member);
    });
    signals.on('draft', (draft) => {
      const wanted = mastersWanted(draft);
      if ((wanted > 1 || directory.shared) && (this.#due || wanted !== mastersWanted(record.tables)))
        this.#appoint(draft, wanted);
    });
    roster.addLaggards(() => this.#fitness.laggards());
    roster.addBar((_, name, boot) => {
      if (this.accommodates({ name, boot })) return undefined;
      return `${name} runs a release that knows only one lock master, and joins as soon as the coordinator is that one.`;
    });
  }

  /** Says whether the lock service can serve a node as it is. If not, the coordinator takes all buckets back. */
  accommodates({ boot }: Peer): boolean {
    const { kernel, hearing, coordinator } = this.cluster;
    const knows = hearing.knowsMasters(boot);
    if (knows === false && coordinator.epoch !== undefined) {
      this.#unsharedUntilMs = kernel.nowMs + ACCOMMODATION * kernel.leaseMs;
      if (this.directory.shared) (this.#takingBack ??= kernel.timer(() => coordinator.restart())).soon();
    }
    return knows === true || !this.directory.shared;
  }

  onTrouble(from: Peer, trouble: Trouble): void {
    if (this.cluster.coordinator.epoch === undefined) return;
    this.#fitness.onTrouble(from, trouble);
    const own = this.directory.terms.filter(
      ({ boot, number }) => boot === from.boot && trouble.broken.includes(number),
    );
    this.#broken = [...this.#broken.filter(({ boot }) => boot !== from.boot), ...own];
    this.#review();
  }

  #review(): void {
    const { coordinator, record } = this.cluster;
    if (coordinator.epoch === undefined || (!this.directory.shared && mastersWanted(record.tables) === 1)) return;
    this.#due = true;
    coordinator.wake();
  }

  /** Terms go on in a new epoch only if its first entry says so. */
  #carryOver(draft: Draft): void {
    const epoch = draft.get(EPOCH, SOLE);
    if (!epoch || !draft.get(TERMS, TERMS_KEY)) return;
    const { shared, terms } = this.directory;
    const goOn = shared && mastersWanted(draft) > 1 && this.cluster.kernel.nowMs >= this.#unsharedUntilMs;
    draft.put(TERMS, TERMS_KEY, goOn ? { ...epoch, terms } : null);
  }

  #appoint(draft: Draft, wanted: number): void {
    const { terms, shared } = this.directory;
    const epoch = draft.get(EPOCH, SOLE);
    const isCalm = this.#isCalm(draft);
    this.#due = false;
    if (!epoch || !(shared || (isCalm && this.cluster.kernel.nowMs >= this.#unsharedUntilMs))) return;
    const broken = terms.filter((term) => shared && this.#broken.some((other) => isSameTerm(term, other)));
    const masters = this.#choose(draft, wanted, isCalm);
    const floor = this.appointer.tokenFloor();
    const next = reassign(terms, { masters, broken, evensOut: isCalm, number: draft.index, floor });
    if (!next) return;
    draft.put(TERMS, TERMS_KEY, { ...epoch, terms: next });
    this.appointer.onAppointed(draft);
    for (const { number, buckets } of next) {
      if (number === draft.index) this.cluster.kernel.count('lock_buckets_moved', buckets.length);
    }
  }

  /** A new term waits for every member's report, so a bucket that works is moved only when they can all give one. */
  #isCalm(draft: Draft): boolean {
    const { record, hearing } = this.cluster;
    if (this.#admittedAt === draft.index || this.appointer.isFencing()) return false;
    return [...record.tables.rows(MEMBERS).values()].every(
      ({ name, boot }) =>
        draft.get(MEMBERS, name)?.revoked === null && hearing.hears(boot) && hearing.knowsMasters(boot),
    );
  }

  /** Those in office come first, and the coordinator before others. It serves alone if nobody else can. */
  #choose(draft: Draft, wanted: number, isCalm: boolean): Peer[] {
    const { hearing, router } = this.cluster;
    const inOffice = new Set(this.directory.terms.map(({ boot }) => boot));
    const voters = hearing
      .votingPeers()
      .filter(({ name, boot }) => draft.get(MEMBERS, name)?.boot === boot && draft.get(MEMBERS, name)?.revoked === null)
      .sort((one, other) => Number(other.boot === router.self.boot) - Number(one.boot === router.self.boot));
    const staying = voters.filter((voter) => inOffice.has(voter.boot) && this.#fitness.mayStay(voter));
    const ready = voters.filter((voter) => !inOffice.has(voter.boot) && this.#fitness.mayBegin(voter));
    const count = isCalm ? wanted : Math.max(staying.length, Math.min(wanted, inOffice.size));
    const masters = [...staying, ...ready].slice(0, count);
    return masters.length > 0 ? masters : [router.self];
  }
}
