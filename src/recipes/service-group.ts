// After the service manager of "Symmetric Cluster Architecture and Component Technical Specifications" (David Teigland).
import type { ClusterNode } from '../node/cluster-node.js';
import { invalid } from '../node/base/arguments.js';
import { ClusterError } from '../node/base/errors.js';
import type { View, WaitOptions } from '../node/base/types.js';
import { quote } from '../node/base/quote.js';
import { checkFunction, checkName, checkOptions, checkRunning, checkWhole } from './arguments.js';
import { attempt, lifetimeOn, pause, perNode, retryDelayMs } from './background.js';
import { Register } from './register.js';
import { isGone, nameOf, incarnationIn, type IncarnationId } from './incarnation-ids.js';
import { keepServing } from './serving.js';
import { Wakeup, bounded, checkWait } from './waiting.js';

/** One change of a service group's members. @public */
export interface ServiceChange {
  /** The same on all members, and higher with each change for as long as the group has any. */
  readonly number: number;
  /** In the order in which they joined the group. */
  readonly members: readonly string[];
  /** Aborts when another change overtakes this one. A `start` that is still at work must then give up. */
  readonly signal: AbortSignal;
}

/** The callbacks run one at a time, and each is awaited. @public */
export interface ServiceGroupOptions {
  /** Groups of a lower level recover first. It must be the same on all nodes. Default 0. */
  level?: number;
  /** The members are about to change: suspend what depends on them. */
  stop?: () => unknown;
  /** Every member has stopped: recover. If it throws, this node sits out for a while and the others go on without it. */
  start?: (change: ServiceChange) => unknown;
  /** Every member has started: resume. */
  finish?: (change: ServiceChange) => unknown;
}

/** This node's place in a service group. @public */
export interface ServiceGroup extends AsyncDisposable {
  /** From `finish` until the next change, and otherwise undefined. */
  readonly members: readonly string[] | undefined;
  /** Resolves once `members` is set. */
  ready(options?: WaitOptions): Promise<void>;
  /** Runs a last `stop` and leaves the group. A callback must not await it. */
  leave(): Promise<void>;
}

/** How far a member has come in the present change. */
const [TOLD, STOPPED, STARTED, FINISHED] = [0, 1, 2, 3];

interface Roll {
  readonly level: number;
  readonly change: number;
  /** The view in which the change was made. */
  readonly view: number;
  readonly members: readonly (readonly [incarnation: IncarnationId, progress: number])[];
}

interface Recovery {
  readonly change: ServiceChange;
  readonly overtaken: AbortController;
  progress: number;
}

const servicesOf = perNode(() => ({ byName: new Map<string, Service>(), wakeup: new Wakeup() }));

/**
 * Joins a named subgroup of the members. Whenever a node joins it, leaves it or fails, all its members run `stop`, then `start`,
 * then `finish`, and none begins a step before all have ended the one before.
 * @public
 */
export function serviceGroup(node: ClusterNode, name: string, options: ServiceGroupOptions): ServiceGroup {
  checkRunning(node);
  checkName("A service group's name", name);
  checkOptions("A service group's options", options, ['level', 'stop', 'start', 'finish']);
  checkWhole('level', options.level ?? 0, 0);
  for (const step of ['stop', 'start', 'finish'] as const)
    if (options[step] !== undefined) checkFunction(step, options[step]);
  const { byName, wakeup } = servicesOf(node);
  if (byName.has(name))
    throw invalid(`This node is in the service group ${quote(name)} already. Await its leave() first.`);
  const service = new Service(node, name, { ...options }, byName, wakeup);
  byName.set(name, service);
  return service;
}

class Service implements ServiceGroup {
  readonly #register: Register<Roll>;
  readonly #lifetime: AbortController;
  readonly #ended: Promise<void>;
  /** Aborts when this node must stop and leave the roll, for good or for a wind-down. */
  #serving = AbortSignal.abort();
  #recovery: Recovery | undefined;
  /** From `start` until the next `stop` has returned. */
  #isActive = false;
  #isNew = true;
  #sitsOut = false;
  #failures = 0;

  constructor(
    private readonly node: ClusterNode,
    private readonly name: string,
    private readonly options: ServiceGroupOptions,
    /** All of this node's groups. They share one wake-up, since each may wait for the others. */
    private readonly layers: Map<string, Service>,
    private readonly wakeup: Wakeup,
  ) {
    this.#lifetime = lifetimeOn(node);
    this.#lifetime.signal.addEventListener('abort', wakeup.notify);
    this.#register = new Register(node, `saclm/service/${name}`, {
      revise: (roll, view, own) => this.#revise(roll, view, own),
      onChange: () => this.#onChange(),
    });
    this.#ended = this.#run();
  }

  get members(): readonly string[] | undefined {
    const recovery = this.#recovery;
    const isRunning = recovery?.progress === FINISHED && !recovery.change.signal.aborted && this.node.isMember;
    return isRunning ? recovery.change.members : undefined;
  }

  async ready(options?: WaitOptions): Promise<void> {
    checkWait(options);
    const { signal } = this.#lifetime;
    const decided = this.wakeup.until(() => this.members ?? signal.aborted);
    await bounded(this.node, decided, options, () => `service group ${quote(this.name)} not running`, ['recipe']);
    if (signal.aborted) throw new ClusterError('CLOSED', `This node has left the service group ${quote(this.name)}.`);
  }

  leave(): Promise<void> {
    this.#lifetime.abort();
    return this.#ended;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.leave();
  }

  get #level(): number {
    return this.#register.state?.level ?? this.options.level ?? 0;
  }

  get #takesPart(): boolean {
    return !this.#sitsOut && !this.#serving.aborted;
  }

  /** The roll, if this node is on it and knows of no reason why it must change. */
  get #roll(): Roll | undefined {
    const { view, name } = this.node;
    const roll = this.#register.state;
    if (!view || !roll || !this.#takesPart || view.number < roll.view) return undefined;
    const own = incarnationIn(view, name);
    return roll.members.some(([incarnation]) => incarnation === own) &&
      !roll.members.some(([incarnation]) => isGone(incarnation, view))
      ? roll
      : undefined;
  }

  #revise(roll: Roll | undefined, view: View, own: IncarnationId): Roll | undefined {
    // It stays on the roll until it has stopped, so that the others do not start before that.
    const isListed = this.#takesPart || this.#isActive;
    const before = roll?.members.map(([incarnation]) => incarnation) ?? [];
    const kept = before.filter((incarnation) => (incarnation === own ? isListed : !isGone(incarnation, view)));
    const incarnations = this.#takesPart && !kept.includes(own) ? [...kept, own] : kept;
    if (incarnations.length === 0) return undefined;
    if (!roll || kept.length < before.length || incarnations !== kept) {
      const level = roll && kept.length > 0 ? roll.level : (this.options.level ?? 0);
      return {
        level,
        change: (roll?.change ?? 0) + 1,
        view: view.number,
        members: incarnations.map((incarnation) => [incarnation, TOLD]),
      };
    }
    const recovery = this.#recovery;
    if (recovery?.change.number !== roll.change || recovery.change.signal.aborted) return roll;
    const progress = Math.min(recovery.progress, STARTED);
    return { ...roll, members: roll.members.map((member) => (member[0] === own ? [own, progress] : member)) };
  }

  #onChange(): void {
    if (this.#recovery?.change.number !== this.#roll?.change) this.#recovery?.overtaken.abort();
    this.wakeup.notify();
  }

  async #run(): Promise<void> {
    await keepServing(this.node, this.name, this.#lifetime.signal, (serving) => this.#serve(serving));
    this.#register.close();
    this.layers.delete(this.name);
    this.wakeup.notify();
  }

  async #serve(signal: AbortSignal): Promise<void> {
    const { node, wakeup } = this;
    this.#serving = signal;
    signal.addEventListener('abort', () => this.#onChange());
    this.#register.poke();
    for (;;) {
      await wakeup.until(() => this.#nextStep() ?? signal.aborted);
      const step = this.#nextStep();
      if (step) await step();
      else if (signal.aborted) break;
      this.#register.poke();
      wakeup.notify();
    }
    this.#register.poke();
    await wakeup.until(() => this.#register.isSettled || !node.isMember);
  }

  #nextStep(): (() => unknown) | undefined {
    const recovery = this.#recovery;
    const roll = this.#roll;
    if (recovery?.change.signal.aborted || (roll && this.#isNew)) return () => this.#stop();
    if (this.#sitsOut && !this.#serving.aborted) return () => this.#sitOut();
    if (!roll) return undefined;
    if (!recovery) return this.#layersAllow() ? () => this.#begin(roll) : undefined;
    if (recovery.change.number !== roll.change) return undefined;
    if (roll.members.some(([, progress]) => progress < recovery.progress)) return undefined;
    if (recovery.progress === STARTED) return () => this.#finish(recovery);
    return this.#layersAllow() ? () => this.#start(recovery) : undefined;
  }

  /** Every group that must stop has, and those below have finished. No member starts until all have said so. */
  #layersAllow(): boolean {
    return [...this.layers.values()].every(
      (other) =>
        !(other.#isActive && other.#recovery?.change.signal.aborted) &&
        (other.#level >= this.#level || other.members !== undefined),
    );
  }

  async #stop(): Promise<void> {
    if (this.#isActive || this.#isNew)
      await attempt(this.node, `The stop of ${quote(this.name)}`, () => this.options.stop?.());
    this.#isActive = this.#isNew = false;
    this.#recovery = undefined;
  }

  #begin(roll: Roll): void {
    const overtaken = new AbortController();
    const members = Object.freeze(roll.members.map(([incarnation]) => nameOf(incarnation)));
    this.#recovery = {
      change: { number: roll.change, members, signal: overtaken.signal },
      overtaken,
      progress: STOPPED,
    };
    if (roll.level === (this.options.level ?? 0)) return;
    const message = `The service group ${quote(this.name)} has level ${roll.level} on its other members, which this node follows. Configure that.`;
    this.node.warn(new ClusterError('CONFIG_MISMATCH', message));
  }

  async #start(recovery: Recovery): Promise<void> {
    const { change } = recovery;
    this.#isActive = true;
    if (
      await attempt(this.node, `The start of ${quote(this.name)}`, () => this.options.start?.(change), change.signal)
    ) {
      recovery.progress = STARTED;
    } else if (!change.signal.aborted) {
      this.#sitsOut = true;
      recovery.overtaken.abort();
    }
  }

  async #finish(recovery: Recovery): Promise<void> {
    await attempt(this.node, `The finish of ${quote(this.name)}`, () => this.options.finish?.(recovery.change));
    recovery.progress = FINISHED;
    this.#failures = 0;
  }

  async #sitOut(): Promise<void> {
    const signal = this.#serving;
    await pause(this.node, retryDelayMs(this.#failures++), signal);
    // Back before it was struck off, it would take up the failed change again, with the others already started.
    await this.wakeup.until(() => this.#register.isSettled || signal.aborted);
    this.#sitsOut = false;
  }
}
