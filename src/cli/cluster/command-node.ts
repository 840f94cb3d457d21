import { hostname } from 'node:os';
import { COMMAND_LABEL } from '../../node/base/views.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { parseOptions } from '../../node/options/options.js';
import { launch } from '../../start-node.js';
import type { ClusterOptions } from './cluster-options.js';

export const JOIN_TIMEOUT_MS = 10_000;

/** Starts a member that the others know to run no application. */
export function startCommandNode(
  command: 'agent' | 'run' | 'resources',
  options: ClusterOptions,
): Promise<ClusterNode> {
  const settings = parseOptions(options, hostname());
  // The command of a `run` that is killed needs the rest of the lease to stop.
  const leavesWorkBehind = command === 'run';
  return launch({ ...settings, meta: [...settings.meta, [COMMAND_LABEL, command]] }, true, leavesWorkBehind);
}
