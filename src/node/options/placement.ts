// Where a node stands in its cluster: the part of the options that depends on the mode.
import { randomUUID } from 'node:crypto';
import { joinAddress, splitAddress } from '../../core/base/address.js';
import { ARBITER, type EngineConfig, type ListedVoter } from '../../core/base/io.js';
import { LIMITS } from '../../core/base/limits.js';
import { totalVotes } from '../../core/layers/port.js';
import { familyOf, isLoopback } from './address.js';
import { serversOf, type ArbiterOption } from './arbiter.js';
import { invalid, show } from './scalars.js';
import type { Parsed } from './schema.js';

const NAME_WHEN_ALONE = 'local';
const ARBITER_VOTER: ListedVoter = { name: ARBITER, addresses: [], votes: 1 };

export interface Placement extends Pick<EngineConfig, 'mode' | 'name' | 'voters' | 'discovery'> {
  /** One socket for each. */
  readonly bind: readonly string[];
  /** Empty if the node is reached where it is bound. */
  readonly advertise: readonly string[];
}

export function place(nodes: readonly ListedVoter[] | undefined, parsed: Parsed, hostName: string): Placement {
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

export function addressesOf(voters: readonly ListedVoter[]): string[] {
  return voters.flatMap(({ addresses }) => addresses);
}
