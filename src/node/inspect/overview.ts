// `inspect/` is what the `saclm` command knows of a cluster. survey.ts asks the nodes, this file joins their answers,
// and event-log.ts lists what has changed.
import { nodeRow, NODES, OPERATIONS } from '../../core/services/admin/port.js';
import { ARBITER } from '../../core/base/io.js';
import type { Contact } from '../../core/services/inspect/port.js';
import { mastersWanted, sharesIn } from '../../core/services/masters/port.js';
import { DEPARTED, EPOCH, MEMBERS, SOLE } from '../../core/layers/port.js';
import { viewOf } from '../base/views.js';
import type { Survey } from './survey.js';
import type { LinkOverview, NodeOverview, OperationOverview, Overview } from './types.js';

/** The link's words for a peer whose hellos arrive, but who does not get the answers. */
export const DEAF = 'its datagrams arrive here, but it does not seem to get ours';

/** Joins the observer's copy of the record with what the voters say of themselves. */
export function overviewOf(survey: Survey): Overview {
  const { session, hasQuorum, isCurrent } = survey;
  const view = isCurrent ? viewOf(session) : undefined;
  const coordinator = (isCurrent ? coordinatorOf(survey) : undefined) ?? null;
  const voters = survey.own?.contacts ?? [];
  const names = new Set([
    ...[...voters, ...(view?.members ?? [])].map(({ name }) => name),
    ...[...session.tables.rows(NODES)].flatMap(([name, row]) =>
      row.configured && row.state !== 'unlocked' ? name : [],
    ),
  ]);
  return {
    cluster: session.config.cluster,
    quorum: hasQuorum,
    reason: hasQuorum ? (coordinator === null ? (session.status.reason ?? null) : null) : whyNoQuorum(survey),
    coordinator,
    view: view?.number ?? null,
    generation: view?.generation ?? null,
    failureTimeoutMs: session.leaseMs,
    lockMasters: mastersWanted(session.tables),
    masters: isCurrent
      ? sharesIn(session.tables).map(({ name, share }) => ({ name: shownName(survey, name), share }))
      : [],
    arbiter: session.arbiter ? { host: null, trouble: null, ...session.arbiter } : null,
    members: view?.members ?? [],
    nodes: [...names].sort().map((name) => nodeOf(survey, name, isCurrent)),
    links: voters.flatMap((one, at) => voters.slice(at + 1).flatMap((other) => linkOf(survey, one.name, other.name))),
    partitions: partitionsOf(survey),
    operations: isCurrent ? operationsOf(survey) : [],
  };
}

/** On the wire an arbiter has one name, whatever its store. */
export function shownName({ session }: Survey, name: string): string {
  return name === ARBITER && session.arbiter ? `(${session.arbiter.kind})` : name;
}

export function contactOf({ answers }: Survey, from: string, to: string): Contact | undefined {
  return answers.get(from)?.report.contacts.find(({ name }) => name === to);
}

/** The observer's own status may be a heartbeat behind, which with a long lease is seconds. Only it knows an arbiter's host. */
function coordinatorOf({ session, answers }: Survey): string | undefined {
  const { name = ARBITER } = session.tables.get(EPOCH, SOLE) ?? {};
  return name !== ARBITER && answers.get(name)?.report.coordinates ? name : session.status.coordinator;
}

function whyNoQuorum(survey: Survey): string {
  const { answers } = survey;
  const [name] = [...answers.keys()].sort();
  return name === undefined
    ? 'No node answers.'
    : `${shownName(survey, name)} says: ${answers.get(name)?.report.reason ?? ''}`;
}

function nodeOf(survey: Survey, name: string, isCurrent: boolean): NodeOverview {
  const { tables } = survey.session;
  const voter = survey.own?.contacts.find((contact) => contact.name === name);
  const report = survey.answers.get(name)?.report;
  const member = isCurrent ? tables.get(MEMBERS, name) : undefined;
  const { configured, state: adminState } = nodeRow(tables, name);
  const heardBy = (survey.own?.contacts ?? []).flatMap(({ name: other }) => {
    const unheard = survey.answers.get(other)?.report.unheard;
    const hears = voter ? contactOf(survey, other, name)?.heard : member && unheard && !unheard.includes(name);
    return hears && other !== name ? shownName(survey, other) : [];
  });
  const isSilent = voter !== undefined && !report;
  const troubles = voter?.addresses.flatMap(([address, , trouble]) => (trouble ? ` At ${address}, ${trouble}.` : []));
  const keptOut = adminState === 'unlocked' || member ? '' : `It is ${adminState}, until an administrator unlocks it.`;
  const own = isSilent ? `It does not answer.${troubles?.join('') ?? ''}` : report?.reason;
  return {
    name: shownName(survey, name),
    addresses: voter?.addresses.map(([address]) => address) ?? (member ?? tables.get(DEPARTED, name))?.addresses ?? [],
    votes: voter?.votes ?? 0,
    state: member ? 'member' : isSilent ? 'silent' : name === ARBITER ? 'arbiter' : 'out',
    adminState: configured ? adminState : 'removed',
    reason: [own, keptOut].find(Boolean) ?? null,
    warnings: survey.warningsOf(name),
    heardBy,
  };
}

function linkOf(survey: Survey, one: string, other: string): LinkOverview[] {
  const [atOne, atOther] = [contactOf(survey, one, other), contactOf(survey, other, one)];
  const ends = [atOne, atOther].filter((end) => end !== undefined);
  if (ends.length === 0) return [];
  const between = [shownName(survey, one), shownName(survey, other)] as const;
  const heard = ends.every((end) => end.heard);
  if (survey.wasDirect(one, other) || survey.wasDirect(other, one)) {
    return [{ between, state: heard ? 'direct' : 'down', heard }];
  }
  const [reachesOne, reachesOther] = [atOne, atOther].map(isReached);
  if (reachesOne === reachesOther) return [{ between, state: heard ? 'relayed' : 'down', heard }];
  return [{ between: reachesOther ? between : [between[1], between[0]], state: 'one-way', heard }];
}

/** Whether datagrams from the voter arrive without a relay. */
function isReached(contact: Contact | undefined): boolean {
  return contact !== undefined && (contact.direct !== 'none' || contact.addresses.some(([, , why]) => why === DEAF));
}

function partitionsOf({ answers, own }: Survey): Overview['partitions'] {
  const partitions = new Map<string, Overview['partitions'][number]>();
  for (const { name } of own?.contacts ?? []) {
    const { partition: nodes = [], stable = false } = answers.get(name)?.report ?? {};
    const key = JSON.stringify(nodes);
    if (nodes.length > 0) partitions.set(key, { nodes, stable: stable && partitions.get(key)?.stable !== false });
  }
  return [...partitions.values()];
}

function operationsOf({ session, answers }: Survey): OperationOverview[] {
  const awaited = new Map([...answers.values()].flatMap(({ report }) => report.awaited));
  return [...session.tables.rows(OPERATIONS)].map(([target, { kind, phase, stepId }]) => ({
    kind,
    target,
    step: phase,
    waitingFor: phase === 'validate' || phase === 'start' ? (awaited.get(stepId) ?? null) : [],
  }));
}
