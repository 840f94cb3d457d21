// The voters on a ring, with a line for each pair, and the satellites on a wider one.
import type { LinkOverview, NodeOverview } from '../../../node/inspect/types.js';
import type { Damage, Scene } from '../protocol.js';
import type { Controls } from './controls.js';
import { svg, type Child } from './elements.js';

const SIZE = { width: 560, height: 440 };
const DRAWN_SATELLITES = 16;
const LABEL_CHARACTERS = 14;

interface Spot {
  readonly x: number;
  readonly y: number;
  readonly radius: number;
}

/** All that the picture shows. */
export function sketchOf({ overview: { nodes, links, coordinator }, locks, damage }: Scene) {
  const holdings = nodes.map(({ name }) =>
    locks?.lines.flatMap((line) => (line.holders.includes(name) ? line.name : [])),
  );
  const tags = holdings.map((held = []) => (held.length > 1 ? `${held.length} locks` : (held[0] ?? null)));
  return {
    nodes: nodes.map((node, at) => ({ ...node, reason: null, tag: tags[at] ?? null })),
    links,
    coordinator,
    damage,
  };
}

export function drawPicture(
  { nodes, links, coordinator, damage }: ReturnType<typeof sketchOf>,
  controls: Controls,
): Element {
  const voters = nodes.filter(({ votes }) => votes > 0);
  const satellites = nodes.filter(({ votes }) => votes === 0).slice(0, DRAWN_SATELLITES);
  const scale = satellites.length > 0 ? 0.62 : 1;
  const radius = (voters.length > 7 ? 20 : 33) * Math.sqrt(scale);
  const spots = new Map([
    ...ring(voters, voters.length > 1 ? scale : 0, radius, 0),
    ...ring(satellites, 1.08, 15, 0.5),
  ]);
  const ends = (one: string, other: string): Record<string, number | undefined> => {
    const [from, to] = [spots.get(one), spots.get(other)];
    return { x1: from?.x, y1: from?.y, x2: to?.x, y2: to?.y };
  };
  const pairs = voters.flatMap((one, at) => voters.slice(at + 1).map((other) => [one.name, other.name] as const));
  const undrawn = nodes.length - spots.size;
  return svg(
    'svg',
    { viewBox: `0 0 ${SIZE.width} ${SIZE.height}`, role: 'group', 'aria-label': 'The nodes, and who hears whom' },
    ...satellites.flatMap(({ name, heardBy }) =>
      heardBy.map((voter) => svg('line', { class: 'tether', ...ends(name, voter) })),
    ),
    ...pairs.map((pair) => {
      const link = links.find(({ between }) => pair.every((name) => between.includes(name)));
      const between = link?.between ?? pair;
      return drawLink(pair, link, ends(...between), damage, controls);
    }),
    ...nodes.map((node) => {
      const spot = spots.get(node.name);
      return spot && drawNode(node, spot, node.name === coordinator, damage, controls);
    }),
    undrawn > 0 &&
      svg('text', { class: 'role', x: SIZE.width / 2, y: SIZE.height - 4 }, `and ${undrawn} more, listed below`),
  );
}

function ring(nodes: readonly NodeOverview[], scale: number, radius: number, turn: number): [string, Spot][] {
  // With a corner at the top, an odd ring ends short of the bottom.
  const centreY =
    SIZE.height / 2 +
    (scale === 1 ? 80 * (1 + Math.cos((2 * Math.PI * Math.floor(nodes.length / 2)) / nodes.length)) : 0);
  return nodes.map(({ name }, at) => {
    const angle = (2 * Math.PI * (at + turn + (nodes.length === 2 && turn === 0 ? 0.5 : 0))) / nodes.length;
    return [
      name,
      { x: SIZE.width / 2 + 200 * scale * Math.sin(angle), y: centreY - 160 * scale * Math.cos(angle), radius },
    ];
  });
}

function drawLink(
  pair: readonly [string, string],
  link: LinkOverview | undefined,
  ends: Record<string, number | undefined>,
  damage: Damage | null,
  controls: Controls,
): Element {
  const { x1 = 0, y1 = 0, x2 = 0, y2 = 0 } = ends;
  const state = link?.state ?? 'down';
  const isCut = damage?.cuts.some((cut) => pair.every((name) => cut.includes(name))) ?? false;
  const action = isCut ? 'mend' : 'cut';
  const middle = `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2})`;
  const heading = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
  return svg(
    'g',
    {
      class: `link ${link?.heard ? state : 'down'}`,
      ...(damage &&
        pressable(`${action} ${pair.join(' – ')}`, `link ${pair.join(' ')}`, () => controls.order(action, ...pair))),
    },
    svg('title', {}, `${pair.join(' – ')}: ${state}`),
    svg('line', { class: 'reach', ...ends }),
    svg('line', ends),
    !isCut &&
      state === 'one-way' &&
      svg('path', { class: 'arrow', d: 'M-8-7L8 0L-8 7Z', transform: `${middle} rotate(${heading})` }),
    damage &&
      svg(
        'g',
        { class: isCut ? 'switch open' : 'switch', transform: middle },
        svg('circle', { r: 11 }),
        svg('path', { d: 'M-4-4L4 4M4-4L-4 4' }),
      ),
  );
}

function drawNode(
  { name, state, adminState, tag }: NodeOverview & { tag: string | null },
  { x, y, radius }: Spot,
  coordinates: boolean,
  damage: Damage | null,
  controls: Controls,
): Element {
  const harm = damage?.killed.includes(name) ? 'killed' : damage?.frozen.includes(name) ? 'frozen' : undefined;
  const role = harm ?? (adminState !== 'unlocked' ? adminState : coordinates ? 'coordinator' : state);
  const fits = name.length <= radius / 10;
  const captions = [...(fits ? [] : [shorten(name)]), ...(role === 'member' && !fits ? [] : [role])];
  const classes = ['node', state, harm, coordinates && 'coordinator', name === controls.selected && 'selected'];
  return svg(
    'g',
    {
      class: classes.filter(Boolean).join(' '),
      transform: `translate(${x} ${y})`,
      ...pressable(`node ${name}, ${role}`, `node ${name}`, () => controls.select(name)),
    },
    svg('title', {}, name),
    svg('circle', { class: 'halo', r: radius + 7 }),
    svg('circle', { class: 'body', r: radius }),
    fits && svg('text', { class: 'name', 'font-size': radius * 0.72, y: radius * 0.24 }, name),
    ...captions.map((text, at) => svg('text', { class: 'role', y: radius + 22 + 15 * at }, text)),
    tag !== null && drawTag(shorten(tag), -radius - 16),
  );
}

function drawTag(text: string, y: number): Child {
  const width = 36 + 7.6 * text.length;
  return svg(
    'g',
    { class: 'tag', transform: `translate(${-width / 2} ${y})` },
    svg('rect', { y: -12, width, height: 24, rx: 12 }),
    svg('path', { d: 'M10-1h10v7h-10zM12-1v-2.5a3 3 0 0 1 6 0v2.5' }),
    svg('text', { x: 26, y: 4.5 }, text),
  );
}

function pressable(label: string, key: string, click: () => void): Record<string, string | number | (() => void)> {
  return { role: 'button', tabindex: 0, 'aria-label': label, 'data-key': key, click };
}

/** Replicas' names differ at the end. */
function shorten(text: string): string {
  const characters = Array.from(text);
  const half = LABEL_CHARACTERS / 2;
  if (characters.length <= LABEL_CHARACTERS) return text;
  return [...characters.slice(0, half - 1), '…', ...characters.slice(-half)].join('');
}
