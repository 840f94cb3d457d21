import type { ClusterNode } from '../../node/cluster-node.js';
import type { Lock } from '../../node/locks/types.js';
import { sessionIn } from '../arguments.js';
import { attempt, pause, retryDelayMs, within } from '../background.js';
import { bounded } from '../waiting.js';
import type { Policy } from './policy.js';
import type { ResourceState } from './status-types.js';
import { quote, shorten } from '../../node/base/quote.js';

export function describeCallback(callback: string, resource: string, group: string): string {
  return `The ${callback} of ${shorten(resource)} in ${quote(group)}`;
}

/** Keeps a group's resources up on this node, for one holding of its lock. */
export class Supervisor {
  /** The resources that need a `stop`, each with the controller of its signal. */
  readonly #started = new Map<string, AbortController>();
  #failuresAtMs: number[] = [];
  /** The resource that shows as failed until it is started again. */
  #failed: string | undefined;

  constructor(
    private readonly node: ClusterNode,
    private readonly group: string,
    private readonly policy: Policy,
    private readonly lock: Lock,
    /** Aborts when the group must go. */
    private readonly signal: AbortSignal,
    private readonly show: (resource: string, state: ResourceState) => void,
  ) {}

  /** Ends with everything stopped. False if it gave up because of failures. */
  async run(setUp: (isUp: boolean) => void): Promise<boolean> {
    let isHealthy = true;
    while (this.#mayRun()) {
      let failed = await this.#startAll();
      if (failed === undefined && this.#mayRun()) {
        setUp(true);
        failed = await this.#monitor();
        setUp(false);
      }
      if (failed === undefined || !this.#mayRun()) break;
      this.show((this.#failed = failed), 'failed');
      isHealthy = this.#mayRestart();
      if (!isHealthy) break;
      await this.#stop(this.#withDependents(failed));
      await pause(this.node, retryDelayMs(this.#failuresAtMs.length - 1), this.signal);
    }
    await this.#stop(new Set(this.#started.keys()));
    return isHealthy;
  }

  #mayRun(): boolean {
    return this.lock.held && !this.signal.aborted;
  }

  #mayRestart(): boolean {
    const nowMs = this.node.clock.nowMs();
    this.#failuresAtMs = [...this.#failuresAtMs.filter((atMs) => nowMs - atMs < this.policy.restartWindowMs), nowMs];
    return this.#failuresAtMs.length <= this.policy.maxRestarts;
  }

  /** Gives the resource that failed, if one did. */
  async #startAll(): Promise<string | undefined> {
    const { node, lock, policy } = this;
    for (const [name, resource] of policy.resources) {
      if (this.#started.has(name) || !this.#mayRun()) continue;
      if (name === this.#failed) this.#failed = undefined;
      this.show(name, 'online-pending');
      const running = within(this.signal);
      const term = { signal: running.signal, token: lock.token };
      const starting = attempt(node, this.#describe('start', name), () => resource.start(term), this.signal);
      await bounded(node, starting, { timeoutMs: policy.timeoutMs }, () => `${name} not started`).catch(
        (error: unknown) => running.abort(error),
      );
      // Even a late start is awaited: it might bring the resource up after another node has.
      if (await starting) this.#started.set(name, running);
      else running.abort();
      if (running.signal.aborted) return name;
      this.show(name, 'online');
    }
    return undefined;
  }

  /** Gives the resource that failed, or undefined once the group must go. */
  async #monitor(): Promise<string | undefined> {
    const { node, lock, policy, signal } = this;
    for (;;) {
      await pause(node, policy.monitorIntervalMs, signal);
      for (const [name, resource] of policy.resources) {
        const running = this.#started.get(name);
        if (!running || !this.#mayRun()) return undefined;
        const check = async (): Promise<void> => {
          const result = Promise.resolve(resource.monitor?.({ signal: running.signal, token: lock.token }));
          const isWell = await bounded(node, result, { timeoutMs: policy.timeoutMs, signal }, () => 'no answer');
          if (isWell === false) throw new Error('it gave false');
        };
        if (resource.monitor && !(await attempt(node, this.#describe('monitor', name), check, signal))) return name;
      }
    }
  }

  #withDependents(failed: string): Set<string> {
    const names = new Set([failed]);
    for (const [name, { dependsOn }] of this.policy.resources)
      if (dependsOn?.some((needed) => names.has(needed))) names.add(name);
    return names;
  }

  /**
   * What has not stopped may still run. While the lock keeps the group from running elsewhere, the order holds. Once it
   * is lost, every resource that can be stopped is, and the others are tried again for as long as the process lives.
   */
  async #stop(names: ReadonlySet<string>): Promise<void> {
    const { node, lock } = this;
    const left = [...this.policy.resources].reverse().filter(([name]) => names.has(name));
    for (let failures = 0; ; failures++) {
      for (const [name, resource] of left) {
        const running = this.#started.get(name);
        if (!running) continue;
        running.abort();
        if (failures === 0 && name !== this.#failed) this.show(name, 'offline-pending');
        const hasStopped = await attempt(node, this.#describe('stop', name), () => resource.stop());
        this.show(name, hasStopped && name !== this.#failed ? 'offline' : 'failed');
        if (hasStopped) this.#started.delete(name);
        else if (lock.held) break;
      }
      if (!left.some(([name]) => this.#started.has(name))) return;
      const delayMs = retryDelayMs(failures);
      if (lock.held) await pause(node, delayMs, lock.signal);
      else await new Promise<void>((resolve) => sessionIn(node).platform.setTimer(delayMs, resolve));
    }
  }

  #describe(callback: string, resource: string): string {
    return describeCallback(callback, resource, this.group);
  }
}
