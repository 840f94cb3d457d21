// From flags, the environment and files to the options of a node. The library's own parser judges the values.
import { Option, type Command } from 'commander';
import { joinAddress, splitAddress } from '../../core/base/address.js';
import { isRecord } from '../../node/options/scalars.js';
import { votersOf } from '../../node/options/text.js';
import { namesCluster, plainOptionsIn, readArbiter, secretIn } from '../../runtime/environment.js';
import { readSecretFile } from '../../runtime/text-file.js';
import { commaSeparated, repeated, wholeNumber } from '../io/flag-values.js';
import { readJson } from '../io/json-file.js';

export type ClusterOptions = Readonly<Record<string, unknown>>;

interface Flags {
  readonly config?: string;
  readonly nodes?: string[];
  readonly seeds?: string[];
  readonly arbiter?: string;
  readonly etcd?: string[];
  readonly cluster?: string;
  readonly secret?: string | true;
  readonly secretFile?: string[];
  readonly insecure?: true;
  readonly bind?: string[];
  readonly advertise?: string[];
  readonly failureTimeoutMs?: number;
}

/** What a file or an environment that is shared with an application says of that one node. */
const OF_ONE_NODE = [
  'name',
  'satellite',
  'joinOnly',
  'bind',
  'advertise',
  'dataDir',
  'meta',
  'maxStallMs',
  'lockMasters',
];

export function addClusterFlags(program: Command): void {
  program
    .option('-c, --config <file>', 'a JSON file with the options of startNode (or SACLM_CONFIG); flags override it')
    .option('--nodes <name=host:port,...>', 'the voters', commaSeparated)
    .option('--seeds <host:port,...>', 'where to find an elastic cluster', commaSeparated)
    .option(
      '--arbiter <url|path>',
      'a postgres:// URL, a directory or etcd: the authority, or with --nodes a tiebreaker',
    )
    .option('--etcd <url,...>', 'the same, for etcd', commaSeparated)
    .option('--cluster <name>', "the cluster's name, if it has one")
    .option('--secret-file <file>', 'holds the secret (or SACLM_SECRET_FILE, or the secret in SACLM_SECRET)', repeated)
    .option('--insecure', 'do without a secret off loopback')
    .option('--bind <host:port,...>', "this process's own UDP address", commaSeparated)
    .option('--advertise <host:port,...>', 'where others reach it, if not at --bind', commaSeparated)
    .option('--failure-timeout-ms <ms>', "the cluster's failureTimeoutMs", wholeNumber)
    // Known, so that no "unknown option" message repeats its value.
    .addOption(new Option('--secret [secret]').hideHelp());
}

/** For a node of the cluster. */
export function nodeOptionsOf(command: Command): ClusterOptions {
  return merge(command, []);
}

/** For a satellite that comes and goes with the command. Under an authority it may host, and so needs no other node. */
export function visitorOptionsOf(command: Command): ClusterOptions {
  const options = merge(command, OF_ONE_NODE);
  return { ...options, satellite: !('arbiter' in options) || 'nodes' in options };
}

/** For a second node in a process whose first has the ports that the options name. */
export function onFreePorts(options: ClusterOptions, bound: readonly string[]): ClusterOptions {
  if (options.bind === undefined && options.advertise === undefined) return options;
  const bind = new Set(bound.map((address) => joinAddress(splitAddress(address).host, 0)));
  return { ...options, bind: [...bind], advertise: undefined };
}

/** Flags override the environment, which overrides the file. */
function merge(command: Command, ignored: readonly string[]): ClusterOptions {
  const flags = command.optsWithGlobals<Flags>();
  const { nodes, seeds, etcd, cluster, insecure, bind, advertise, failureTimeoutMs } = flags;
  if (flags.secret !== undefined) {
    throw new Error('There is no --secret, since other users can read flags. Set SACLM_SECRET, or give --secret-file.');
  }
  if (etcd && flags.arbiter !== undefined)
    throw new Error('--arbiter and --etcd exclude each other. Keep one of them.');
  const arbiter = flags.arbiter === undefined ? etcd && { etcd } : readArbiter(flags.arbiter.trim(), '--arbiter');
  const file = readConfig(flags.config ?? process.env.SACLM_CONFIG?.trim());
  const options = Object.fromEntries(Object.entries(file).filter(([key]) => !ignored.includes(key)));
  const given = defined({
    ...{ nodes: nodes && votersOf(nodes, '--nodes'), seeds, arbiter },
    ...{ cluster, insecure, bind, advertise, failureTimeoutMs },
    secret: flags.secretFile?.map(readSecretFile) ?? secretIn(process.env),
  });
  override(options, { ...plainOptionsIn(process.env, [...ignored, ...Object.keys(given)]) });
  override(options, given);
  if (namesCluster(options)) return options;
  throw new Error(
    'Say where the cluster is: set SACLM_ARBITER, SACLM_NODES or SACLM_SEEDS; give --nodes a=host:port,b=host:port, ' +
      '--seeds or --arbiter; or name a JSON file that has "nodes", "seeds" or "arbiter" in --config or SACLM_CONFIG.',
  );
}

function override(options: Record<string, unknown>, given: ClusterOptions): void {
  const [earlier, later] = [options.arbiter, given.arbiter];
  if (given.nodes) delete options.seeds;
  if (given.nodes) delete options.expect;
  if (given.seeds) delete options.nodes;
  Object.assign(options, given);
  // Only the file has credentials, which hold for the same kind of store at another address.
  if (isRecord(earlier) && isRecord(later) && !isOtherStore(earlier, later)) options.arbiter = { ...earlier, ...later };
}

function isOtherStore(earlier: object, later: object): boolean {
  return ['etcd', 'postgres', 'directory'].some((store) => store in earlier && !(store in later));
}

export function defined(fields: Record<string, unknown>): ClusterOptions {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

function readConfig(path: string | undefined): ClusterOptions {
  const options = path ? readJson(path, "the cluster's options") : {};
  if (isRecord(options)) return options;
  throw new Error(`${path ?? ''} must hold an object, such as { "nodes": { "a": "10.0.0.1:7400" } }.`);
}
