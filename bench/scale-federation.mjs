// A federation on virtual time: what each kind of node sends and receives as it forms, idles and changes.
import { federate } from '../dist/index.js';
import { createSimulation } from '../dist/testing.js';

const SECRET = 'the secret of a simulated federation';
/** In L: four heartbeats. */
const IDLE = 0.4;
const count = (length, nameOf) => Array.from({ length }, (_, at) => nameOf(at + 1));

export async function simulateFederation({ clusters, members, regions, failureTimeoutMs }) {
  const sim = createSimulation({ copyBetweenThreads: false });
  const meter = new Meter(sim);
  const start = async (cluster, size) => {
    const names = count(size, (number) => `${cluster}-${number}`);
    const options = { cluster, failureTimeoutMs, secret: SECRET };
    const started = await sim.startCluster({
      voters: names.slice(0, 3),
      satellites: names.slice(3),
      options,
      ready: false,
    });
    const nodes = Object.values(started);
    const voters = Object.fromEntries(nodes.slice(0, 3).map(({ name, address }) => [name, address]));
    return { name: cluster, nodes, options: { ...options, nodes: voters } };
  };
  const top = await start('top', 3);
  const middles = await Promise.all(count(regions, (number) => start(`region${number}`, 3)));
  const sites = await Promise.all(count(clusters, (number) => start(`site${number}`, members)));
  for (const [at, site] of sites.entries()) {
    const region = middles[at % regions];
    const way = region
      ? { parent: region.options, above: { name: region.name, parent: top.options } }
      : { parent: top.options };
    site.federations = site.nodes.map((node) => federate(node, { name: site.name, ...way }));
  }
  const federations = sites.flatMap((site) => site.federations);

  // One member of each cluster is asked, since unpacking every member's list would take longer than the rest of the run.
  const allList = (total) =>
    sites.every(({ federations }) => federations[0].clusters?.flatMap((each) => each.members).length === total);
  const waitFor = async (what, isDone, stepMs) => {
    for (let steps = 0; !isDone(); steps++) {
      if (steps > 500) throw new Error(`The federation did not ${what}.\n${sim.trace().slice(-4000)}`);
      await sim.advance(stepMs);
    }
  };

  await waitFor('form', () => allList(federations.length), failureTimeoutMs / 8);
  const formedAtMs = sim.nowMs;
  const isStable = ({ nodes }) => nodes.slice(0, 3).every(({ partition }) => partition.stable);
  await waitFor('come to rest', () => [top, ...middles, ...sites].every(isStable), failureTimeoutMs / 8);
  await sim.advance(failureTimeoutMs / 4);
  const forming = meter.take();
  await sim.advance(IDLE * failureTimeoutMs);
  const idle = meter.take();

  const others = [top, ...middles, ...sites.slice(1)];
  const countViews = () => others.reduce((sum, { nodes }) => sum + nodes[0].view.number, 0);
  const viewsBefore = countViews();
  const told = new Set();
  const leaver = sites[0].nodes.findLast(({ name }) => !federations[0].clusters.some((each) => each.delegate === name));
  const stayers = federations.filter((_, at) => sites[0].nodes[at] !== leaver);
  for (const federation of stayers) federation.on('change', () => told.add(federation));
  const leftAtMs = sim.nowMs;
  void leaver.leave();
  await waitFor('hear of a departure', () => told.size === stayers.length, 1);
  const toldAfterMs = sim.nowMs - leftAtMs;
  const departure = meter.take();
  const views = countViews() - viewsBefore;

  let heard = 0;
  for (const federation of stayers) federation.subscribe('news', () => heard++);
  await sim.run(stayers.at(-1).broadcast('news', 'hello'));
  await sim.advance(1);
  const broadcast = meter.take();
  const lockers = [stayers[0], stayers.at(-1)];
  const [first, second] = await sim.run(async () => [
    await lockers[0].locks.tryAcquire('ledger'),
    await lockers[1].locks.tryAcquire('ledger'),
  ]);

  const delegates = new Set(stayers[0].clusters.map(({ delegate }) => delegate));
  const addresses = (nodes) => nodes.map(({ address }) => address);
  const guests = ({ nodes }) => nodes[0].view.members.filter(({ meta }) => 'saclm.delegate' in meta);
  const plain = (from, to) =>
    sites.flatMap(({ nodes }) => nodes.slice(from, to)).filter((node) => !delegates.has(node.name) && node !== leaver);
  const kinds = {
    satellite: addresses(plain(3)),
    voter: addresses(plain(0, 3)),
    'delegate, in its cluster': addresses(
      sites.flatMap(({ nodes }) => nodes).filter(({ name }) => delegates.has(name)),
    ),
    'delegate, in a region': addresses(middles.flatMap(guests)),
    'voter of a region': addresses(middles.flatMap(({ nodes }) => nodes)),
    'delegate, at the top': addresses(guests(top)),
    'voter at the top': addresses(top.nodes),
  };
  const kB = (bytes) => Number((bytes / 1000).toPrecision(3));
  const seconds = (IDLE * failureTimeoutMs) / 1000;
  const rowOf = (endpoints) => {
    const most = (phase, what) => Math.max(...endpoints.map((endpoint) => phase.get(endpoint)?.[what] ?? 0));
    const outAndIn = (phase) => `${kB(most(phase, 'sent'))} / ${kB(most(phase, 'received'))}`;
    return {
      nodes: endpoints.length,
      'idle datagrams/s': Number((most(idle, 'datagrams') / seconds).toPrecision(3)),
      'idle kB/s': kB(most(idle, 'sent') / seconds),
      'forming kB': outAndIn(forming),
      'departure kB': outAndIn(departure),
      'broadcast kB': outAndIn(broadcast),
    };
  };
  const timeouts = (formedAtMs / failureTimeoutMs).toFixed(1);
  console.log(`${federations.length} members in ${clusters} clusters were listed within ${timeouts} failure timeouts.`);
  console.log('The busiest node of each kind, sent / received:');
  const present = Object.entries(kinds).filter(([, endpoints]) => endpoints.length > 0);
  console.table(Object.fromEntries(present.map(([kind, endpoints]) => [kind, rowOf(endpoints)])));
  console.log(
    `One departure was known to all after ${Math.round(toldAfterMs)} ms, and changed ${views} views elsewhere.`,
  );
  console.log(`A broadcast reached ${heard} of ${stayers.length} members.`);
  const isExclusive = first?.held === true && second === undefined;
  console.log(`A lock was ${isExclusive ? '' : 'NOT '}exclusive between the first cluster and the last.`);
  if (views > 0 || heard !== stayers.length || !isExclusive || !allList(stayers.length)) process.exitCode = 1;
}

/** Counts by endpoint, since a delegate's node in the parent is not the application's to ask. */
class Meter {
  #traffic = new Map();

  constructor(sim) {
    sim.network.tap = ({ endpoint }, to, { length }) => {
      const sender = this.#of(endpoint);
      sender.datagrams++;
      sender.sent += length;
      this.#of(to).received += length;
      return true;
    };
  }

  /** The traffic since the last call. */
  take() {
    const traffic = this.#traffic;
    this.#traffic = new Map();
    return traffic;
  }

  #of(endpoint) {
    if (!this.#traffic.has(endpoint)) this.#traffic.set(endpoint, { datagrams: 0, sent: 0, received: 0 });
    return this.#traffic.get(endpoint);
  }
}
