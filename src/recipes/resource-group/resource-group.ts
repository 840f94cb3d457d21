// Resources that run together on one node. Start here; placement.ts chooses the node, supervisor.ts keeps them up there,
// prober.ts finds those that run where they should not, and control.ts carries out an operator's calls.
//
// After "The Design and Architecture of the Microsoft Cluster Service" (Vogels et al.) and Linux FailSafe.
import type { ClusterNode } from '../../node/cluster-node.js';
import { onAbort } from '../../node/base/abort.js';
import { invalid } from '../../node/base/arguments.js';
import { ClusterError } from '../../node/base/errors.js';
import type { Lock } from '../../node/locks/types.js';
import type { WaitOptions } from '../../node/base/types.js';
import type { Grace } from '../../node/base/wind-down.js';
import { quote } from '../../node/base/quote.js';
import { checkName, checkRunning } from '../arguments.js';
import { pause, perNode, persist, within } from '../background.js';
import { incarnationIn, type IncarnationId } from '../incarnation-ids.js';
import { keepServing, windDownOf } from '../serving.js';
import { FORMAT } from '../stored-format.js';
import { Control } from './control.js';
import { FailbackWindow } from './failback.js';
import type { Offer } from './placement.js';
import { policyOf, type Policy } from './policy.js';
import { Prober } from './prober.js';
import { inquiryIn, type Phase, type Report } from './reports.js';
import { Supervisor } from './supervisor.js';
import type { ResourceGroupStatus, ResourceState } from './status-types.js';
import type { ResourceGroup, ResourceGroupOptions } from './types.js';

const UNPREFERRED = Number.MAX_SAFE_INTEGER;

const namesOf = perNode(() => new Set<string>());

/**
 * Offers this node to run a group of resources. Of all the nodes that offer, one runs it. A failed resource is restarted there
 * up to a limit; then, or when that node fails or is locked or shut down, the group moves to another.
 * @public
 */
export function resourceGroup(node: ClusterNode, name: string, options: ResourceGroupOptions): ResourceGroup {
  checkRunning(node);
  checkName("A resource group's name", name);
  const policy = policyOf(options);
  if (namesOf(node).has(name))
    throw invalid(`This node offers to run ${quote(name)} already. Await its leave() first.`);
  return new Host(node, name, policy);
}

class Host implements ResourceGroup {
  readonly #control: Control;
  readonly #failback: FailbackWindow;
  readonly #prober: Prober | undefined;
  readonly #ended: Promise<void>;
  /** Of the resources that have left 'offline' under the latest holding of the lock. */
  readonly #states = new Map<string, ResourceState>();
  /** While this node holds the group's lock, or waits for it. */
  #term: AbortController | undefined;
  /** The part of a term in which the group is to be online. */
  #online: AbortController | undefined;
  #phase: Phase | null = null;
  #token = 0;
  /** While the resources are up. */
  #upUnder: Lock | undefined;
  #isResting = false;
  /** Ends the rest early. */
  #rest: AbortController | undefined;
  /** While resources that were started under a lost lock have yet to stop. */
  #isLingering = false;
  /** Aborts when this node must give the group up, for good or for a wind-down. */
  #serving = AbortSignal.abort();

  constructor(
    private readonly node: ClusterNode,
    private readonly name: string,
    private readonly policy: Policy,
  ) {
    namesOf(node).add(name);
    const control = (this.#control = new Control(node, name, {
      resources: [...policy.resources.keys()],
      isOwner: () => this.isOwner,
      offer: (seat) => this.#offer(seat),
      report: (seat) => this.#report(seat),
      onChange: () => this.#onChange(),
    }));
    this.#failback = new FailbackWindow(node, name, policy, control.lifetime.signal, () => control.revise());
    if ([...policy.resources.values()].some((resource) => resource.probe !== undefined))
      this.#prober = new Prober(node, name, policy, control, () => this.#phase === 'running');
    this.#ended = this.#run();
  }

  get isOwner(): boolean {
    return this.#upUnder?.held ?? false;
  }

  get owner(): string | undefined {
    return this.#control.owner;
  }

  get status(): ResourceGroupStatus | undefined {
    return this.#control.status;
  }

  move(to: string, options?: WaitOptions): Promise<void> {
    return this.#control.move(to, options);
  }

  offline(options?: WaitOptions): Promise<void> {
    return this.#control.offline(options);
  }

  online(options?: WaitOptions): Promise<void> {
    return this.#control.online(options);
  }

  leave(): Promise<void> {
    this.#control.lifetime.abort();
    return this.#ended;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.leave();
  }

  get #offers(): boolean {
    return !this.#isResting && !this.#isLingering && !this.#serving.aborted;
  }

  get #isChosen(): boolean {
    const own = incarnationIn(this.node.view, this.node.name);
    return this.#offers && own !== undefined && this.#control.placement?.owner === own;
  }

  #offer(seat: IncarnationId): Offer | undefined {
    const at = this.policy.preferredOwners.indexOf(this.node.name);
    this.#failback.follow(this.#offers ? seat : undefined);
    if (!this.#offers) return undefined;
    return { seat, rank: at < 0 ? UNPREFERRED : at, failback: this.#failback.isOpen, format: FORMAT };
  }

  #report(seat: IncarnationId): Report | undefined {
    const [phase, states] = [this.#phase, this.#states];
    if (this.#control.lifetime.signal.aborted && phase === null && !this.#prober?.isBusy) return undefined;
    const names = phase !== null || states.size > 0 ? [...this.policy.resources.keys()] : [];
    const resources = names.map((name) => [name, states.get(name) ?? 'offline'] as const);
    return { seat, phase, token: this.#token, resources, probed: this.#prober?.probed ?? null };
  }

  #onChange(): void {
    const { isOffline } = this.#control;
    // The lock of an offline group is kept from whoever is chosen, who may know no such order.
    if (!(isOffline ? this.#offers : this.#isChosen)) this.#term?.abort();
    if (!isOffline) return;
    this.#online?.abort();
    // An operator who has taken it offline has dealt with the failure, and expects `online` to start it.
    this.#rest?.abort();
  }

  #enter(phase: Phase | null): void {
    this.#phase = phase;
    this.#control.revise();
  }

  async #run(): Promise<void> {
    const { node, name } = this;
    const { signal } = this.#control.lifetime;
    await Promise.all([keepServing(node, name, signal, (serving) => this.#serve(serving)), this.#prober?.run(signal)]);
    this.#control.revise();
    await this.#control.leave();
    namesOf(node).delete(name);
  }

  async #serve(signal: AbortSignal): Promise<void> {
    const { node, name } = this;
    const control = this.#control;
    let stopBeganAtMs: number | undefined;
    this.#serving = signal;
    signal.addEventListener('abort', () => {
      if (this.#term) stopBeganAtMs = node.clock.nowMs();
      control.revise();
    });
    control.revise();
    for (;;) {
      await control.wakeup.until(() => this.#isChosen || signal.aborted);
      if (signal.aborted) break;
      if (!this.#isChosen) continue;
      const term = (this.#term = new AbortController());
      await persist(node, `Taking over ${quote(name)}`, () => this.#host(term.signal), term.signal);
      this.#term = undefined;
      const rest = (this.#rest = this.#isResting ? within(signal) : undefined);
      control.revise();
      if (!rest) continue;
      await pause(node, this.policy.restMs, rest.signal);
      rest.abort();
      this.#isResting = false;
      this.#states.clear();
      control.revise();
    }
    const { grace } = windDownOf(node);
    if (grace && stopBeganAtMs !== undefined) await this.#awaitSuccessor(grace, stopBeganAtMs);
  }

  async #host(signal: AbortSignal): Promise<void> {
    const { node, name, policy } = this;
    const control = this.#control;
    const lock = await node.locks.space('saclm/resources').acquire(name, { signal });
    const tenure = within(signal, lock.signal);
    const online = (this.#online = within(tenure.signal));
    for (const part of [tenure, online]) part.signal.addEventListener('abort', control.wakeup.notify);
    const ignoreLoss = onAbort(lock.signal, () => (this.#isLingering = true));
    this.#token = lock.token;
    try {
      if (await this.#keepOnline(lock, online.signal)) {
        this.#states.clear();
        if (!control.isOffline) return;
        this.#enter('offline');
        await control.wakeup.until(() => !control.isOffline || tenure.signal.aborted);
        return;
      }
      this.#isResting = true;
      const message = `${quote(name)} has failed more than ${policy.maxRestarts} times on ${node.name}, which gives it up for ${policy.restMs} ms.`;
      node.warn(new ClusterError('RESOURCE_FAILED', message));
    } finally {
      ignoreLoss();
      this.#isLingering = false;
      this.#phase = null;
      tenure.abort();
      await lock.release();
    }
  }

  /** Ends with everything stopped. False if it gave up because of failures. */
  async #keepOnline(lock: Lock, signal: AbortSignal): Promise<boolean> {
    const { node, name, policy } = this;
    const control = this.#control;
    if (control.isOffline) return true;
    this.#enter('probing');
    await this.#awaitProbes(signal);
    return new Supervisor(node, name, policy, lock, signal, (resource, state) => {
      this.#states.set(resource, state);
      control.revise();
    }).run((isUp) => {
      this.#upUnder = isUp ? lock : undefined;
      control.revise();
    });
  }

  /** Goes by what is stored, so the wait also ends in `signal` if the group was ordered offline first. */
  async #awaitProbes(signal: AbortSignal): Promise<void> {
    const { node, name } = this;
    const control = this.#control;
    let hasWarned = false;
    const isClear = (): boolean => {
      const inquiry = inquiryIn(control.nodes);
      const own = incarnationIn(node.view, node.name);
      if (!inquiry || inquiry.asker.seat !== own || inquiry.asker.token !== this.#token) return false;
      if (inquiry.withStrays.length > 1 && !hasWarned) {
        hasWarned = true;
        node.warn(new ClusterError('RESOURCE_FAILED', `${quote(name)} is not started. ${this.status?.reason ?? ''}`));
      }
      return inquiry.silent.length + inquiry.withStrays.length === 0 && !this.#prober?.isBusy;
    };
    while (!signal.aborted && !isClear()) await control.wakeup.until(() => signal.aborted || isClear());
    if (!signal.aborted) this.#enter('running');
  }

  /** Keeps this node in the cluster until the group, which has stopped here, is up elsewhere, if that happens in good time. */
  async #awaitSuccessor({ signal, timeoutMs = Infinity }: Grace, stopBeganAtMs: number): Promise<void> {
    const { node } = this;
    // A slow start on another node must not get this one fenced for a late answer.
    const patientUntilMs = stopBeganAtMs + Math.min(timeoutMs / 2, this.policy.timeoutMs);
    const control = this.#control;
    const patience = within(signal);
    const isPlaced = control.wakeup.until(
      () =>
        patience.signal.aborted ||
        !node.isMember ||
        (control.isSettled && (control.isOffline || control.placement?.isUp !== false)),
    );
    await Promise.race([isPlaced, pause(node, Math.max(patientUntilMs - node.clock.nowMs(), 0), patience.signal)]);
    patience.abort();
  }
}
