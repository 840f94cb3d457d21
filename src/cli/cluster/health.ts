// How a cluster fares, in the words that `saclm status` and the console's page share.
import type { ArbiterOverview, LockCounts, NodeOverview, Overview, Severity } from '../../node/inspect/types.js';
import { counted } from '../io/quantities.js';

export interface Verdict {
  readonly severity: Severity;
  readonly text: string;
}

/** The nodes that have a warning of one code, by what they say. */
export interface WarningGroup {
  readonly code: string;
  readonly messages: readonly { readonly message: string; readonly nodes: readonly string[] }[];
}

/** The worst that is known, in a few words. */
export function healthOf({ quorum, coordinator, arbiter, nodes, links }: Overview): Verdict {
  if (!quorum) return { severity: 'error', text: isUnreachable(nodes) ? 'no node answers' : 'no quorum' };
  if (coordinator === null) return { severity: 'error', text: 'no coordinator' };
  const out = nodes.filter(
    ({ state, adminState }) => state === 'silent' || (state === 'out' && adminState === 'unlocked'),
  );
  const broken = links.filter(({ state }) => state !== 'direct');
  const warnings = warningsOf(nodes);
  const trouble = [
    arbiter?.trouble && 'arbiter in trouble',
    out.length > 0 && `${counted(out.length, 'voter')} out`,
    broken.length > 0 && `${counted(broken.length, 'link')} broken`,
    warnings.length > 0 && counted(warnings.length, 'warning'),
  ].find(Boolean);
  return trouble ? { severity: 'warning', text: trouble } : { severity: 'ok', text: 'quorum' };
}

/** Then the cluster may be well, and only the observer cut off. */
export function isUnreachable(nodes: readonly NodeOverview[]): boolean {
  return nodes.every(({ votes, state }) => votes === 0 || state === 'silent');
}

/** A warning keeps the words of when it was given, while the node's reason says whom it hears now. */
export function currentWarningsOf({ warnings, reason }: NodeOverview): NodeOverview['warnings'] {
  return warnings.map(({ code, message }) => ({ code, message: code === 'NO_QUORUM' ? (reason ?? message) : message }));
}

/** Replicas tend to warn of the same thing at once. */
export function warningsOf(nodes: readonly NodeOverview[]): WarningGroup[] {
  const byCode = new Map<string, Map<string, string[]>>();
  for (const node of nodes) {
    for (const { code, message } of currentWarningsOf(node)) {
      const messages = byCode.get(code) ?? new Map<string, string[]>();
      byCode.set(code, messages);
      if (!messages.get(message)?.push(node.name)) messages.set(message, [node.name]);
    }
  }
  return [...byCode]
    .map(([code, messages]) => ({ code, messages: [...messages].map(([message, nodes]) => ({ message, nodes })) }))
    .sort((one, other) => (one.code < other.code ? -1 : 1));
}

export function describeArbiter({ kind, role, host }: ArbiterOverview): string {
  return `${kind} as ${role}, ${host === null ? 'with no host' : `hosted by ${host}`}`;
}

export function storeHealthOf({ answers, trouble }: ArbiterOverview): Verdict {
  if (trouble !== null) return { severity: 'error', text: `Its store does not answer this command: ${trouble}` };
  return answers
    ? { severity: 'ok', text: 'Its store answers.' }
    : { severity: 'warning', text: 'Its store has not answered this command yet.' };
}

export function describeCounts({ held, waiting }: LockCounts): string {
  return `${held} held, ${waiting} waiting`;
}

/** Undefined where the coordinator is meant to keep the whole lock table, and without a quorum. */
export function describeMasters({ quorum, lockMasters, masters }: Overview): string | undefined {
  if (!quorum || lockMasters === 1) return undefined;
  const shares =
    masters.map(({ name, share }) => `${name} ${Math.round(100 * share)}%`).join(', ') || 'the coordinator';
  return masters.length < lockMasters ? `${shares} (${lockMasters} are wanted)` : shares;
}

/** Several long names would fill a line, and say only that all is well. */
export function hearersOf({ name, heardBy }: NodeOverview, voters: readonly NodeOverview[]): readonly string[] {
  const areAll = voters.every((voter) => voter.name === name || heardBy.includes(voter.name));
  return areAll && heardBy.length > 1 && heardBy.join(' ').length > 16 ? ['all voters'] : heardBy;
}
