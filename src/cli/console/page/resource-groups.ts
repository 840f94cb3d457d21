import { notesOn, type GroupOrder, type GroupOverview } from '../../cluster/group-overview.js';
import type { Controls } from './controls.js';
import { button, hint, html, nodeButton, pill, table, type Child } from './elements.js';

const TONES = { online: 'ok', offline: '', 'online-pending': 'accent', 'offline-pending': 'warning', failed: 'error' };

/** For the header, since the groups are far down the page. */
export function troubleOfGroups(groups: readonly GroupOverview[] | null): string {
  const count = (wanted: string): string[] => {
    const found = (groups ?? []).filter(({ state }) => state === wanted).length;
    return found > 0 ? [`${found} ${wanted}`] : [];
  };
  return [...count('failed'), ...count('offline')].join(', ');
}

export function drawGroups(
  groups: readonly GroupOverview[],
  selected: string | undefined,
  controls: Controls,
): Child[] {
  if (groups.length === 0) return [];
  const rows = groups.map((group) => [
    group.name,
    pill(group.state, TONES[group.state]),
    group.owner !== null && nodeButton(group.owner, controls),
    drawResources(group, controls),
    html('div', { class: 'group' }, ...buttonsFor(group, selected, controls)),
  ]);
  return [
    html('h2', {}, 'Resource groups'),
    html('div', { class: 'scrolls' }, table(['Group', 'State', 'Owner', 'Resources', 'Orders'], rows)),
    hint('To move a group, first select a node that offers to run it.'),
  ];
}

function drawResources(group: GroupOverview, { names }: Controls): Element {
  const pills = group.resources.map(({ name, state, node }) => {
    const where = node === null || node === group.owner ? '' : ` on ${names.of(node)}`;
    return html('span', {}, `${name}${where} `, pill(state, TONES[state]));
  });
  return html('div', {}, html('div', { class: 'group resources' }, ...pills), ...notesOn(group).map(hint));
}

function buttonsFor(
  { name: group, state, owner, candidates }: GroupOverview,
  to: string | undefined,
  controls: Controls,
): Child[] {
  const offer = (label: string, order: Omit<GroupOrder, 'group'>, tone = ''): Element =>
    button(label, () => controls.orderGroup({ ...order, group }), tone, `${order.action} ${group}`);
  if (state === 'offline' || state === 'offline-pending') return [offer('Bring online', { action: 'online' })];
  const mayMove = to !== undefined && to !== owner && candidates.includes(to);
  return [
    offer('Take offline', { action: 'offline' }, 'danger'),
    mayMove && offer(`Move to ${controls.names.of(to)}`, { action: 'move', to }),
  ];
}
