import type { Member, View } from '../node/types.js';

/** Names one incarnation of a member, for ever: `generation/since/name`. */
export type Seat = string;

const seatsByView = new WeakMap<View, ReadonlyMap<string, Seat>>();

/** The seat of the member of that name. */
export function seatIn(view: View | undefined, name: string): Seat | undefined {
  if (!view) return undefined;
  const seatOf = (member: Member): Seat => `${view.generation}/${member.since}/${member.name}`;
  const seats = seatsByView.get(view) ?? new Map(view.members.map((member) => [member.name, seatOf(member)]));
  seatsByView.set(view, seats);
  return seats.get(name);
}

export function nameOf(seat: Seat): string {
  return seat.split('/').slice(2).join('/');
}

/** A seat that was taken after this view is not in it either, but is not gone. */
export function isGone(seat: Seat, view: View): boolean {
  const [generation, since] = seat.split('/');
  return generation !== view.generation || (Number(since) <= view.number && seatIn(view, nameOf(seat)) !== seat);
}
