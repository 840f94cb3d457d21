// The options of `federate`, checked, and the delegate's node that they describe.
import { joinAddress, splitAddress } from '../../core/base/address.js';
import { hashText } from '../../core/base/hash.js';
import { FEDERATION_LIMITS } from '../../core/base/limits.js';
import { DELEGATE_LABEL } from '../../core/layers/port.js';
import { invalid } from '../../node/base/arguments.js';
import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import { COMMAND_LABEL } from '../../node/base/views.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { parseOptions, type Settings } from '../../node/options/options.js';
import { parseWith } from '../../node/options/parse-with.js';
import { isRecord, label } from '../../node/options/scalars.js';
import type { NodeOptions } from '../../node/options/types.js';
import { checkOptions, sessionIn } from '../arguments.js';
import { hasCode, pause, report } from '../background.js';

/** In the parent's L: how long the last delegate may take to give up a voter's port and directory. */
const HAND_OVER = 2;
const RETRY = 0.1;
const TAKEN = ['ADDRESS_IN_USE', 'DATA_DIR_IN_USE'];

/** One step up the hierarchy. */
export interface Level {
  readonly name: string;
  /** Members elect one delegate only if they agree on this, which stands for all names from here to the top. */
  readonly key: string;
  readonly options: NodeOptions;
  readonly settings: Settings;
  readonly above: Level | undefined;
}

export function parseLevel(given: unknown, maxStallMs: number, depth = 0): Level {
  const where = 'above.'.repeat(depth);
  if (depth >= FEDERATION_LIMITS.parents) {
    const most = FEDERATION_LIMITS.parents;
    throw new ClusterError('LIMIT', `A federation may have ${most} levels of parents. Nest above less deeply.`);
  }
  const known = ['name', 'parent', 'above'];
  checkOptions(depth === 0 ? 'The options of federate' : `The option ${where.slice(0, -1)}`, given, known);
  const { parent, above: next, name: givenName } = given as Record<string, unknown>;
  const name = parseWith(label(FEDERATION_LIMITS.nameBytes), givenName, 'INVALID_ARGUMENT', `The option ${where}name`);
  if (name.includes('/')) throw invalid(`The option ${where}name cannot have a slash, which separates the levels.`);
  if (!isRecord(parent) || !['arbiter', 'nodes', 'seeds'].some((way) => way in parent)) {
    throw invalid(
      `The option ${where}parent must be the options of a node in the parent cluster, with arbiter, nodes or seeds, ` +
        "such as { cluster: 'all', arbiter: { postgres: url } }.",
    );
  }
  const above = next === undefined ? undefined : parseLevel(next, maxStallMs, depth + 1);
  const own = parent as NodeOptions;
  const nodeName = own.name ?? name;
  const isUnlisted = isRecord(own.nodes) && !Object.hasOwn(own.nodes, nodeName);
  const { meta = {} } = own;
  const options: NodeOptions = {
    ...own,
    name: nodeName,
    satellite: own.satellite ?? isUnlisted,
    maxStallMs: own.maxStallMs ?? maxStallMs,
    meta: isRecord(meta) ? { ...meta, [DELEGATE_LABEL]: above?.key ?? '', [COMMAND_LABEL]: 'federate' } : meta,
  };
  try {
    const settings = parseOptions(options);
    const key = `${name}/${hashText(JSON.stringify([settings.cluster, above?.key])).toString(16)}`;
    return { name, key, options, settings, above };
  } catch (cause) {
    throw new ClusterError('INVALID_OPTIONS', `In ${where}parent: ${(cause as Error).message}`, { cause });
  }
}

/**
 * Starts the delegate's node in the parent. Its address may belong to another machine, and a frozen delegate keeps its
 * port and its directory. The cluster then does without a vote, rather than without the parent.
 */
export async function startInParent(node: ClusterNode, level: Level, signal: AbortSignal): Promise<ClusterNode> {
  const { settings } = level;
  const start = sessionIn(node).setup.startCompanion as (options: NodeOptions) => Promise<ClusterNode>;
  const votes = !settings.satellite && settings.arbiter?.role !== 'authority';
  const untilMs = node.clock.nowMs() + (votes ? HAND_OVER * settings.failureTimeoutMs : 0);
  for (;;) {
    try {
      return await start(level.options);
    } catch (error) {
      const isTaken = TAKEN.some((code) => hasCode(error, code));
      if (signal.aborted || !(isTaken || hasCode(error, 'BIND_FAILED'))) throw error;
      if (!isTaken || node.clock.nowMs() >= untilMs) {
        const what = `${quote(level.name)} joins its parent on a free port${votes ? ' and with no vote' : ''}, since its usual start`;
        report(node, what, error, 'PARENT_UNAVAILABLE');
        return start(standbyOptions(level, votes, isTaken));
      }
    }
    await pause(node, RETRY * settings.failureTimeoutMs, signal);
    signal.throwIfAborted();
  }
}

function standbyOptions({ name, options, settings }: Level, votes: boolean, ownsHosts: boolean): NodeOptions {
  const { bind, advertise, dataDir, ...rest } = options;
  const hosts = settings.bind.map((address) => splitAddress(address).host);
  const usable = ownsHosts && bind ? hosts : hosts.map((host) => (host.includes(':') ? '::' : '0.0.0.0'));
  // A list of addresses tells a satellite where to bind, and lets it stay on loopback.
  const needsBind = (ownsHosts && bind !== undefined) || typeof options.seeds === 'function';
  return {
    ...rest,
    ...(needsBind && { bind: [...new Set(usable)].map((host) => joinAddress(host, 0)) }),
    ...(votes && { name: `${name}/standby`, satellite: true }),
  };
}
