// From the options that the user wrote to what a node is built from. types.ts documents them, schema.ts checks each one,
// placement.ts settles what depends on the mode, and this file checks them together. Nothing here touches the world, so
// the simulator uses it too.
import { SA_MAX_NAME_LENGTH } from '../standard/constants.js';
import { nodeDn } from '../standard/names.js';
import { ARBITER, type ArbiterConfig, type EngineConfig } from '../../core/base/io.js';
import { MANY_VOTERS } from '../../core/layers/port.js';
import { joinAddress, splitAddress } from '../../core/base/address.js';
import { familyOf, isLoopback } from './address.js';
import { parseWith } from './parse-with.js';
import { addressesOf, place, type Placement } from './placement.js';
import { invalid, isRecord, show } from './scalars.js';
import { OPTIONS, type Parsed } from './schema.js';
import { serversOf, type ArbiterOption } from './arbiter.js';
import { likelyMeant } from './spelling.js';
import type { NodeSetup } from '../base/platform.js';

/** Valid options, with their defaults filled in. */
export interface Settings extends Placement, Omit<Parsed, keyof Placement | 'nodes' | 'arbiter' | 'failureTimeoutMs'> {
  readonly hasDefaultBind: boolean;
  readonly arbiter: (ArbiterOption & Omit<ArbiterConfig, 'kind'>) | undefined;
  readonly failureTimeoutMs: number;
}

const DEFAULT_FAILURE_TIMEOUT_MS = 1500;
/** Long enough for a database to fail over, or for etcd to elect a leader. */
const REMOTE_AUTHORITY_FAILURE_TIMEOUT_MS = 5000;

/** Throws INVALID_OPTIONS, naming the option and the fix. An elastic node's default name starts with `hostName`. */
export function parseOptions(options: unknown = {}, hostName = 'node'): Settings {
  if (!isRecord(options))
    throw invalid(`The options must be an object such as { name, nodes }, but are ${kindOf(options)}.`);
  refuseUnknown(options);
  const { nodes, ...parsed } = parseWith(OPTIONS, options, 'INVALID_OPTIONS', 'The option ');
  if (nodes && parsed.seeds) throw invalid('The options nodes and seeds exclude each other. Keep one of them.');
  if (!parsed.seeds && parsed.expect !== undefined)
    throw invalid('The option expect needs seeds. Add them, or drop it.');
  const arbiter = parsed.arbiter && arbiterOf(parsed.arbiter, nodes !== undefined, parsed);
  const isRemote = arbiter?.role === 'authority' && arbiter.kind !== 'directory';
  const { failureTimeoutMs = isRemote ? REMOTE_AUTHORITY_FAILURE_TIMEOUT_MS : DEFAULT_FAILURE_TIMEOUT_MS } = parsed;
  const placement = place(nodes, { ...parsed, arbiter }, hostName);
  // Alone, a blocked event loop keeps no other process waiting, and is most often a breakpoint.
  const maxStallMs = placement.mode === 'alone' && options.maxStallMs === undefined ? Infinity : parsed.maxStallMs;
  const settings = { ...parsed, ...placement, arbiter, failureTimeoutMs, maxStallMs, hasDefaultBind: !parsed.bind };
  refuseLongDn(settings);
  refuseTooManyMasters(settings);
  refuseExposure(settings, [...settings.bind, ...settings.advertise, ...peersOf(settings)]);
  return settings;
}

/**
 * `bound` has the endpoint of each socket, with its real port and no wildcard. `ip` is what the first advertised
 * address stands for, if that is a host name.
 */
export function setupOf(
  settings: Settings,
  bound: readonly string[] = settings.bind,
  ip?: string,
  joins = true,
  bootWallMs = 0,
): NodeSetup {
  const { cluster, name, mode, voters, satellite, failureTimeoutMs, maxStallMs, meta, fence, logger } = settings;
  refuseExposure(settings, bound);
  const advertised = settings.advertise.map((address, at) => {
    const { host, port } = splitAddress(address);
    return joinAddress(host, port || splitAddress(bound[at] ?? bound[0] ?? address).port);
  });
  const addresses = advertised.length > 0 ? advertised : bound;
  const literal = [addresses[0], ...bound].find((address) => address !== undefined && familyOf(address) !== 0);
  const config: EngineConfig = {
    ...{ cluster, name, mode, voters, addresses, failureTimeoutMs, maxStallMs, meta },
    ip: ip ?? (literal === undefined ? '127.0.0.1' : splitAddress(literal).host),
    ...(settings.discovery && { discovery: settings.discovery }),
    ...(settings.arbiter && { arbiter: withoutCredentials(settings.arbiter) }),
    // Under an authority, no node votes.
    satellite: satellite || settings.arbiter?.role === 'authority',
    joins,
    secrets: settings.secret ?? [],
    durable: settings.dataDir !== undefined,
    dataDir: settings.dataDir,
    joinOnly: settings.joinOnly,
    lockMasters: settings.lockMasters,
    hasFence: fence !== undefined,
    bootWallMs,
  };
  return { config, fence, logger, seeds: typeof settings.seeds === 'function' ? settings.seeds : undefined };
}

/** The addresses that the options give of other nodes, or of where they meet. */
export function peersOf({ voters, seeds, arbiter }: Settings): string[] {
  // A socket or a proxy on loopback says nothing of the way to other machines.
  const store = arbiter?.role === 'authority' ? serversOf(arbiter).filter((server) => !isLoopback(server)) : [];
  return [...addressesOf(voters), ...(Array.isArray(seeds) ? seeds : []), ...store];
}

function refuseTooManyMasters({ lockMasters = 1, mode, voters, arbiter }: Settings): void {
  const most = mode === 'elastic' ? MANY_VOTERS : voters.filter(({ name }) => name !== ARBITER).length;
  if (lockMasters <= Math.max(1, most)) return;
  const need = `The option lockMasters is ${lockMasters}, which needs ${lockMasters} nodes that vote`;
  if (arbiter?.role === 'authority') {
    throw invalid(`${need}, but an arbiter as authority is the only voter. Use nodes or seeds, or drop lockMasters.`);
  }
  if (mode === 'alone') throw invalid(`${need}. Give nodes or seeds, or drop it for a cluster of one.`);
  if (mode === 'elastic')
    throw invalid(`${need}, but a cluster with seeds has at most ${most} voters. Use fewer masters.`);
  throw invalid(`${need}, but nodes lists ${most}. Add voters, or use fewer masters.`);
}

function arbiterOf(option: ArbiterOption, hasNodes: boolean, parsed: Parsed): NonNullable<Settings['arbiter']> {
  const { role = hasNodes ? 'tiebreaker' : 'authority' } = option;
  const isAuthority = role === 'authority';
  return {
    ...{ ...option, role, hosts: !parsed.satellite, ips: [] },
    keepsSecret: isAuthority && option.kind !== 'etcd' && !parsed.secret,
    followsLease: isAuthority && parsed.failureTimeoutMs === undefined,
  };
}

function withoutCredentials({ kind, role, hosts, keepsSecret, followsLease, ips }: ArbiterConfig): ArbiterConfig {
  return { kind, role, hosts, keepsSecret, followsLease, ips };
}

// A string in the place of the options may well hold the secret.
function kindOf(value: unknown): string {
  if (value instanceof Promise) return 'a promise that was not awaited';
  return typeof value === 'string' ? 'a string' : show(value);
}

function refuseUnknown(options: object): void {
  const known = Object.keys(OPTIONS.entries);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  const meant = likelyMeant(unknown, known);
  const fix = meant ? `Did you mean ${meant}?` : `The options are ${known.join(', ')}.`;
  throw invalid(`There is no option ${show(unknown)}. ${fix}`);
}

function refuseLongDn({ cluster, name, voters }: Settings): void {
  const names = [name, ...voters.map((voter) => voter.name)];
  const long = names.find((each) => Buffer.byteLength(nodeDn(cluster, each)) > SA_MAX_NAME_LENGTH);
  if (long === undefined) return;
  throw invalid(
    `The name ${show(long)} and that of the cluster make a DN of more than ${SA_MAX_NAME_LENGTH} bytes, ` +
      'in which each comma and backslash counts twice. Shorten one of them.',
  );
}

function refuseExposure({ secret, insecure, arbiter }: Settings, addresses: readonly string[]): void {
  const exposed = addresses.find((address) => !isLoopback(address));
  if (exposed === undefined || secret || insecure || arbiter?.keepsSecret) return;
  throw invalid(
    `The option secret is needed, since ${exposed} is not a loopback address. Give every node the same one ` +
      '(openssl rand -base64 32), or set insecure: true if you trust all who can reach the port.',
  );
}
