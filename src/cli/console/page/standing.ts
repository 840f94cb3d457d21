// How the cluster fares: the tab, the header, alerts, warnings, the arbiter, operations and the history.
import type { ArbiterOverview, OperationOverview, Severity } from '../../../node/inspect/types.js';
import {
  describeArbiter,
  describeCounts,
  describeMasters,
  healthOf,
  storeHealthOf,
  type Verdict,
  type WarningGroup,
} from '../../cluster/health.js';
import { describeOperation } from '../../cluster/operations.js';
import { printable } from '../../io/printable.js';
import { counted, firstOf } from '../../io/quantities.js';
import type { Event, Scene } from '../protocol.js';
import type { Controls } from './controls.js';
import { button, hint, html, pill, unbroken, type Child } from './elements.js';
import { troubleOfJobs } from './jobs.js';
import { troubleOfGroups } from './resource-groups.js';

const ICON_COLOURS: Record<Severity, string> = { ok: '#1fa876', info: '#8a96a8', warning: '#e9a021', error: '#e0364c' };
const NAMED_NODES = 3;

export function verdictOf({ starting, overview }: Scene): Verdict {
  return starting ? { severity: 'info', text: 'connecting' } : healthOf(overview);
}

/** The verdict comes first, since a narrow tab shows only the beginning. */
export function showInTab({ severity, text }: Verdict, cluster: string | undefined): void {
  const title = printable([severity !== 'ok' && text, cluster, 'saclm console'].filter(Boolean).join(' · '));
  if (document.title === title) return;
  document.title = title;
  const dot = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="${ICON_COLOURS[severity]}"/></svg>`;
  document.querySelector('link[rel=icon]')?.setAttribute('href', `data:image/svg+xml,${encodeURIComponent(dot)}`);
}

export function drawSummary(scene: Scene, { names }: Controls): Child[] {
  const { cluster, view, members, coordinator, partitions } = scene.overview;
  const { severity, text } = verdictOf(scene);
  const jobs = troubleOfJobs(scene);
  const groups = troubleOfGroups(scene.groups);
  const masters = describeMasters(scene.overview);
  const isSplit = partitions.length > 1;
  return [
    html('h1', {}, 'saclm', html('span', {}, cluster)),
    pill(text, severity),
    jobs !== '' && pill(`schedules: ${jobs}`, 'warning'),
    groups !== '' && pill(`resource groups: ${groups}`, 'warning'),
    view !== null && pill(`view ${view} · ${counted(members.length, 'member')}`),
    scene.locks && pill(`locks: ${describeCounts(scene.locks.counts)}`),
    coordinator !== null && pill(`coordinator ${names.of(coordinator)}`, 'accent', coordinator),
    masters !== undefined && pill(`lock masters: ${names.within(masters)}`, 'accent', masters),
    ...partitions.map(({ nodes, stable }) => {
      const roll = firstOf(
        nodes.map((name) => names.of(name)),
        nodes.some((name) => name.length > 2) ? 2 : 7,
      );
      return (isSplit || !stable) && pill(`{${roll}} ${stable ? 'stable' : 'unstable'}`, 'warning', nodes.join(', '));
    }),
  ];
}

export function drawAlerts(
  trouble: string | undefined,
  reason: string | null,
  mayRecover: boolean,
  controls: Controls,
): Child[] {
  const recovery = mayRecover && button('Recover', () => controls.order('recover'), 'danger');
  return [
    trouble !== undefined && html('p', { class: 'alert' }, trouble),
    reason !== null && html('p', { class: 'alert' }, html('span', {}, reason), recovery),
  ];
}

export function drawWarnings(groups: readonly WarningGroup[], { names }: Controls): Child[] {
  if (groups.length === 0) return [];
  const items = groups.map(({ code, messages }) => {
    const nodes = messages.flatMap((message) => message.nodes);
    const roll = firstOf(
      nodes.map((name) => names.of(name)),
      NAMED_NODES,
    );
    const [first] = messages;
    const whose = messages.length > 1 ? `${names.of(first?.nodes[0] ?? '')}: ` : '';
    return html('li', {}, pill(code, 'warning'), ...unbroken(` on ${roll}`), hint(whose + (first?.message ?? '')));
  });
  return [html('h2', {}, 'Current warnings'), html('ul', { class: 'scrolls' }, ...items)];
}

export function drawArbiter(arbiter: ArbiterOverview | null, { names }: Controls): Child[] {
  if (!arbiter) return [];
  const { severity, text } = storeHealthOf(arbiter);
  return [
    html('h2', {}, 'Arbiter'),
    html('p', { title: describeArbiter(arbiter) }, ...unbroken(names.within(describeArbiter(arbiter)))),
    html('p', { class: `toned ${severity}` }, text),
  ];
}

export function drawOperations(operations: readonly OperationOverview[], { names }: Controls): Child[] {
  if (operations.length === 0) return [];
  const drawn = operations.map((operation) => {
    const steps = [...(['evict', 'leave'].includes(operation.kind) ? ['validate'] : []), 'start', 'removal'];
    const now = steps.indexOf(operation.step === 'forcedRemoval' ? 'removal' : operation.step);
    const items = steps.map((step, at) => html('li', { class: at < now ? 'done' : at === now ? 'now' : '' }, step));
    return html('div', {}, html('ol', { class: 'steps' }, ...items), hint(names.within(describeOperation(operation))));
  });
  return [html('h2', {}, 'Under way'), html('div', { class: 'scrolls' }, ...drawn)];
}

export function drawHistory(history: readonly Event[], { names }: Controls): Child[] {
  const items = history.map(({ time, type, severity, text }) =>
    html(
      'li',
      { class: `${type} ${severity}` },
      html('time', { datetime: time, title: new Date(time).toString() }, new Date(time).toLocaleTimeString('en-GB')),
      // A refusal may hold a command to copy, which needs the whole name.
      html('span', { title: text }, ...(type === 'refusal' ? [text] : unbroken(names.within(text)))),
    ),
  );
  return [items.length > 0 ? html('ol', { class: 'history' }, ...items) : hint('Nothing has happened yet.')];
}
