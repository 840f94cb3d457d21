// One cluster's life: faults, alone or overlapping, each spell followed by a calm in which every node must work.

import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { nowMs, progress } from './history.mjs';

const LEASE_MS = 1000;
const LONGEST_RECOVERY_MS = 30 * LEASE_MS;

const below = (bound) => Math.floor(Math.random() * bound);
const shuffled = (items) =>
  items
    .map((item) => [Math.random(), item])
    .sort(([one], [other]) => one - other)
    .map(([, item]) => item);

function cut(side, rest) {
  for (const host of side) host.dropFrom(rest);
  for (const host of rest) host.dropFrom(side);
}

/** Each is given the hosts in a random order, and a way to start those that are down. */
const FAULTS = {
  kill: ([host]) => host.kill(),
  exit: ([host]) => host.kill('SIGTERM'),
  restart: ([host], startAll) => host.kill().then(startAll),
  'kill most': ([, ...hosts]) => Promise.all(hosts.map((host) => host.kill())),
  'kill all': (hosts) => Promise.all(hosts.map((host) => host.kill())),
  pause: ([host]) => host.pause(),
  'pause most': ([, ...hosts]) => hosts.forEach((host) => host.pause()),
  isolate: ([host, ...rest]) => cut([host], rest),
  split: ([one, other, ...rest]) => cut([one, other], rest),
  'cut one link': ([one, other]) => cut([one], [other]),
  deafen: ([host, ...rest]) => host.dropFrom(rest),
  mute: ([host, ...rest]) => rest.forEach((other) => other.dropFrom([host])),
  lose: (hosts) => hosts.forEach((host) => host.dropFrom(hosts, 10 + below(40))),
};

/** The first host is a satellite and the rest are voters. Gives the history. */
export async function runRound({ hosts, dataRoot, durationMs }) {
  const events = [];
  const record = (event) => events.push(event);
  const [satellite, ...voters] = hosts;
  const addressOf = ({ ip }) => `${ip}:7400`;
  const common = {
    nodes: Object.fromEntries(voters.map((host) => [host.name, addressOf(host)])),
    secret: randomBytes(16).toString('hex'),
    failureTimeoutMs: LEASE_MS,
  };
  const startAll = () => {
    satellite.start({ ...common, name: satellite.name, satellite: true, bind: addressOf(satellite) }, record);
    for (const host of voters) {
      host.start({ ...common, name: host.name, ...(dataRoot && { dataDir: join(dataRoot, host.name) }) }, record);
    }
  };

  async function recovers() {
    for (const host of hosts) host.heal();
    startAll();
    const calm = { type: 'calm', sinceMs: nowMs(), nodes: hosts.map(({ name }) => name) };
    const first = events.length;
    let working = false;
    while (!working && nowMs() < calm.sinceMs + LONGEST_RECOVERY_MS) {
      await sleep(100);
      calm.atMs = nowMs();
      working = progress(calm, events.slice(first)).length === 0;
    }
    record(calm);
    return working;
  }

  const endMs = nowMs() + durationMs;
  let deck = [];
  while ((await recovers()) && nowMs() < endMs) {
    for (let overlapping = 1 + below(3); overlapping > 0; overlapping--) {
      if (deck.length === 0) deck = shuffled(Object.keys(FAULTS));
      const fault = deck.pop();
      const order = shuffled(hosts);
      record({ type: 'fault', atMs: nowMs(), fault, order: order.map(({ name }) => name) });
      await FAULTS[fault](order, startAll);
      await sleep(below(2.5 * LEASE_MS));
    }
  }
  await Promise.all(hosts.map((host) => host.kill()));
  return events;
}
