import { hostname } from 'node:os';
import { attachClm } from './clm/attach.js';
import { storeResourceOf, withMachineIps } from './runtime/arbiter/store-resource.js';
import { EngineThread } from './runtime/engine-thread.js';
import { checkPermissions } from './runtime/permissions.js';
import type { ClusterNode } from './node/cluster-node.js';
import { createNode } from './node/create-node.js';
import type { NodeOptions } from './node/options/types.js';
import { parseOptions, peersOf, setupOf, type Settings } from './node/options/options.js';

/**
 * Starts a node, which joins its cluster in the background; with no options, it is a cluster of one.
 * Resolves once `dataDir` is read and the sockets are bound. Await `node.ready()` to wait for membership.
 *
 * @throws ClusterError with the code INVALID_OPTIONS, ADDRESS_IN_USE, BIND_FAILED, DATA_DIR_IN_USE, DATA_CORRUPT
 * or PERMISSION_DENIED. A start that fails leaves nothing running.
 * @public
 */
export async function startNode(options?: NodeOptions): Promise<ClusterNode> {
  return launch(parseOptions(options, hostname()), true);
}

/** A node that never `joins` follows the record and can administer the cluster, but shows in no view. */
export async function launch(settings: Settings, joins: boolean, leavesWorkBehind = false): Promise<ClusterNode> {
  const { cluster, name, dataDir, bind, hasDefaultBind, advertise, arbiter } = settings;
  const bootWallMs = Date.now();
  const directory = arbiter?.kind === 'directory' ? arbiter.directory : undefined;
  checkPermissions({ usesNetwork: bind.length > 0, directories: [dataDir ?? [], directory ?? []].flat() });
  const store = arbiter && (await storeResourceOf(arbiter, settings, joins));
  const thread = new EngineThread({
    cluster,
    name,
    dataDir,
    bind,
    hasDefaultBind,
    advertise,
    peers: peersOf(settings),
    store,
  });
  try {
    const { bound, ip, process } = await thread.opened;
    const setup = setupOf(withMachineIps(settings), bound, ip, joins, bootWallMs);
    thread.start({ ...setup.config, process, leavesWorkBehind });
    return createNode({ ...setup, startCompanion: startNode }, thread, attachClm);
  } catch (error) {
    await thread.abandon();
    throw error;
  }
}
