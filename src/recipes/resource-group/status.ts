import type { View } from '../../node/base/types.js';
import { isGone, nameOf } from '../incarnation-ids.js';
import { knowsOrders, type Placement } from './placement.js';
import { inquiryIn, newestFirst, type Inquiry, type Report, type Reports } from './reports.js';
import type { ResourceGroupStatus, ResourceState, ResourceStatus } from './status-types.js';

type Standing = readonly [state: ResourceState, reason: string | null];

/** What a group's two values in the store amount to. `known` are resources that the reports may not name. */
export function statusOf(
  placement: Placement | undefined,
  reports: Reports | undefined,
  view: View,
  known: Iterable<string> = [],
): ResourceGroupStatus {
  const offers = (placement?.offers ?? []).filter(({ seat }) => !isGone(seat, view));
  const nodes = newestFirst((reports?.nodes ?? []).filter(({ seat }) => !isGone(seat, view)));
  const upOn = placement?.isUp ? offers.find(({ seat }) => seat === placement.owner) : undefined;
  const resources = resourcesOf(nodes, known, upOn && !knowsOrders(upOn) ? nameOf(upOn.seat) : undefined);
  const owner = upOn ? nameOf(upOn.seat) : null;

  const standing = (): Standing => {
    if (reports?.isOffline) {
      const busy = nodes.filter(({ phase }) => phase === 'probing' || phase === 'running');
      if (busy.length > 0 || upOn)
        return ['offline-pending', `It has yet to stop on ${namesOf(busy) || (owner ?? '')}.`];
      const older = offers.filter((offer) => !knowsOrders(offer));
      if (older.length === 0 || nodes.some(({ phase }) => phase === 'offline')) return ['offline', null];
      return ['offline-pending', `It may still run on ${namesOf(older)}, whose release knows no such order.`];
    }
    if (upOn && resources.every(({ state, node }) => node === null || state === 'online')) {
      if (resources.some(({ node }) => node === owner) || !knowsOrders(upOn)) return ['online', null];
    }
    if (offers.length === 0) return ['failed', 'No node offers to run it now.'];
    return standingOf(inquiryIn(nodes));
  };
  const [state, reason] = standing();
  const strays = nodes.flatMap(({ seat, probed }) =>
    (probed?.strays ?? []).map((resource) => ({ name: resource, node: nameOf(seat) })),
  );
  return { state, reason, owner, candidates: offers.map(({ seat }) => nameOf(seat)), resources, strays };
}

function standingOf(inquiry: Inquiry | undefined): Standing {
  const { silent = [], withStrays = [] } = inquiry ?? {};
  if (withStrays.length > 1)
    return ['failed', `Probes find it running on ${namesOf(withStrays)}. Stop it by hand on all of them but one.`];
  if (silent.length > 0) return ['online-pending', `It waits for the probes on ${namesOf(silent)}.`];
  if (withStrays.length > 0) return ['online-pending', `It waits for a stray to stop on ${namesOf(withStrays)}.`];
  return ['online-pending', null];
}

/** A node of release 0.1.0 says only that everything is up. */
function resourcesOf(nodes: readonly Report[], known: Iterable<string>, allUpOn: string | undefined): ResourceStatus[] {
  const byName = new Map<string, ResourceStatus>();
  const show = (name: string, state: ResourceState, node: string | null): void => {
    if ((byName.get(name)?.node ?? null) !== null) return;
    byName.set(name, { name, state, node: state === 'offline' ? null : node });
  };
  for (const name of known) show(name, allUpOn === undefined ? 'offline' : 'online', allUpOn ?? null);
  for (const { seat, resources } of nodes) {
    for (const [name, state] of resources)
      show(name, allUpOn === undefined ? state : 'online', allUpOn ?? nameOf(seat));
  }
  return [...byName.values()];
}

function namesOf(nodes: readonly { readonly seat: string }[]): string {
  return nodes
    .map(({ seat }) => nameOf(seat))
    .sort()
    .join(', ');
}
