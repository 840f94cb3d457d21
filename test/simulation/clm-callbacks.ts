// What the administration workload checks of the callbacks that its trackers get.
import * as clm from '../../src/index.js';
import { nameIn, type Call } from '../clm/tracker.js';
import type { Run } from './run.js';
import type { Actor } from './workload.js';

/** What a tracker may be told of a target next. One that joined in mid-operation has missed the earlier steps. */
const MAY_FOLLOW = {
  none: ['VALIDATE LEFT', 'START LEFT', 'START SHUTDOWN', 'COMPLETED LEFT', 'COMPLETED SHUTDOWN', 'COMPLETED UNLOCK'],
  'VALIDATE LEFT': ['START LEFT', 'ABORTED LEFT', 'COMPLETED LEFT'],
  // A lock may take over from an eviction once, and from nothing else that shows as LEFT.
  'START LEFT': ['START LEFT', 'COMPLETED LEFT'],
  'START SHUTDOWN': ['START LEFT', 'COMPLETED SHUTDOWN', 'COMPLETED UNLOCK'],
};

export const textOf = (value: unknown) =>
  JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? String(part) : part));

/** Sequences that all members must see alike: each item is filed under the one before it. */
export class CommonOrder {
  readonly #next = new Map<string, { readonly item: string; readonly witness: string }>();

  constructor(
    private readonly run: Run,
    private readonly promise: string,
  ) {}

  enter(witness: string, place: string, item: string): void {
    const first = this.#next.get(place) ?? { item, witness };
    this.#next.set(place, first);
    this.run.check(
      first.item === item,
      this.promise,
      () => `at ${place}, ${first.witness} saw ${first.item}, and ${witness} ${item}`,
    );
  }
}

/** By target: the last step of each operation whose end a tracker has yet to hear of. */
export type OpenSteps = Map<string, { readonly text: string; readonly timed: boolean }>;

/** Checks the callbacks of one tracker, which asks for every step. */
export function callbackChecker(
  run: Run,
  { name, node }: Actor,
  callbacks: CommonOrder,
  steps: OpenSteps,
  sameMembers: Set<bigint>,
) {
  const invocations = new Set<bigint>();
  let viewNumber = 0n;
  let position = 0;
  /** The members, by the changes alone. */
  const heard = new Set<string>();

  return (call: Call, generation: string) => {
    const { buffer, invocation, text } = call;
    run.note(name, `tracks ${text} in view ${buffer.viewNumber}`);
    const step = text.split(' ')[0];
    run.count(`clm: ${step}`);
    const asks = step === 'VALIDATE' || step === 'START';
    run.check(
      asks ? invocation > 0n && !invocations.has(invocation) : invocation === 0n,
      'CLM steps',
      () => `${name} got invocation ${invocation} for ${text}`,
    );
    invocations.add(invocation);
    if (buffer.viewNumber === 0n) {
      // What was queued for a member and is dispatched on a non-member reads like its departure.
      run.check(viewNumber > 0n || !node.isMember, 'CLM steps', () => `${name} was told twice that it has left`);
      steps.clear();
      viewNumber = 0n;
      return;
    }
    run.check(
      viewNumber > 0n || text.includes(` ${name}:JOINED`),
      'CLM steps',
      () => `${name} got ${text} before it joined`,
    );
    run.check(node.isMember, 'CLM steps', () => `${name} is out, yet got ${text}`);
    for (const { clusterNode, clusterChange } of buffer.notification) {
      if (clusterChange === clm.SA_CLM_NODE_JOINED) heard.add(clusterNode.nodeName);
      else if (!clusterNode.member) heard.delete(clusterNode.nodeName);
    }
    run.check(
      heard.size === call.members &&
        buffer.notification.every(({ clusterNode }) => heard.has(clusterNode.nodeName) === clusterNode.member),
      'CLM changes add up',
      () => `${name} has heard of ${[...heard].map(nameIn)} after ${text}`,
    );
    const isOwnJoin = viewNumber === 0n;
    const advance = buffer.viewNumber - viewNumber;
    let next = viewNumber + 1n;
    while (next < buffer.viewNumber && sameMembers.has(next)) next++;
    run.check(
      viewNumber === 0n || advance === 0n || buffer.viewNumber === next,
      'CLM steps',
      () => `${name} went from view ${viewNumber} to ${buffer.viewNumber}`,
    );
    position = advance === 0n ? position + 1 : 0;
    viewNumber = buffer.viewNumber;
    // One that joined during VALIDATE gets no ABORTED, so those have no place in the common order.
    if (step === 'ABORTED') position--;
    else if (!isOwnJoin)
      callbacks.enter(name, `${generation} ${viewNumber}.${position}`, textOf({ ...call, invocation: 0 }));

    for (const [target, change] of text
      .split(' ')
      .slice(1)
      .map((entry) => entry.split(':'))) {
      if (change === 'NO_CHANGE' || change === 'JOINED' || change === 'RECONFIGURED') continue;
      const now = { text: `${step} ${change}`, timed: call.supervision > 0n };
      const last = steps.get(target);
      const isLegal =
        MAY_FOLLOW[last?.text ?? 'none'].includes(now.text) &&
        !(step === 'START' && last?.text.startsWith('START') && (last.timed || !now.timed));
      run.check(isLegal, 'CLM steps', () => `${name} got ${now.text} for ${target} after ${last?.text}`);
      if (asks) steps.set(target, now);
      else steps.delete(target);
    }
  };
}
