// The console's page, which the build bundles for the browser. Start here: this file fetches scenes from the server, and
// has the others draw each part of them.
import type { GroupOrder } from '../../cluster/group-overview.js';
import { describeMasters, isUnreachable, warningsOf } from '../../cluster/health.js';
import { printable } from '../../io/printable.js';
import { counted } from '../../io/quantities.js';
import type { Order, Scene, SceneQuery } from '../protocol.js';
import { cardsOf, type NodeCard } from './cards.js';
import type { Controls } from './controls.js';
import { redraw, redrawAll } from './elements.js';
import { drawLeaders, drawSchedules, drawShards, troubleOfJobs } from './jobs.js';
import { drawLockCount, drawLocks, drawSemaphores } from './locks.js';
import { drawGrid, drawNodes, findNodes } from './nodes.js';
import { CAPTIONED_VOTERS, drawPicture, sketchOf } from './picture.js';
import { drawGroups, troubleOfGroups } from './resource-groups.js';
import { drawPlayground, drawSelection, dutiesOf } from './selection.js';
import { ShortNames } from './short-names.js';
import {
  drawAlerts,
  drawArbiter,
  drawHistory,
  drawOperations,
  drawSummary,
  drawWarnings,
  showInTab,
  verdictOf,
} from './standing.js';
import { updateTimes } from './times.js';

/** A cluster of up to this many nodes is polled often, and has its table of nodes open. */
const FEW_NODES = 12;
const POLL_MS = { few: 250, many: 1000, hidden: 2000 };
/** After this the list of locks says when it was read. */
const OLD_LOCKS_MS = 5000;
const PATIENCE_MS = 5000;
const GONE =
  'The saclm command does not answer, so this page is out of date. If it was restarted, open its new address.';
const TAKES_OUT = 'It loses its locks, and stays out until it is unlocked.';
const WARNINGS: Partial<Record<Order['action'], string>> = {
  evict: TAKES_OUT,
  shutdown: TAKES_OUT,
  lock: TAKES_OUT,
  remove: 'It cannot join until it is added again.',
  recover: 'Only if the missing voters are gone for good. If they still run, there will be two clusters.',
};
const GROUP_WARNINGS: Partial<Record<GroupOrder['action'], string>> = {
  offline: 'Its resources stop, and no node starts them until it is brought online.',
  move: 'Its resources stop before they start there.',
};

const headers = { authorization: `Bearer ${new URLSearchParams(location.search).get('token') ?? ''}` };
const field = (id: string): HTMLInputElement => document.getElementById(id) as HTMLInputElement;
const nodeDetails = document.getElementById('node-details') as HTMLDetailsElement;
let scene: Scene | undefined;
/** The one that `scene` answers. */
let query: SceneQuery = {};
let holder: string | undefined;
let selected: string | undefined;
let refusal: string | undefined;
let isGone = false;
let naming = { key: '', names: new ShortNames([]) };

const controls: Controls = {
  get names() {
    return naming.names;
  },
  get selected() {
    return selected;
  },
  select(name) {
    selected = name === selected ? undefined : name;
    render();
  },
  showLocksOf(name) {
    holder = name;
    if (name !== undefined) field('lock-search').value = '';
    field('lock-search').scrollIntoView({ block: 'center' });
    void poll();
  },
  order(action, ...nodes) {
    const warning = scene?.damage ? undefined : WARNINGS[action];
    if (warning !== undefined && !confirm(printable(`${[action, ...nodes].join(' ')}? ${warning}`))) return;
    post({ action, nodes });
  },
  orderGroup(order) {
    const warning = GROUP_WARNINGS[order.action];
    if (warning === undefined || confirm(printable(`${order.action} ${order.group}? ${warning}`))) post(order);
  },
};

function post(order: Order | GroupOrder): void {
  refusal = undefined;
  fetch('orders', { method: 'POST', headers, body: JSON.stringify(order) })
    .then(async (response) => (refusal = response.ok ? undefined : await response.text()))
    .catch(() => (refusal = 'The order may not have reached the saclm command.'));
}

function render(): void {
  if (scene) learnNames(scene);
  const trouble = isGone ? GONE : refusal;
  const reason = !scene || scene.starting || isGone ? null : scene.overview.reason;
  const mayRecover = scene?.damage === null && !scene.overview.quorum && scene.overview.partitions.length > 0;
  document.body.classList.toggle('gone', isGone);
  redraw('alerts', [trouble, reason, mayRecover], () => drawAlerts(trouble, reason, mayRecover, controls));
  if (!scene) return;
  const cards = cardsOf(scene);
  renderStanding(scene);
  renderNodes(scene, cards);
  renderWork(scene);
  updateTimes(scene.nowMs);
}

/** Those that have left are still in the history. */
function learnNames({ overview, history }: Scene): void {
  const all = new Set([...overview.nodes.map(({ name }) => name), ...history.flatMap(({ left = [] }) => left)]);
  const key = JSON.stringify([...all]);
  if (key === naming.key) return;
  naming = { key, names: new ShortNames(all) };
  redrawAll();
}

function renderStanding(scene: Scene): void {
  const { view, coordinator, partitions, nodes, arbiter, operations } = scene.overview;
  const history = scene.history.filter(({ type }) => type === 'view' || !field('views-only').checked);
  const warnings = scene.starting ? [] : warningsOf(nodes);
  const summary = [
    verdictOf(scene),
    view,
    coordinator,
    describeMasters(scene.overview),
    partitions,
    scene.locks?.counts,
    troubleOfJobs(scene),
    troubleOfGroups(scene.groups),
  ];
  redraw('summary', summary, () => drawSummary(scene, controls));
  redraw('warnings', warnings, () => drawWarnings(warnings, controls));
  redraw('arbiter', arbiter, () => drawArbiter(arbiter, controls));
  redraw('operations', operations, () => drawOperations(operations, controls));
  redraw('history', history, () => drawHistory(history, controls));
}

function renderNodes(scene: Scene, cards: readonly NodeCard[]): void {
  const { damage, jobs } = scene;
  const sketch = sketchOf(scene, cards, document.getElementById('picture')?.clientWidth ?? 0);
  const voters = cards.filter(({ votes }) => votes > 0);
  const found = findNodes(cards, field('node-search').value);
  const isNarrowed = found.length < cards.length;
  const withVoters = isNarrowed || voters.length > CAPTIONED_VOTERS;
  const legend = scene.locks?.counts.held ? 'Beside each name is the number of locks that it holds.' : '';
  const count = isNarrowed ? `${counted(found.length, 'node')} found.` : legend;
  const card = cards.find(({ name }) => name === selected);
  const duties = dutiesOf(selected, jobs);
  redraw('picture', [sketch, selected], () => [drawPicture(sketch, controls)]);
  redraw('playground', damage, () => drawPlayground(damage, controls));
  redraw('node-count', count, () => [count]);
  redraw('grid', [found, withVoters, selected], () => drawGrid(found, withVoters, controls));
  if (nodeDetails.open) redraw('nodes', found, () => drawNodes(found, voters, controls));
  redraw('selection', [card, duties, damage], () => drawSelection(card, duties, damage, controls));
}

function renderWork({ locks, jobs, groups, overview, starting, nowMs }: Scene): void {
  const { schedules = [], leaders = [], shards = [] } = jobs ?? {};
  const isDown = !overview.quorum && !starting && !isUnreachable(overview.nodes);
  const isOld = locks !== null && nowMs - locks.readAtMs > OLD_LOCKS_MS;
  redraw('lock-count', [locks?.total, query, isOld && locks.readAtMs], () =>
    drawLockCount(locks, query, isOld, controls),
  );
  redraw('locks', [locks?.lines, isDown, query], () => drawLocks(locks?.lines, isDown, query, controls));
  redraw('semaphores', [locks?.semaphores, locks?.semaphoreTotal], () => drawSemaphores(locks, controls));
  redraw('resource-groups', [groups, selected], () => drawGroups(groups ?? [], selected, controls));
  redraw('schedules', schedules, () => drawSchedules(schedules, controls));
  redraw('leaders', leaders, () => drawLeaders(leaders, controls));
  redraw('shards', shards, () => drawShards(shards, controls));
}

/** It has one lock, so the history moves beside the picture, where a visitor sees what each fault does. */
function arrangeDemo(): void {
  document.body.classList.add('demo');
  document.getElementById('semaphores')?.after(document.getElementById('past') ?? '');
}

let isPressed = false;
let polls = 0;
let timer: number | undefined;

/** It takes the place of a poll that is under way, whose answer would be to an older search. */
async function poll(): Promise<void> {
  clearTimeout(timer);
  const [turn, { hidden }] = [++polls, document];
  const asked = {
    search: field('lock-search').value.trim(),
    order: field('lock-order').value,
    ...(holder !== undefined && { holder }),
    ...(hidden && { hidden: '' }),
  };
  const answer = await fetch(`scene?${String(new URLSearchParams(asked))}`, {
    headers,
    signal: AbortSignal.timeout(PATIENCE_MS),
  })
    .then((response) => (response.ok ? (response.json() as Promise<Scene>) : undefined))
    .catch(() => undefined);
  if (turn !== polls) return;
  isGone = !answer;
  const isFew = (answer?.overview.nodes.length ?? 0) <= FEW_NODES;
  timer = setTimeout(() => void poll(), POLL_MS[hidden ? 'hidden' : isFew ? 'few' : 'many']);
  showInTab(
    answer ? verdictOf(answer) : { severity: 'error', text: 'out of date' },
    (answer ?? scene)?.overview.cluster,
  );
  if (hidden) return;
  if (answer) {
    if (!scene && answer.damage) arrangeDemo();
    if (!scene || scene.starting) nodeDetails.open = isFew;
    [scene, query] = [answer, asked as SceneQuery];
  }
  // An element that is replaced between press and release gets no click.
  if (!isPressed) render();
}

for (const type of ['pointerdown', 'pointerup', 'pointercancel', 'contextmenu', 'blur']) {
  addEventListener(type, () => (isPressed = type === 'pointerdown'));
}
// The picture's buttons are not real ones.
addEventListener('keydown', (event) => {
  if (!(event.target instanceof SVGElement) || (event.key !== 'Enter' && event.key !== ' ')) return;
  event.preventDefault();
  event.target.dispatchEvent(new MouseEvent('click'));
});
for (const id of ['views-only', 'node-search']) field(id).addEventListener('input', render);
for (const id of ['lock-search', 'lock-order']) field(id).addEventListener('input', () => void poll());
// A list that opens takes the pointer's release with it.
field('lock-order').addEventListener('pointerdown', (event) => event.stopPropagation());
nodeDetails.addEventListener('toggle', render);
addEventListener('resize', render);
document.addEventListener('visibilitychange', () => void poll());
void poll();
