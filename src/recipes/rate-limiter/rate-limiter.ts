// One limit that several nodes share. Start here; shares.ts divides it, and listings.ts says who takes part.
//
// Distributed rate limiting as in "Wide-Area Group Membership for Tightly-Coupled Services" (Webb et al.).
import type { ClusterNode } from '../../node/cluster-node.js';
import { invalid } from '../../node/base/arguments.js';
import { ClusterError } from '../../node/base/errors.js';
import { Queue } from '../../node/base/queue.js';
import { quote } from '../../node/base/quote.js';
import { rejecting, waitFor, type Wait, type Waiter } from '../../node/base/waits.js';
import type { StateProvider } from '../../node/states/types.js';
import type { WaitOptions } from '../../node/base/types.js';
import { checkName, checkOptions, checkPositive, checkRunning, isClosed, sessionIn } from '../arguments.js';
import { lifetimeOn, listen, pause, perNode } from '../background.js';
import { checkWait } from '../waiting.js';
import { listingsOf } from './listings.js';
import { claimOf, RESERVE, type Peer, type Usage } from './shares.js';

const MEASURE_MS = 100;
/** The weight of the newest measurement in the running mean of demand. */
const SMOOTHING = 0.3;
/** Smaller relative changes of demand are not worth telling. */
const NOTABLE = 0.1;

/** They must be the same on all nodes. @public */
export interface RateLimiterOptions {
  /** Tokens for the whole cluster. */
  ratePerSecond: number;
  /** How many unused tokens the cluster may save up, and the most that one call may take. Default: a second's worth, and at least 1. */
  burst?: number;
}

/** This node's part of a limit. No call waits for the network. @public */
export interface RateLimiter extends Disposable {
  /** This node's present share. */
  readonly ratePerSecond: number;
  /** Takes `count` tokens, by default 1, if they are there and nobody waits. */
  tryTake(count?: number): boolean;
  /** Waits for `count` tokens, by default 1. Callers on one node are served in order. */
  take(count?: number, options?: WaitOptions): Promise<void>;
  /** Gives the share to the other nodes. Waiting calls reject with CLOSED. */
  close(): void;
}

interface Taker {
  readonly count: number;
  readonly waiter: Waiter<undefined>;
}

const countOf = perNode(() => ({ limiters: 0 }));

/**
 * One token bucket for the whole cluster, shared out by demand. With listed voters it needs no quorum: each side of a split
 * keeps the part of the limit that matches its part of the voters. In other clusters the members share all of it.
 * @public
 */
export function rateLimiter(node: ClusterNode, name: string, options: RateLimiterOptions): RateLimiter {
  checkRunning(node);
  checkName("A rate limiter's name", name);
  checkOptions("A rate limiter's options", options, ['ratePerSecond', 'burst']);
  const { ratePerSecond, burst = Math.max(ratePerSecond, 1) } = options;
  checkPositive('ratePerSecond', ratePerSecond);
  checkPositive('burst', burst);
  return new Limiter(node, name, ratePerSecond / 1000, burst);
}

class Limiter implements RateLimiter {
  readonly #lifetime: AbortController;
  readonly #provider: StateProvider;
  readonly #takers = new Queue<Taker>();
  #own: Usage;
  #others: Peer[] = [];
  /** Until its own value has come round, it cannot have seen the others' either. */
  #isSeen = false;
  #tokens = 0;
  #filledAtMs: number;
  /** The bucket holds at least this, or a node with a small share could never serve a large call. */
  #largestCount = 0;
  #askedCount = 0;
  #hasWaited = false;
  #isMeasuring = false;
  #cancelTimer: (() => void) | undefined;

  constructor(
    private readonly node: ClusterNode,
    private readonly name: string,
    private readonly ratePerMs: number,
    private readonly burst: number,
  ) {
    const state = `saclm/rate/${name}`;
    const id = ++countOf(node).limiters;
    this.#filledAtMs = node.clock.nowMs();
    this.#own = { version: 2, id, demand: 0, share: 0 };
    const reconsider = (): void => this.#allot(this.#own.demand);
    const stopObserving = node.states.observe(state, (values) => {
      const others = values.filter((each) => each.node !== node.name || (each.value as Usage).id !== id);
      this.#isSeen = others.length < values.length;
      this.#others = others.map((each) => ({ ...(each.value as Usage), node: each.node }));
      reconsider();
    });
    try {
      this.#provider = node.states.provide(state, this.#own);
    } catch (error) {
      stopObserving();
      throw error;
    }
    this.#lifetime = lifetimeOn(node);
    const { signal } = this.#lifetime;
    listen(node, ['partition', 'view', 'left'], reconsider, signal);
    listingsOf(node).add(name, id, reconsider, signal);
    signal.addEventListener('abort', () => {
      stopObserving();
      this.#provider.withdraw();
      this.#own = { id, demand: 0, share: 0 };
      this.#cancelTimer?.();
      const error = this.#closedError();
      for (let taker; (taker = this.#takers.shift());) taker.waiter.reject(error);
    });
  }

  get ratePerSecond(): number {
    return this.#own.share * this.ratePerMs * 1000;
  }

  tryTake(count = 1): boolean {
    checkPositive('count', count);
    if (count > this.burst)
      throw invalid(`${count} tokens are more than the burst of ${quote(this.name)}, ${this.burst}. Raise that.`);
    if (this.#lifetime.signal.aborted) throw this.#closedError();
    this.#fill();
    this.#largestCount = Math.max(this.#largestCount, count);
    this.#askedCount += count;
    if (!this.#isMeasuring) void this.#measure();
    if (this.#takers.first || this.#tokens < count) return false;
    this.#tokens -= count;
    return true;
  }

  take(count = 1, options?: WaitOptions): Promise<void> {
    return rejecting(() => {
      checkWait(options);
      if (this.tryTake(count)) return Promise.resolve();
      return waitFor<undefined>(
        sessionIn(this.node),
        options ?? undefined,
        (waiter) => this.#enqueue({ count, waiter }),
        ['recipe'],
      );
    });
  }

  close(): void {
    this.#lifetime.abort();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #closedError(): ClusterError {
    return new ClusterError('CLOSED', `The rate limiter ${quote(this.name)} is closed.`);
  }

  #fill(): void {
    const nowMs = this.node.clock.nowMs();
    const { share } = this.#own;
    const room = Math.max(share * this.burst, this.#largestCount, Math.min(this.burst, 1));
    this.#tokens = Math.min(this.#tokens + (nowMs - this.#filledAtMs) * share * this.ratePerMs, room);
    this.#filledAtMs = nowMs;
  }

  #enqueue(taker: Taker): Wait {
    const place = this.#takers.push(taker);
    this.#hasWaited = true;
    if (this.#takers.first === place) this.#serve();
    return {
      unmet: `no tokens from ${quote(this.name)}`,
      abandon: () => {
        const wasFirst = this.#takers.first === place;
        this.#takers.remove(place);
        if (wasFirst) this.#serve();
        return undefined;
      },
    };
  }

  #serve(): void {
    this.#cancelTimer?.();
    if (isClosed(this.node)) return;
    this.#fill();
    for (let taker; (taker = this.#takers.first?.item); this.#takers.shift()) {
      if (this.#tokens < taker.count) return this.#wakeFor(taker.count - this.#tokens);
      this.#tokens -= taker.count;
      taker.waiter.resolve(undefined);
    }
  }

  #wakeFor(missing: number): void {
    if (this.#own.share === 0) return;
    const delayMs = Math.max(missing / (this.#own.share * this.ratePerMs), 1);
    this.#cancelTimer = sessionIn(this.node).platform.setTimer(delayMs, () => this.#serve());
  }

  /** Runs only while there is demand, so an idle limiter sends nothing. */
  async #measure(): Promise<void> {
    const { node } = this;
    const { signal } = this.#lifetime;
    // A slow limit needs a longer look, or one call would read as a flood.
    const spanMs = Math.min(Math.max(MEASURE_MS, 1 / this.ratePerMs), 10 * MEASURE_MS);
    this.#isMeasuring = true;
    let mean = 0;
    do {
      await pause(node, spanMs, signal);
      if (signal.aborted || isClosed(node)) return;
      // Callers that wait ask no faster than they are served, which hides how much they want.
      const isStarved = this.#hasWaited || this.#takers.first !== undefined;
      const measured = isStarved ? 1 : Math.min(this.#askedCount / (spanMs * this.ratePerMs), 1);
      this.#askedCount = 0;
      this.#hasWaited = false;
      mean += SMOOTHING * (measured - mean);
      if (measured === 0 && mean < RESERVE / 10) mean = 0;
      if (Math.abs(mean - this.#own.demand) > NOTABLE * this.#own.demand) this.#allot(mean);
    } while (mean > 0);
    this.#isMeasuring = false;
  }

  #allot(demand: number): void {
    const { node } = this;
    if (this.#lifetime.signal.aborted) return;
    const { id } = this.#own;
    const { voters } = node.status();
    const { config, generation } = sessionIn(node);
    // A node that is there to join may list voters that the cluster does not have yet, such as itself.
    const hasParts = voters.length > 0 && config.mode !== 'elastic' && !(config.joinOnly && generation === 0);
    // A voter that leaves may take a while to close, and the others have its share by then.
    const claim =
      this.#isSeen && !isClosed(node)
        ? claimOf({
            node: node.name,
            id,
            demand,
            share: this.#own.share,
            others: this.#others,
            view: node.view,
            partition: node.partition,
            voters: hasParts ? voters : undefined,
            listed: listingsOf(node).of(this.name),
          })
        : { share: 0 };
    const [before, usage]: [Usage, Usage] = [this.#own, { version: 2, id, demand, ...claim }];
    const isSame = (['demand', 'incarnation', 'sight', 'isApart'] as const).every(
      (field) => usage[field] === before[field],
    );
    if (isSame && Math.abs(usage.share - before.share) < 1e-9) return;
    this.#fill();
    this.#own = usage;
    this.#provider.set(usage);
    this.#serve();
  }
}
