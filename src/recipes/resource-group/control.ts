import type { ClusterNode } from '../../node/cluster-node.js';
import { ClusterError } from '../../node/base/errors.js';
import type { View, WaitOptions } from '../../node/base/types.js';
import { quote, shorten } from '../../node/base/quote.js';
import { checkName, checkRunning } from '../arguments.js';
import { lifetimeOn, within } from '../background.js';
import { Register } from '../register.js';
import { incarnationIn, isGone, nameOf, type IncarnationId } from '../incarnation-ids.js';
import { checkFormat, isReadable } from '../stored-format.js';
import { Wakeup, bounded, checkWait } from '../waiting.js';
import { knowsOrders, place, PLACEMENTS, type Offer, type Placement } from './placement.js';
import { REPORTS, reportsOf, withReport, type Report, type Reports } from './reports.js';
import { statusOf } from './status.js';
import type { ResourceGroupStatus } from './status-types.js';
import type { ResourceGroupControl } from './types.js';

/**
 * Shows and steers a resource group from a node that need not offer to run it.
 * @public
 */
export function controlResourceGroup(node: ClusterNode, name: string): ResourceGroupControl {
  checkRunning(node);
  checkName("A resource group's name", name);
  return new Control(node, name);
}

/** The part of a node that offers to run the group. */
export interface Candidate {
  readonly resources: readonly string[];
  isOwner(): boolean;
  offer(seat: IncarnationId): Offer | undefined;
  report(seat: IncarnationId): Report | undefined;
  onChange(): void;
}

interface Move {
  readonly to: string;
  /** Set once it has been read afresh whether the group is offline. */
  isChecked: boolean;
  isWritten: boolean;
  /** Why it will not happen. */
  obstacle?: string | undefined;
}

const LEFT = 'this node has left the group';

/** Keeps up a group's two values in the store, and carries out the calls that change them. */
export class Control implements ResourceGroupControl {
  readonly wakeup = new Wakeup();
  readonly lifetime: AbortController;
  readonly #placement: Register<Placement>;
  readonly #reports: Register<Reports>;
  #wasOffline = false;
  #move: Move | undefined;

  constructor(
    private readonly node: ClusterNode,
    private readonly name: string,
    private readonly candidate?: Candidate,
  ) {
    this.lifetime = lifetimeOn(node);
    const onChange = (): void => this.#onChange();
    this.#placement = new Register(node, PLACEMENTS + name, {
      revise: (placement, view, own) => this.#place(placement, view, own),
      onChange,
    });
    this.#reports = new Register(node, REPORTS + name, {
      revise: (reports, view, own) => {
        checkFormat(REPORTS + name, reports);
        return withReport(reports, view, candidate && own, candidate?.report(own));
      },
      onChange,
    });
    this.lifetime.signal.addEventListener('abort', () => this.revise());
  }

  get placement(): Placement | undefined {
    return this.#placement.state;
  }

  /** As the store had them when it was last read or written. */
  get nodes(): readonly Report[] {
    return this.#stored?.nodes ?? [];
  }

  get isOffline(): boolean {
    return this.#stored?.isOffline ?? false;
  }

  get isSettled(): boolean {
    return this.#placement.isSettled && this.#reports.isSettled;
  }

  get owner(): string | undefined {
    const { view, name } = this.node;
    const { placement, candidate } = this;
    if (candidate?.isOwner()) return name;
    if (!view || !placement?.isUp || this.lifetime.signal.aborted || isGone(placement.owner, view)) return undefined;
    return candidate && nameOf(placement.owner) === name ? undefined : nameOf(placement.owner);
  }

  get status(): ResourceGroupStatus | undefined {
    const { candidate, placement } = this;
    const { view, name } = this.node;
    const own = incarnationIn(view, name);
    if (!view || !own || this.lifetime.signal.aborted || !this.#placement.isRead || !this.#reports.isRead)
      return undefined;
    const reports = withReport(this.#stored, view, candidate && own, candidate?.report(own));
    const isOwn = candidate && placement?.owner === own;
    return statusOf(
      isOwn ? { ...placement, isUp: candidate.isOwner() } : placement,
      reports,
      view,
      candidate?.resources,
    );
  }

  async move(to: string, options?: WaitOptions): Promise<void> {
    checkName("The node's name", to);
    checkWait(options);
    const move: Move = (this.#move = { to, isChecked: false, isWritten: false });
    this.#refresh();
    const decided = this.wakeup.until(
      () => (move.obstacle = this.#obstacleTo(move)) ?? (move.isWritten && this.owner === to),
    );
    this.wakeup.notify();
    try {
      await bounded(this.node, decided, options, () => this.#unmet(`not up on ${shorten(to)}`), ['recipe']);
    } finally {
      if (this.#move === move) this.#move = undefined;
    }
    const { obstacle } = move;
    if (obstacle)
      throw new ClusterError('MOVE_FAILED', `${quote(this.name)} did not move to ${shorten(to)}: ${obstacle}.`);
  }

  offline(options?: WaitOptions): Promise<void> {
    return this.#order('offline', options);
  }

  online(options?: WaitOptions): Promise<void> {
    return this.#order('online', options);
  }

  async leave(): Promise<void> {
    this.lifetime.abort();
    if (this.candidate) await this.wakeup.until(() => this.isSettled || !this.node.isMember);
    this.#placement.close();
    this.#reports.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.leave();
  }

  /** Says that the candidate may have something new to say. */
  revise(): void {
    this.#placement.poke();
    this.#reports.poke();
    this.#onChange();
  }

  get #stored(): Reports | undefined {
    const { state } = this.#reports;
    return isReadable(state) ? state : undefined;
  }

  #refresh(): void {
    this.#placement.refresh();
    this.#reports.refresh();
  }

  async #order(goal: 'offline' | 'online', options: WaitOptions | undefined): Promise<void> {
    checkWait(options);
    checkRunning(this.node);
    const waiting = within();
    let isRecorded = false;
    const carryOut = async (): Promise<void> => {
      if (!this.lifetime.signal.aborted) await this.#record(goal === 'offline', waiting.signal);
      isRecorded = true;
      this.#refresh();
      let obstacle: string | undefined;
      await this.wakeup.until(
        () =>
          waiting.signal.aborted ||
          ((obstacle = this.#obstacleToOrder(goal)) ?? (this.isSettled && this.status?.state === goal)),
      );
      if (obstacle) throw new ClusterError('ORDER_FAILED', `${quote(this.name)} is not ${goal}: ${obstacle}.`);
    };
    const unmet = (): string =>
      isRecorded
        ? this.#unmet(`ordered ${goal}, but not ${goal}`)
        : `${quote(this.name)} not known to be ordered ${goal}`;
    try {
      await bounded(this.node, carryOut(), options, unmet, ['recipe']);
    } finally {
      waiting.abort();
      this.wakeup.notify();
    }
  }

  async #record(isOffline: boolean, signal: AbortSignal): Promise<void> {
    const { store } = this.node;
    const key = REPORTS + this.name;
    const placement = isOffline ? await store.get(PLACEMENTS + this.name, { signal }) : undefined;
    if (!this.candidate && placement && !(placement.value as Placement).offers.some(knowsOrders)) {
      const cause = 'every node that offers to run it has a release that knows no such order';
      throw new ClusterError('VERSION_MISMATCH', `${quote(this.name)} was not taken offline: ${cause}. Upgrade one.`);
    }
    for (;;) {
      const entry = await store.get(key, { signal });
      checkFormat(key, entry?.value);
      const reports = entry?.value as Reports | undefined;
      if ((reports?.isOffline ?? false) === isOffline) return;
      const next = reportsOf(isOffline, reports?.nodes ?? []);
      const unchanged = { ifVersion: entry?.version ?? 0, signal };
      if (await (next ? store.set(key, next, unchanged) : store.delete(key, unchanged))) return;
    }
  }

  #unmet(what: string): string {
    const reason = this.status?.reason;
    return `${quote(this.name)} ${what}${reason ? ` (${reason})` : ''}`;
  }

  #obstacleToOrder(goal: 'offline' | 'online'): string | undefined {
    if (this.lifetime.signal.aborted) return LEFT;
    if (!this.isSettled) return undefined;
    if (this.isOffline !== (goal === 'offline')) return 'a later order has replaced this one';
    const { state, reason } = this.status ?? {};
    return state === 'failed' ? `the order stands, but it cannot start. ${reason?.slice(0, -1) ?? ''}` : undefined;
  }

  #obstacleTo(move: Move): string | undefined {
    if (this.lifetime.signal.aborted) return LEFT;
    if (this.#move !== move) return 'a later move has replaced this one';
    if (!this.isSettled) return undefined;
    if (this.isOffline) return 'it is offline';
    if (this.placement && nameOf(this.placement.owner) === move.to) return undefined;
    return move.isWritten ? 'it failed there, or was moved again' : 'that node does not offer to run it now';
  }

  /** Without a candidate it speaks for no seat, since its node may offer through another object. */
  #place(placement: Placement | undefined, view: View, own: IncarnationId): Placement | undefined {
    const { candidate, isOffline } = this;
    const move = this.#move;
    return place(placement, view, {
      seat: candidate && own,
      offer: candidate?.offer(own),
      isUp: candidate?.isOwner() ?? false,
      moveTo: move?.isChecked && !move.isWritten && !isOffline ? move.to : undefined,
      isOffline,
    });
  }

  #onChange(): void {
    const { placement, isOffline } = this;
    const move = this.#move;
    if (move?.isChecked === false && this.#reports.isSettled) {
      move.isChecked = true;
      this.#placement.poke();
    }
    if (isOffline !== this.#wasOffline) this.#placement.poke();
    this.#wasOffline = isOffline;
    const isPinned = this.#placement.isSettled && placement?.isPinned;
    if (isPinned && move?.isChecked && move.to === nameOf(placement.owner)) move.isWritten = true;
    this.candidate?.onChange();
    this.wakeup.notify();
  }
}
