// A node's options: types.ts documents them, schema.ts checks each one, and this file checks them together.
//
// From what the user wrote to what a node is built from. Nothing here touches the world, so the simulator uses it too.
import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import { SA_MAX_NAME_LENGTH } from '../standard/constants.js';
import { nodeDn } from '../standard/names.js';
import { ARBITER, type ArbiterConfig, type EngineConfig, type ListedVoter } from '../../core/base/io.js';
import { LIMITS } from '../../core/base/limits.js';
import { MANY_VOTERS, totalVotes } from '../../core/layers/port.js';
import { ClusterError } from '../base/errors.js';
import { joinAddress, splitAddress } from '../../core/base/address.js';
import { familyOf, isLoopback } from './address.js';
import { isRecord, show } from './scalars.js';
import { OPTIONS } from './schema.js';
import { serversOf, type ArbiterOption } from './arbiter.js';
import { likelyMeant } from './spelling.js';
import type { NodeSetup } from '../base/platform.js';

type Parsed = v.InferOutput<typeof OPTIONS>;

/** Where a node stands in its cluster: the part of the options that depends on the mode. */
interface Placement extends Pick<EngineConfig, 'mode' | 'name' | 'voters' | 'discovery'> {
  /** One socket for each. */
  readonly bind: readonly string[];
  /** Empty if the node is reached where it is bound. */
  readonly advertise: readonly string[];
}

/** Valid options, with their defaults filled in. */
export interface Settings extends Placement, Omit<Parsed, keyof Placement | 'nodes' | 'arbiter' | 'failureTimeoutMs'> {
  readonly hasDefaultBind: boolean;
  readonly arbiter: (ArbiterOption & Omit<ArbiterConfig, 'kind'>) | undefined;
  readonly failureTimeoutMs: number;
}

const DEFAULT_FAILURE_TIMEOUT_MS = 1500;
/** Long enough for a database to fail over, or for etcd to elect a leader. */
const REMOTE_AUTHORITY_FAILURE_TIMEOUT_MS = 5000;
const NAME_WHEN_ALONE = 'local';
const ARBITER_VOTER: ListedVoter = { name: ARBITER, addresses: [], votes: 1 };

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

/** Throws the schema's first complaint, after `subject` and the path to what is wrong. */
export function parseWith<S extends v.GenericSchema>(
  schema: S,
  input: unknown,
  code: 'INVALID_OPTIONS' | 'INVALID_ARGUMENT',
  subject: string,
): v.InferOutput<S> {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  const [{ path = [], message }] = result.issues;
  const where = path.map(({ type, origin, key }, at) => {
    if (type === 'map' && origin === 'key') return ' has a key that';
    if (typeof key !== 'string' || !/^[\w-]{1,80}$/.test(key)) return `[${show(key)}]`;
    return at === 0 ? key : `.${key}`;
  });
  throw new ClusterError(code, `${subject}${where.join('')} ${message}`);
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

function addressesOf(voters: readonly ListedVoter[]): string[] {
  return voters.flatMap(({ addresses }) => addresses);
}

function invalid(message: string): ClusterError {
  return new ClusterError('INVALID_OPTIONS', message);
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

function place(nodes: readonly ListedVoter[] | undefined, parsed: Parsed, hostName: string): Placement {
  const { arbiter, seeds } = parsed;
  if (arbiter?.role === 'authority') {
    const needless = nodes ? 'nodes' : seeds ? 'seeds' : parsed.dataDir === undefined ? undefined : 'dataDir';
    if (needless)
      throw invalid(
        `The option ${needless} has no use with an arbiter as authority, which finds the nodes and keeps the state. Drop it.`,
      );
    const bind = parsed.bind ?? bindUnder(arbiter);
    refuseRepeats('bind', bind);
    return {
      mode: 'fixed',
      // Disposable replicas may well share a host name and a port. The released names on etcd stay as they are.
      name: parsed.name ?? defaultName(hostName, arbiter.kind === 'etcd' ? bind : []),
      voters: [ARBITER_VOTER],
      bind,
      advertise: parsed.advertise ?? [],
    };
  }
  if (arbiter) {
    if (!nodes || totalVotes(nodes) % 2 === 1) {
      throw invalid(
        'The option arbiter, as a tiebreaker, needs nodes with an even number of votes, usually two nodes.',
      );
    }
    return { ...placeAmong(nodes, parsed), voters: [ARBITER_VOTER, ...nodes] };
  }
  return nodes ? placeAmong(nodes, parsed) : seeds ? placeBySeeds(parsed, hostName) : placeAlone(parsed);
}

/** Nodes on any machine may share a database, however this one reaches it. With etcd, that would call for a secret. */
function bindUnder(authority: ArbiterOption): string[] {
  const servers = serversOf(authority);
  if (authority.kind === 'etcd') return freePortsToward(servers);
  if (authority.kind === 'directory') return ['127.0.0.1:0'];
  return [servers.some((server) => familyOf(server) === 6 && !isLoopback(server)) ? '[::]:0' : '0.0.0.0:0'];
}

/** It stays the same across restarts if the port does. */
function defaultName(hostName: string, bind: readonly string[]): string {
  return `${hostName.slice(0, 64)}-${splitAddress(bind[0] ?? '').port || randomUUID().slice(0, 8)}`;
}

function placeAlone(parsed: Parsed): Placement {
  const needless = (['satellite', 'joinOnly', 'bind', 'advertise'] as const).find((option) => parsed[option]);
  if (needless) {
    throw invalid(`The option ${needless} needs other nodes. Give nodes or seeds, or drop it for a cluster of one.`);
  }
  const { name = NAME_WHEN_ALONE } = parsed;
  return { mode: 'alone', name, voters: [{ name, addresses: [], votes: 1 }], bind: [], advertise: [] };
}

function placeAmong(voters: readonly ListedVoter[], { name, satellite, ...given }: Parsed): Placement {
  const names = voters.map((voter) => voter.name).join(', ');
  const orSatellite = `Use one of ${names}, or a name of its own with satellite: true.`;
  if (name === undefined) throw invalid(`The option name is needed with nodes. ${orSatellite}`);
  const self = voters.find((voter) => voter.name === name);
  if (!self && !satellite) throw invalid(`The option name is ${show(name)}, which nodes does not list. ${orSatellite}`);
  if (self && satellite) {
    throw invalid(`The option satellite is set, but nodes lists ${name} as a voter. Drop it, or take another name.`);
  }
  const listed = addressesOf(voters);
  const bind = given.bind ?? self?.addresses ?? freePortsToward(listed);
  refuseRepeats('nodes', listed);
  refuseRepeats('bind', bind);
  refuseUnreachable(
    bind,
    voters.filter((voter) => voter !== self),
  );
  return { mode: 'fixed', name, voters, bind, advertise: given.advertise ?? self?.addresses ?? [] };
}

function placeBySeeds({ seeds, expect, satellite, ...given }: Parsed, hostName: string): Placement {
  if (expect === undefined && !satellite && !given.joinOnly) {
    throw invalid('The option expect is needed with seeds: how many nodes it takes to found a new cluster, such as 3.');
  }
  const listed = Array.isArray(seeds) ? seeds : [];
  const bind = given.bind ?? (satellite && listed.length > 0 ? freePortsToward(listed) : seedsPort(listed));
  refuseRepeats('bind', bind);
  const name = given.name ?? defaultName(hostName, bind);
  const discovery = { seeds: Array.isArray(seeds) ? seeds : ('asked' as const), expect: expect ?? LIMITS.members };
  return { mode: 'elastic', name, voters: [], discovery, bind, advertise: given.advertise ?? [] };
}

/** Replicas of one service all listen on the port by which they find each other. */
function seedsPort(seeds: readonly string[]): string[] {
  const [port, ...others] = new Set(seeds.map((seed) => splitAddress(seed).port));
  if (port === undefined || others.length > 0) {
    throw invalid(
      "The option bind is needed, such as '0.0.0.0:7400', unless seeds is a list of addresses with one port.",
    );
  }
  return freePortsToward(seeds).map((address) => joinAddress(splitAddress(address).host, port));
}

function freePortsToward(addresses: readonly string[]): string[] {
  const [v4, v6] = addresses.every(isLoopback) ? ['127.0.0.1:0', '[::1]:0'] : ['0.0.0.0:0', '[::]:0'];
  return [...new Set(addresses.map((address) => (familyOf(address) === 6 ? v6 : v4)))];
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

function refuseRepeats(option: string, addresses: readonly string[]): void {
  const repeated = addresses.find((address, at) => splitAddress(address).port > 0 && addresses.indexOf(address) < at);
  if (repeated) throw invalid(`The option ${option} has ${repeated} twice. Give each a host or a port of its own.`);
}

/** One voter of the other IP family can be reached through a relay, but not all of them. */
function refuseUnreachable(bind: readonly string[], others: readonly ListedVoter[]): void {
  const families = new Set(bind.map((address) => (address.startsWith('[::]:') ? 0 : familyOf(address))));
  const reachable = (address: string): boolean => familyOf(address) === 0 || families.has(familyOf(address));
  if (others.length === 0 || families.has(0) || addressesOf(others).some(reachable)) return;
  const family = families.has(4) ? 'IPv6' : 'IPv4';
  throw invalid(`The other voters in nodes have only ${family} addresses, and this node has none. Add one to bind.`);
}

function refuseExposure({ secret, insecure, arbiter }: Settings, addresses: readonly string[]): void {
  const exposed = addresses.find((address) => !isLoopback(address));
  if (exposed === undefined || secret || insecure || arbiter?.keepsSecret) return;
  throw invalid(
    `The option secret is needed, since ${exposed} is not a loopback address. Give every node the same one ` +
      '(openssl rand -base64 32), or set insecure: true if you trust all who can reach the port.',
  );
}
