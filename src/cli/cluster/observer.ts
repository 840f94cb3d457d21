// `cluster/` is how the command reaches a cluster and describes it. Start with the observer; cluster-options.ts reads
// the flags that say where the cluster is.
import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { ARBITER } from '../../core/base/io.js';
import { invariant } from '../../core/base/kernel.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { EventLog } from '../../node/inspect/event-log.js';
import type { View } from '../../node/base/types.js';
import { viewOf } from '../../node/base/views.js';
import { Listings } from '../../node/inspect/listings.js';
import { inspectLocks, type InspectionFilter, type LockInspection } from '../../node/inspect/locks.js';
import { lockServiceOf } from '../../node/locks/service.js';
import { overviewOf } from '../../node/inspect/overview.js';
import { Survey } from '../../node/inspect/survey.js';
import type { Happening, JobsOverview, Overview } from '../../node/inspect/types.js';
import { describeStore } from '../../node/options/arbiter.js';
import { parseOptions, type Settings } from '../../node/options/options.js';
import { sessionOf } from '../../node/base/session.js';
import { launch } from '../../start-node.js';
import type { ClusterOptions } from './cluster-options.js';
import type { GroupOverview } from './group-overview.js';
import { jobsOf } from './jobs.js';
import { groupsOf } from './resource-groups.js';

export const CONTACT_TIMEOUT_MS = 3000;
/** How long the first answer waits for those of the other voters. */
const STRAGGLERS_MS = 800;

/** A node that follows the cluster without joining it. */
export class Observer {
  readonly survey: Survey;
  readonly listings: Listings;
  readonly #rounds = new EventEmitter();
  #failure: Promise<never> | undefined;

  static async start(options: ClusterOptions): Promise<Observer> {
    const settings = parseOptions({ ...options, satellite: true, name: `saclm-${randomBytes(4).toString('hex')}` });
    return new Observer(await launch(settings, false), settings);
  }

  /** Runs `work` once some node has answered, and leaves afterwards. */
  static async visit<T>(
    options: ClusterOptions,
    timeoutMs: number,
    work: (observer: Observer) => T,
  ): Promise<Awaited<T>> {
    const observer = await Observer.start(options);
    try {
      await observer.settle(timeoutMs);
      if (observer.survey.answers.size === 0) throw new Error(observer.silence(timeoutMs));
      return await work(observer);
    } finally {
      await observer.node.leave();
    }
  }

  constructor(
    readonly node: ClusterNode,
    readonly settings: Settings,
  ) {
    const session = sessionOf(node);
    invariant(session, 'a started node has a session');
    this.listings = new Listings(session);
    this.survey = new Survey(session, () => this.#rounds.emit('round'));
  }

  /** As last heard, even if there is no quorum now. */
  get view(): View {
    return viewOf(this.survey.session);
  }

  get overview(): Overview {
    return overviewOf(this.survey);
  }

  inspectLocks(filter: InspectionFilter, timeoutMs: number): Promise<LockInspection> {
    return inspectLocks(lockServiceOf(this.node, 'inspectLocks'), filter, { timeoutMs });
  }

  inspectJobs(timeoutMs: number): Promise<JobsOverview> {
    return jobsOf(this, timeoutMs);
  }

  inspectGroups(timeoutMs: number): Promise<GroupOverview[]> {
    return groupsOf(this, timeoutMs);
  }

  /** `consequence` says what the lack of a quorum means for the caller. */
  requireQuorum(consequence: string): void {
    const { quorum, reason } = this.overview;
    if (!quorum) throw new Error(`There is no quorum, so ${consequence}. ${reason ?? ''}`);
  }

  /** Whether all voters have answered, and all is well among them. */
  get isWhole(): boolean {
    const { coordinator, links } = this.overview;
    return coordinator !== null && this.survey.isComplete && links.every(({ state }) => state === 'direct');
  }

  /** Waits until the cluster is whole, or what is amiss seems to last. */
  async settle(timeoutMs: number): Promise<void> {
    const { survey, node } = this;
    let firstAtMs = Infinity;
    await this.#until(timeoutMs, () => {
      if (survey.answers.size > 0) firstAtMs = Math.min(firstAtMs, node.clock.nowMs());
      if (survey.hasQuorum && this.overview.coordinator === null) return false;
      return this.isWhole || node.clock.nowMs() - firstAtMs > STRAGGLERS_MS;
    });
  }

  /** Waits until the satellites have had a round in which to tell their warnings. */
  hearSatellites(): Promise<void> {
    return this.#until(STRAGGLERS_MS, () => this.survey.hasAskedSatellites);
  }

  /** Checks after each round of questions, and gives up silently. */
  async #until(timeoutMs: number, isMet: () => boolean): Promise<void> {
    const untilMs = this.node.clock.nowMs() + timeoutMs;
    do await Promise.race([once(this.#rounds, 'round'), this.failure()]);
    while (!isMet() && this.node.clock.nowMs() < untilMs);
  }

  /** Rejects if the engine breaks down. */
  failure(): Promise<never> {
    return (this.#failure ??= new Promise((_, reject) => this.node.once('close', (cause) => cause && reject(cause))));
  }

  onRound(look: () => void): void {
    this.#rounds.on('round', look);
  }

  /** Views and steps are told from now on, and the rest in each round that `isTelling`. */
  follow(tell: (happening: Happening) => void, isTelling = (): boolean => true): void {
    const eventLog = new EventLog(this.survey.session, tell);
    this.onRound(() => isTelling() && eventLog.look(this.overview));
  }

  silence(timeoutMs: number): string {
    const { seeds, arbiter } = this.settings;
    const voters = (this.survey.own?.contacts ?? []).flatMap(({ name, addresses }) =>
      name === ARBITER
        ? []
        : addresses.map(([address, , trouble]) => `${address} (${name}${trouble ? `: ${trouble}` : ''})`),
    );
    const { trouble, host } = this.node.status().arbiter ?? {};
    const note = trouble ?? (host && `it answers, but the node ${host} that it leads to does not`);
    const tried = [
      ...voters,
      ...(Array.isArray(seeds) ? seeds : []),
      ...(arbiter ? [describeStore(arbiter) + (note ? ` (${note})` : '')] : []),
    ];
    return (
      `No node has answered in ${timeoutMs} ms. Tried ${tried.join(', ')}. Check that the nodes run, that UDP reaches ` +
      'them, and that the secret and the cluster name are theirs. "saclm doctor" tells more.'
    );
  }
}
