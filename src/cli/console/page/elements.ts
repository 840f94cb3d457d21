// The only way onto the page. Strings become text nodes, so nothing from the cluster is ever read as markup.
import { printable } from '../../io/printable.js';
import type { Controls } from './controls.js';

export type Child = Node | string | false | null | undefined;
type Attributes = Record<string, string | number | (() => void) | undefined>;

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): Element {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): Element {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** `key` finds it again after a redraw, to give the focus back. */
export function button(label: string, click: () => void, tone = '', key = label): Element {
  return html('button', { type: 'button', class: tone, 'data-key': key, click }, label);
}

export function nodeButton(name: string, controls: Controls): Element {
  const click = (): void => controls.select(name);
  return html(
    'button',
    { type: 'button', class: 'plain', title: name, 'data-key': name, click },
    controls.names.of(name),
  );
}

export function pill(text: string, tone = '', title?: string): Element {
  return html('span', { class: `pill ${tone}`, title }, text);
}

export function hint(text: string): Element {
  return html('p', { class: 'hint' }, text);
}

/** A line would otherwise break between an ellipsis and its name. */
export function unbroken(text: string): Child[] {
  return text.split(/(…\S+)/).map((part, at) => (at % 2 === 1 ? html('bdi', {}, part) : part));
}

export function meter(value: number, max: number, tone: string): Element {
  return html('progress', { class: tone, value, max });
}

export function table(heading: readonly string[], rows: readonly (readonly Child[])[]): Element {
  const cells = (row: readonly Child[]): Element[] =>
    row.map((cell, at) => html('td', { 'data-label': heading[at] }, cell));
  return html(
    'table',
    {},
    html('thead', {}, html('tr', {}, ...heading.map((title) => html('th', {}, title)))),
    html('tbody', {}, ...rows.map((row) => html('tr', {}, ...cells(row)))),
  );
}

const drawn = new Map<string, string>();

/** Leaves a part alone while its data is the same, so that a click, a selection or the focus is not lost. */
export function redraw(id: string, data: unknown, draw: () => Child[]): void {
  const [part, key] = [document.getElementById(id), JSON.stringify(data)];
  if (!part || drawn.get(id) === key) return;
  drawn.set(id, key);
  const focused = part.contains(document.activeElement) && document.activeElement?.getAttribute('data-key');
  const scrolled = part.querySelector('.scrolls')?.scrollTop;
  part.replaceChildren(...nodesOf(draw()));
  if (scrolled) part.querySelector('.scrolls')?.scrollTo({ top: scrolled });
  if (focused) part.querySelector<HTMLElement>(`[data-key="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}

/** For when something changes that is in no part's data. */
export function redrawAll(): void {
  drawn.clear();
}

function fill(element: Element, attributes: Attributes, children: Child[]): Element {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value !== undefined) element.setAttribute(name, printable(String(value)));
  }
  element.append(...nodesOf(children));
  return element;
}

function nodesOf(children: Child[]): (Node | string)[] {
  return children.flatMap((child) => (typeof child === 'string' ? printable(child) : child || []));
}
