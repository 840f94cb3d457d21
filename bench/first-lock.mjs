// How long it takes from `startNode` to the first lock, in processes that have only loaded the library.
import { repeat } from './figures.mjs';
import { scratchFolder } from './processes.mjs';
import { startPostgres } from './servers.mjs';
import { fixedCluster, killAll, NAMES, startSaclmProcess } from './systems.mjs';

let lastTable = 0;

/** The first node founds a cluster, and the second joins it. The third starts after both have left. */
async function onArbiter(arbiter) {
  const clients = await Promise.all(NAMES.slice(0, 3).map(startSaclmProcess));
  const firstLock = (client) => client.call('firstLock', { arbiter });
  const [founder, joiner, returner] = clients;
  const [newMs, joiningMs] = [await firstLock(founder), await firstLock(joiner)];
  await joiner.call('leave');
  await founder.call('leave');
  const leftMs = await firstLock(returner);
  await killAll(clients);
  return { newMs, joiningMs, leftMs };
}

/** Three nodes start at once, and the slowest counts. */
async function amongVoters(optionsOf) {
  const clients = await Promise.all(NAMES.slice(0, 3).map(startSaclmProcess));
  const { voters } = await fixedCluster(clients.length, 'loopback');
  const timesMs = await Promise.all(clients.map((client, at) => client.call('firstLock', optionsOf(voters[at]))));
  await killAll(clients);
  return { newMs: Math.max(...timesMs) };
}

export async function measureFirstLock({ peers, runs }) {
  const results = { directory: await repeat(runs, () => onArbiter({ directory: scratchFolder() })) };
  if (peers.includes('postgres')) {
    const { url } = await startPostgres('loopback');
    results.postgres = await repeat(runs, () => onArbiter({ postgres: url, table: `saclm${++lastTable}` }));
  }
  const elastic = ({ nodes, ...options }) => ({ ...options, seeds: Object.values(nodes), expect: 3 });
  results.fixed = await repeat(runs, () => amongVoters((options) => options));
  results.elastic = await repeat(runs, () => amongVoters(elastic));
  return results;
}
