// An observer of a cluster that is only made up, since hundreds of real nodes would take a machine of their own.

const LETTERS = 'bcdfghjklmnpqrstvwxz2456789';
const [MINUTE, HOUR] = [60_000, 3_600_000];

export function podName(at, replicaSet = '7d9f8c6b5d') {
  const number = ((at + 1) * 5_764_801) % LETTERS.length ** 5;
  const suffix = [0, 1, 2, 3, 4].map((digit) => LETTERS[Math.floor(number / LETTERS.length ** digit) % LETTERS.length]);
  return `billing-api-${replicaSet}-${suffix.join('')}-7400`;
}

/** The first `voterCount` of the names vote. Lock number n is held by node n modulo their number, for n seconds. */
export function generatedCluster(names, voterCount, lockCount = 2000) {
  const startMs = Date.now();
  const voters = names.slice(0, voterCount).sort();
  const nodeAt = (at) => names[at % names.length];
  const addressOf = (at) => `10.42.${at >> 6}.${10 + (at % 64)}:7400`;
  const nodes = names.map((name, at) => ({
    name,
    addresses: [addressOf(at)],
    votes: at < voterCount ? 1 : 0,
    state: 'member',
    adminState: 'unlocked',
    reason: null,
    warnings: [],
    heardBy: voters.filter((voter) => voter !== name),
  }));
  const overview = {
    cluster: 'billing',
    quorum: true,
    reason: null,
    coordinator: names[0],
    view: 41,
    generation: 'f3a9',
    failureTimeoutMs: 1500,
    lockMasters: 1,
    masters: [],
    arbiter: null,
    members: names.map((name, at) => ({
      name,
      nodeId: at + 1,
      address: addressOf(at),
      since: 1,
      meta: { zone: `eu-west-1${'abc'[at % 3]}` },
    })),
    nodes: nodes.sort((one, other) => (one.name < other.name ? -1 : 1)),
    links: voters.flatMap((one, at) =>
      voters.slice(at + 1).map((other) => ({ between: [one, other], state: 'direct', heard: true })),
    ),
    partitions: [{ nodes: voters, stable: true }],
    operations: [],
  };
  const held = Array.from({ length: lockCount }, (_, at) => ({
    name: at % 7 === 3 ? `tenant/4f1c9a7e-52b0-4d6e-9c11-${100_000_000_000 + at}/export` : `invoice/${10_000 + at}`,
    mode: 'exclusive',
    node: nodeAt(at),
    heldForMs: at * 1000,
  }));
  const queueOf = (at, length) =>
    Array.from({ length }, (_, place) => ({ name: held[at].name, mode: 'exclusive', node: nodeAt(at + place + 1) }));
  const waiting = [...queueOf(412, names.length - 1), ...queueOf(94, 2), ...queueOf(1260, 1)];
  const heldByNode = names.map((node) => ({ node, count: held.filter((lock) => lock.node === node).length }));
  const permits = (length, from) =>
    Array.from({ length }, (_, at) => ({ node: nodeAt(from + at), weight: 1, heldForMs: 12_000 }));
  const semaphores = [
    { name: 'payment-gateway', permits: 8, used: 8, held: permits(8, 0), waiting: permits(3, 8) },
    { name: 'pdf-renderer', permits: 4, used: 1, held: permits(1, 2), waiting: [] },
  ];
  const iso = (offsetMs) => new Date(startMs + offsetMs).toISOString();
  const run = (agoMs, at, outcome) => ({ scheduledAt: iso(-agoMs), node: nodeAt(at), outcome });
  const jobs = {
    schedules: [
      {
        name: 'nightly-invoices',
        when: '0 3 * * *',
        timezone: 'Europe/Paris',
        lastRun: run(7 * HOUR, 1, 'done'),
        nextAt: iso(17 * HOUR),
      },
      {
        name: 'retry-payments',
        when: '*/5 * * * *',
        timezone: 'UTC',
        lastRun: run(2 * MINUTE, 2, 'failed'),
        nextAt: iso(3 * MINUTE),
      },
      {
        name: 'sync-rates',
        when: '* * * * *',
        timezone: 'UTC',
        lastRun: run(4 * MINUTE, 7, 'running'),
        nextAt: iso(-3 * MINUTE),
      },
    ],
    leaders: [
      { name: 'compactor', leader: nodeAt(1) },
      { name: 'outbox-relay', leader: nodeAt(8) },
    ],
    shards: [
      {
        name: 'orders',
        count: 1024,
        shares: names.map((node, at) => ({ node, count: Math.ceil((1024 - at) / names.length) })),
      },
    ],
  };
  const group = (name, state, owner, states, more = {}) => ({
    ...{ name, state, owner, reason: null, candidates: [nodeAt(0), nodeAt(1), nodeAt(2)], strays: [], ...more },
    resources: Object.entries(states).map(([name, state]) => ({
      name,
      state,
      node: state === 'offline' ? null : nodeAt(1),
    })),
  });
  const groups = [
    group(
      'ledger',
      'failed',
      null,
      { volume: 'offline', database: 'offline' },
      {
        reason: `Probes find it running on ${nodeAt(0)}, ${nodeAt(2)}. Stop it by hand on all of them but one.`,
        strays: [0, 2].map((at) => ({ name: 'volume', node: nodeAt(at) })),
      },
    ),
    group('mail', 'online-pending', null, { spool: 'online', smtp: 'online-pending' }),
    group('reports', 'offline', null, { renderer: 'offline' }),
    group('shop', 'online', nodeAt(1), { volume: 'online', database: 'online', web: 'online' }),
  ];
  const observer = {
    overview,
    isWhole: true,
    lockQueries: 0,
    node: { clock: { nowMs: () => performance.now() } },
    survey: { session: { platform: { wallMs: () => Date.now() } } },
    tell: undefined,
    follow: (tell) => (observer.tell = (happening) => tell({ time: new Date().toISOString(), ...happening })),
    inspectJobs: async () => jobs,
    inspectGroups: async () => groups,
    async inspectLocks() {
      observer.lockQueries++;
      const aged = held.map((lock) => ({ ...lock, heldForMs: lock.heldForMs + Date.now() - startMs }));
      return { held: aged, waiting, semaphores, counts: { held: held.length, waiting: waiting.length, heldByNode } };
    },
  };
  return { observer, jobs, groups, held, semaphores, nodeOf: (name) => nodes.find((node) => node.name === name) };
}
