// Checks a recorded history against the promises. Every event has `type` and `atMs`; those of a process also have
// `node` and `boot`, and are in the order in which that process printed them.

/** The one monotonic clock that all processes of this machine share. */
export const nowMs = () => Number(process.hrtime.bigint() / 1000n) / 1000;

/** Gives a sentence for each breach. */
export function checkHistory(events, { durable }) {
  const byType = groupBy(events, ({ type }) => type);
  const all = (type) => byType.get(type) ?? [];
  const holds = holdsOf(all('held'));
  return [
    ...oneHistory(all('view')),
    ...noGaps(events),
    ...knowsFirst(all('view'), all('member')),
    ...oneGenerationAtATime(all('view'), all('member')),
    ...exclusionAndFencing(holds),
    ...(durable ? nothingLost(all('view'), all('wrote'), all('read')) : []),
    ...all('calm').flatMap((calm) => progress(calm, events)),
    ...all('died').map(({ node, cause }) => `P6: ${node} died unprovoked: ${cause}`),
  ];
}

/** What the nodes have failed to do between `sinceMs` and `atMs`, when nothing was wrong. */
export function progress({ sinceMs, atMs, nodes }, events) {
  const during = events.filter((event) => event.atMs >= sinceMs && event.atMs <= atMs);
  const duties = { member: 'was no member', held: 'held no lock', wrote: 'wrote nothing' };
  return nodes.flatMap((node) =>
    Object.entries(duties)
      .filter(([type]) => !during.some((event) => event.type === type && event.node === node))
      .map(([, failing]) => `P6: ${node} ${failing} in the calm from ${sinceMs} to ${atMs}`),
  );
}

function* oneHistory(views) {
  for (const [name, sightings] of groupBy(views, ({ generation, number }) => `${number} of ${generation}`)) {
    const versions = new Set(sightings.map(({ members }) => JSON.stringify(members)));
    if (versions.size > 1) yield `P1: view ${name} was ${[...versions].join(' and ')}`;
  }
}

function* noGaps(events) {
  const lastViews = new Map();
  for (const event of events) {
    const { type, node, boot, generation, number } = event;
    if (type === 'joined') lastViews.delete(boot);
    if (type !== 'view') continue;
    const last = lastViews.get(boot);
    const expected = last ? last.number + 1 : event.members.find(([name]) => name === node)?.[1];
    if (number !== expected || (last && last.generation !== generation)) {
      yield `P1: ${node} saw view ${number} of ${generation} where ${expected} was due`;
    }
    lastViews.set(boot, event);
  }
}

function* knowsFirst(views, claims) {
  for (const ofOne of groupBy(claims, ({ generation, node, since }) => `${generation} ${node} ${since}`).values()) {
    const { generation, node, since, atMs } = ofOne.at(-1);
    const holdsIt = ({ members }) => members.some((member) => member[0] === node && member[1] === since);
    const told = views.find(
      (view) => view.generation === generation && view.number > since && view.atMs < atMs && !holdsIt(view),
    );
    if (told) yield `P2: ${node} counted itself a member at ${atMs}, but ${told.node} saw it gone at ${told.atMs}`;
  }
}

function* oneGenerationAtATime(views, claims) {
  const claimsByGeneration = groupBy(claims, ({ generation }) => generation);
  const lives = [...groupBy(views, ({ generation }) => generation)].map(([generation, itsViews]) => ({
    generation,
    fromMs: itsViews.reduce((first, { atMs }) => Math.min(first, atMs), Infinity),
    untilMs: (claimsByGeneration.get(generation) ?? []).reduce((last, { atMs }) => Math.max(last, atMs), -Infinity),
  }));
  for (const [at, one] of lives.entries()) {
    for (const other of lives.slice(at + 1)) {
      if (one.fromMs < other.untilMs && other.fromMs < one.untilMs) {
        yield `P2: generations ${one.generation} and ${other.generation} had members at the same time`;
      }
    }
  }
}

/** `held` is never true again once false, so a lock was held all the time between two sightings. */
export function holdsOf(sightings) {
  return [...groupBy(sightings, ({ boot, grant }) => `${boot} ${grant}`).values()]
    .map((ofOne) => ({ ...ofOne[0], untilMs: ofOne.at(-1).atMs }))
    .sort((one, other) => one.atMs - other.atMs);
}

function* exclusionAndFencing(holds) {
  const describe = ({ node, mode, token, atMs, untilMs }) => `${node} (${mode}, token ${token}, ${atMs} to ${untilMs})`;
  for (const [lock, ofOne] of groupBy(holds, ({ lock }) => lock)) {
    // By mode, among the holds so far: the one that ends last, and the one with the greatest token.
    const longest = new Map();
    const greatest = new Map();
    for (const hold of ofOne) {
      for (const mode of hold.mode === 'shared' ? ['exclusive'] : ['exclusive', 'shared']) {
        if (!longest.has(mode)) continue;
        if (longest.get(mode).untilMs > hold.atMs) {
          yield `P3: ${lock} was held by ${describe(longest.get(mode))} and ${describe(hold)}`;
        }
        if (greatest.get(mode).token >= hold.token) {
          yield `P4: ${lock} went from ${describe(greatest.get(mode))} to ${describe(hold)}`;
        }
      }
      if (hold.untilMs >= (longest.get(hold.mode) ?? hold).untilMs) longest.set(hold.mode, hold);
      if (hold.token >= (greatest.get(hold.mode) ?? hold).token) greatest.set(hold.mode, hold);
    }
  }
}

function* nothingLost(views, writes, reads) {
  const generations = new Set(views.map(({ generation }) => generation));
  if (generations.size > 1) yield `P5: voters with disks went through generations ${[...generations].join(', ')}`;
  for (const read of reads) {
    const lost = writes.find(({ atMs, version }) => atMs < read.atMs && version > read.version);
    if (lost) yield `P5: ${read.node} read version ${read.version} at ${read.atMs}, after ${lost.version} was written`;
  }
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}
