import { isDeepStrictEqual } from 'node:util';
import type { ClusterNode } from '../node/cluster-node.js';
import type { Entry } from '../node/store/types.js';
import type { View } from '../node/base/types.js';
import { follow, lifetimeOn, listen, pause, persist, within } from './background.js';
import { incarnationIn, type IncarnationId } from './incarnation-ids.js';
import { Wakeup } from './waiting.js';
import { quote } from '../node/base/quote.js';

const LONGEST_STAGGER_MS = 200;
const GOLDEN_RATIO = 0.618;

export interface Reviser<State> {
  /** What the state should be, as far as this node knows. Undefined is an absent key. It must leave its own result as it is. */
  revise(state: State | undefined, view: View, own: IncarnationId): State | undefined;
  /** `state`, `isSettled` or the view may have changed. */
  onChange(): void;
  /** The store refused a call, which will be tried again: at once, and with no warning, if this gives true. */
  onError?(error: unknown): boolean;
}

/**
 * One key of the store that several nodes keep up together. Each applies its `revise` by compare-and-set whenever the key
 * or the view changes. Nothing depends on seeing every change, or on any one node staying alive.
 */
export class Register<State> {
  /** Whether `state` is the newest that this node knows of, and needs no revision. */
  isSettled = false;
  /** Whether the key has been read in this incarnation. */
  isRead = false;
  #entry: Entry | undefined;
  #isStale = true;
  #isDue = true;
  #conflicts = 0;
  #incarnation: AbortController;
  readonly #lifetime: AbortController;
  readonly #wakeup = new Wakeup();

  constructor(
    private readonly node: ClusterNode,
    private readonly key: string,
    private readonly reviser: Reviser<State>,
  ) {
    this.#lifetime = lifetimeOn(node);
    const { signal } = this.#lifetime;
    this.#incarnation = within(signal);
    signal.addEventListener('abort', this.#wakeup.notify);
    listen(node, ['left'], () => this.#forget(), signal);
    listen(node, ['view', 'left'], () => this.#onView(), signal);
    follow(
      node,
      key,
      (change) => change.key === key && change.version > (this.#entry?.version ?? 0) && this.refresh(),
      signal,
    );
    void this.#run();
  }

  /** As last read or written in this incarnation. */
  get state(): State | undefined {
    return this.#entry?.value as State | undefined;
  }

  /** Says that `revise` may give something new. */
  poke(): void {
    this.#isDue = true;
    this.isSettled = false;
    this.#wakeup.notify();
  }

  /** Reads the key again. */
  refresh(): void {
    this.#isStale = true;
    this.poke();
  }

  close(): void {
    this.#lifetime.abort();
  }

  #onView(): void {
    this.poke();
    this.reviser.onChange();
  }

  /** What one incarnation decided must not be written by the next. */
  #forget(): void {
    this.#incarnation.abort();
    this.#incarnation = within(this.#lifetime.signal);
    this.#entry = undefined;
    this.isRead = false;
    this.#isStale = true;
  }

  async #run(): Promise<void> {
    const { node } = this;
    const lifetime = this.#lifetime.signal;
    for (;;) {
      await this.#wakeup.until(() => this.#isDue || lifetime.aborted);
      if (lifetime.aborted) return;
      this.#isDue = false;
      const { signal } = this.#incarnation;
      const reconcile = (): Promise<void> =>
        this.#reconcile(signal).catch((error: unknown) => {
          this.#isStale = true;
          if (signal.aborted || !this.reviser.onError?.(error)) throw error;
          this.poke();
        });
      await persist(node, `Updating ${quote(this.key)}`, reconcile, signal);
    }
  }

  async #reconcile(signal: AbortSignal): Promise<void> {
    const { node, key } = this;
    if (this.#isStale) {
      this.#isStale = false;
      this.#adopt(await node.store.get(key, { signal }), signal);
    }
    const { view } = node;
    const own = incarnationIn(view, node.name);
    if (!view || !own || signal.aborted) return;
    const next = this.reviser.revise(this.state, view, own);
    if (isDeepStrictEqual(next, this.state)) {
      this.isSettled = !this.#isDue;
      this.reviser.onChange();
      return;
    }
    if (await this.#write(next, signal)) this.#conflicts = 0;
    else await this.#backOff(view, signal);
    this.poke();
  }

  async #write(next: State | undefined, signal: AbortSignal): Promise<boolean> {
    const { store } = this.node;
    const options = { ifVersion: this.#entry?.version ?? 0, signal };
    const result = await (next === undefined ? store.delete(this.key, options) : store.set(this.key, next, options));
    if (result) this.#adopt(result === true ? undefined : result, signal);
    return Boolean(result);
  }

  /** Nodes that keep colliding spread out by their ids, which unlike chance replays in a simulation. */
  async #backOff(view: View, signal: AbortSignal): Promise<void> {
    this.#isStale = true;
    if (++this.#conflicts < 2) return;
    const nodeId = view.members.find(({ name }) => name === this.node.name)?.nodeId ?? 0;
    const fraction = (nodeId * this.#conflicts * GOLDEN_RATIO) % 1;
    await pause(this.node, fraction * Math.min(2 ** this.#conflicts, LONGEST_STAGGER_MS), signal);
  }

  #adopt(entry: Entry | undefined, signal: AbortSignal): void {
    signal.throwIfAborted();
    this.#entry = entry;
    this.isRead = true;
    this.reviser.onChange();
  }
}
