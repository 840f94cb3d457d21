import type { ClusterNode } from '../../node/cluster-node.js';
import { ClusterError } from '../../node/base/errors.js';
import { quote, shorten } from '../../node/base/quote.js';
import { isClosed } from '../arguments.js';
import { attempt, pause, retryDelayMs } from '../background.js';
import { nameOf } from '../incarnation-ids.js';
import { bounded } from '../waiting.js';
import type { Control } from './control.js';
import type { Policy } from './policy.js';
import { inquiryIn, type Probed } from './reports.js';
import { describeCallback } from './supervisor.js';

/**
 * Looks for strays on this node: when it comes, whenever the group is about to start somewhere, and again for as long as
 * it finds any. It never works while the group's own resources may be up here.
 */
export class Prober {
  probed: Probed = { token: 0, strays: [] };
  isBusy = false;

  constructor(
    private readonly node: ClusterNode,
    private readonly group: string,
    private readonly policy: Policy,
    private readonly control: Control,
    private readonly isRunningHere: () => boolean,
  ) {}

  async run(signal: AbortSignal): Promise<void> {
    const { node, control } = this;
    const isOver = (): boolean => signal.aborted || isClosed(node);
    const asked = (): number => inquiryIn(control.nodes)?.asker.token ?? this.probed.token;
    let isClean = false;
    const isDue = (): boolean => !this.isRunningHere() && (!isClean || asked() !== this.probed.token);
    for (let repeats = 0; ;) {
      await control.wakeup.until(() => isOver() || isDue());
      if (isOver()) return;
      if (!isDue()) continue;
      const token = asked();
      this.isBusy = true;
      let strays = await this.#probe(signal);
      if (strays?.length && this.#mayStop()) strays = await this.#stop(strays).then(() => this.#probe(signal));
      this.isBusy = false;
      if (strays) this.probed = { token, strays };
      control.revise();
      isClean = strays?.length === 0;
      if (isClean) repeats = 0;
      else await pause(node, retryDelayMs(repeats++), signal);
    }
  }

  /** Of strays on several nodes, nobody can tell which has the right data, unless the group is up already. */
  #mayStop(): boolean {
    const { nodes, owner, isOffline } = this.control;
    if (isOffline) return false;
    if (owner !== undefined || nodes.some(({ phase }) => phase === 'running')) return true;
    const { silent = [], withStrays = [] } = inquiryIn(nodes) ?? {};
    return silent.length === 0 && withStrays.length === 1 && nameOf(withStrays[0]?.seat ?? '') === this.node.name;
  }

  /** Undefined if a probe has failed, which is no answer. */
  async #probe(signal: AbortSignal): Promise<string[] | undefined> {
    const { node, policy } = this;
    const strays: string[] = [];
    for (const [name, resource] of policy.resources) {
      const probe = async (): Promise<void> => {
        const result = Promise.resolve(resource.probe?.());
        if (await bounded(node, result, { timeoutMs: policy.timeoutMs, signal }, () => 'no answer')) strays.push(name);
      };
      if (!(await attempt(node, describeCallback('probe', name, this.group), probe, signal))) return undefined;
    }
    return strays;
  }

  async #stop(strays: readonly string[]): Promise<void> {
    const { node, group, policy } = this;
    for (const name of strays.toReversed()) {
      const message = `${shorten(name)} of ${quote(group)} runs on ${node.name}, where the group has not started it. It is stopped now.`;
      node.warn(new ClusterError('RESOURCE_FAILED', message));
      if (!(await attempt(node, describeCallback('stop', name, group), () => policy.resources.get(name)?.stop())))
        return;
    }
  }
}
