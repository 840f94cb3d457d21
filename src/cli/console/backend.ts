import * as v from 'valibot';
import type { JobsOverview } from '../../node/inspect/types.js';
import { GROUP_ACTIONS, type GroupOrder, type GroupOverview } from '../cluster/group-overview.js';
import { CONTACT_TIMEOUT_MS, type Observer } from '../cluster/observer.js';
import { inCommandWords, messageOf } from '../io/terminal.js';
import { LockListing, SHOWN_LOCKS } from './lock-listing.js';
import {
  FAULTS,
  LOCK_ORDERS,
  OPERATIONS,
  type Damage,
  type Event,
  type Order,
  type Scene,
  type SceneQuery,
} from './protocol.js';
import { RepeatedQuery } from './repeated-query.js';

const HISTORY_EVENTS = 200;
const QUERY_TIMEOUT_MS = 10_000;
/** A query makes every holder answer, so a large table is listed less often. */
const REST_PER_LOCK_MS = 0.5;
const LISTING_REST_MS = 1000;
/** A query of a small table that takes longer is waiting for a silent holder, and the last answer is out of date. */
const STALE_AFTER_MS = 1000;
/** The demo's nodes start after its console, and have yet to form their cluster. */
const DEMO_START_MS = 20_000;

const querySchema = v.object({
  search: v.optional(v.string()),
  holder: v.optional(v.string()),
  order: v.optional(v.picklist(LOCK_ORDERS, `The order is one of ${LOCK_ORDERS.join(', ')}.`)),
  hidden: v.optional(v.string()),
});
const orderSchema = v.object({ action: v.picklist([...OPERATIONS, ...FAULTS]), nodes: v.array(v.string()) });
const groupOrderSchema = v.object({ action: v.picklist(GROUP_ACTIONS), group: v.string(), to: v.optional(v.string()) });
/** Each has a node of its own. */
const OPEN_GROUP_ORDERS = 8;

/** A cluster that the console may break. */
export interface Playground {
  readonly damage: Damage;
  inflict(fault: (typeof FAULTS)[number], nodes: readonly string[]): void;
}

/** What the console shows and does, apart from HTTP. */
export class ConsoleBackend {
  readonly #history: Event[] = [];
  readonly #locks: RepeatedQuery<LockListing>;
  readonly #jobs: RepeatedQuery<JobsOverview>;
  readonly #groups: RepeatedQuery<GroupOverview[]>;
  #openGroupOrders = 0;
  #startsUntilMs: number;

  constructor(
    private readonly observer: Observer,
    private readonly playground?: Playground,
    private readonly orderGroup?: (order: GroupOrder) => Promise<void>,
  ) {
    const { clock } = observer.node;
    this.#startsUntilMs = clock.nowMs() + (playground ? DEMO_START_MS : CONTACT_TIMEOUT_MS);
    this.#locks = new RepeatedQuery(
      clock,
      async (last) => new LockListing(await observer.inspectLocks({}, QUERY_TIMEOUT_MS), this.#wallMs(), last),
      ({ size }) => size * REST_PER_LOCK_MS,
    );
    this.#jobs = new RepeatedQuery(
      clock,
      () => observer.inspectJobs(QUERY_TIMEOUT_MS),
      () => LISTING_REST_MS,
    );
    this.#groups = new RepeatedQuery(
      clock,
      () => observer.inspectGroups(QUERY_TIMEOUT_MS),
      () => LISTING_REST_MS,
    );
    observer.follow(
      ({ view, ...happening }) =>
        this.#keep({ ...happening, ...(view && { left: view.left.map(({ name }) => name) }) }),
      () => !this.#isStarting(),
    );
  }

  /** Throws if the query makes no sense. The cluster is asked only while a page is looking. */
  scene(parameters: unknown = {}): Scene {
    const query: SceneQuery = v.parse(querySchema, parameters);
    const { overview } = this.observer;
    const isLed = overview.coordinator !== null;
    for (const repeated of [this.#locks, this.#jobs, this.#groups]) {
      if (!overview.quorum) repeated.forget();
      else if (isLed && query.hidden === undefined) repeated.refresh();
    }
    const listing = this.#locks.answer;
    const isFresh = isLed && this.#locks.waitedMs <= STALE_AFTER_MS;
    return {
      nowMs: this.#wallMs(),
      starting: this.#isStarting(),
      overview,
      locks:
        listing && query.hidden === undefined && (isFresh || listing.size > SHOWN_LOCKS) ? listing.show(query) : null,
      jobs: this.#jobs.answer ?? null,
      groups: this.#groups.answer ?? null,
      history: this.#history,
      damage: this.playground?.damage ?? null,
    };
  }

  note(type: Event['type'], text: string): void {
    const severity = type === 'refusal' ? 'error' : 'info';
    this.#keep({ time: new Date(this.#wallMs()).toISOString(), type, severity, text });
  }

  /** Throws if the order makes no sense. An operation may take any time, so its outcome goes to the history. */
  obey(body: unknown): void {
    if (v.is(groupOrderSchema, body)) return this.#obeyGroupOrder(body);
    const parsed = v.safeParse(orderSchema, body);
    if (!parsed.success)
      throw new Error(
        'An order looks like { "action": "evict", "nodes": ["b"] } or { "action": "offline", "group": "shop" }.',
      );
    const { action, nodes } = parsed.output satisfies Order;
    const wanted = action === 'recover' || action === 'heal' ? 0 : action === 'cut' || action === 'mend' ? 2 : 1;
    if (nodes.length !== wanted) throw new Error(`${action} takes ${wanted} node(s).`);
    const order = [action, nodes.join(' – ')].join(' ').trim();
    if (v.is(v.picklist(FAULTS), action)) {
      if (!this.playground) throw new Error('Only the demo breaks its own cluster.');
      this.playground.inflict(action, nodes);
      this.#startsUntilMs = -Infinity;
      return this.note('order', order);
    }
    const { admin } = this.observer.node;
    void this.#noteOutcome(order, action === 'recover' ? admin.recover() : admin[action](nodes[0] ?? ''));
  }

  #obeyGroupOrder({ action, group, to }: GroupOrder): void {
    if (!this.orderGroup) throw new Error('The demo has no resource groups.');
    if ((action === 'move') !== (to !== undefined))
      throw new Error('A move, and no other order, names a node in "to".');
    if (this.#openGroupOrders >= OPEN_GROUP_ORDERS)
      throw new Error('Too many orders are under way. Wait for one to end.');
    this.#openGroupOrders++;
    const order = `${action} ${group}${to === undefined ? '' : ` to ${to}`}`;
    void this.#noteOutcome(order, this.orderGroup({ action, group, to })).then(() => this.#openGroupOrders--);
  }

  #noteOutcome(order: string, outcome: Promise<void>): Promise<void> {
    this.note('order', order);
    return outcome.then(
      () => this.note('order', `${order}: done`),
      (error: unknown) => this.note('refusal', `${order}: ${messageOf(error)}`),
    );
  }

  #keep(event: Event): void {
    this.#history.unshift({ ...event, text: inCommandWords(event.text) });
    this.#history.length = Math.min(this.#history.length, HISTORY_EVENTS);
  }

  /** Until the cluster is first seen whole and stable, or has had its time to answer. */
  #isStarting(): boolean {
    const isEarly = this.observer.node.clock.nowMs() < this.#startsUntilMs;
    if (isEarly && !(this.observer.isWhole && this.observer.overview.partitions.every(({ stable }) => stable)))
      return true;
    this.#startsUntilMs = -Infinity;
    return false;
  }

  #wallMs(): number {
    return this.observer.survey.session.platform.wallMs();
  }
}
