import type { ClusterNode } from '../node/cluster-node.js';
import { invalid } from '../node/base/arguments.js';
import { ClusterError } from '../node/base/errors.js';
import { listSome, quote } from '../node/base/quote.js';
import type { View, WaitOptions } from '../node/base/types.js';
import { checkName, checkOptions, checkRunning, isClosed, sessionIn } from './arguments.js';
import { hasCode, perNode } from './background.js';
import { Register } from './register.js';
import { isGone, nameOf, incarnationIn, type IncarnationId } from './incarnation-ids.js';
import { applicationsIn, compareMembers, memberRoundIn, type MemberRound } from './member-round.js';
import { bounded, checkWait } from './waiting.js';

/** In L: how long a party that gives up, and stays a member, waits to hear whether the barrier opened first. */
const VERDICT_PATIENCE = 10;
/** What a party takes of the heap besides its wait, and what the first under a name adds. */
const PARTY_BYTES = 2000;
const BARRIER_BYTES = 15_000;

/** Whom a barrier waits for, and how long. @public */
export interface BarrierOptions extends WaitOptions {
  /**
   * How many calls open the barrier, on however many nodes. With 'members' it takes one call on every member that runs an
   * application, and a change of those members breaks the round.
   */
  parties: number | 'members';
}

type Arrival = readonly [incarnation: IncarnationId, id: number];
type Verdict =
  | readonly ['open']
  | readonly ['broken', culprit: string | undefined]
  | readonly ['members changed']
  | readonly ['mismatch', parties: Rounds['parties']];

interface Rounds {
  readonly parties: number | MemberRound;
  /** The present round. */
  readonly waiting: readonly Arrival[];
  /** Of earlier rounds. Each is kept until its party has read it, so that a slow party misses nothing. */
  readonly verdicts: readonly (readonly [...Arrival, Verdict])[];
}

interface Party {
  readonly parties: BarrierOptions['parties'];
  readonly settle: (error?: Error) => void;
  /** Set once its arrival may have been written. */
  isSent: boolean;
  /** Set once its arrival has been read. If it is in neither list after that, its round broke. */
  hasArrived: boolean;
  isQuitting: boolean;
}

const barriersOf = perNode(() => ({ byName: new Map<string, Barrier>(), arrivals: 0 }));

/**
 * Resolves for all once `parties` calls have arrived under this name; later calls begin the next round. If a party's node
 * fails first, or its wait ends, the others reject with BARRIER_BROKEN.
 * @public
 */
export async function barrier(node: ClusterNode, name: string, options: BarrierOptions): Promise<void> {
  checkRunning(node);
  checkName("A barrier's name", name);
  checkOptions("A barrier's options", options, ['parties', 'timeoutMs', 'signal']);
  if (options.parties !== 'members' && !(Number.isSafeInteger(options.parties) && options.parties >= 1))
    throw invalid("parties must be a whole number, 1 or more, or 'members'.");
  checkWait(options);
  const barriers = barriersOf(node);
  sessionIn(node).account('recipe').admit();
  const local = barriers.byName.get(name) ?? new Barrier(node, name, () => barriers.byName.delete(name));
  barriers.byName.set(name, local);
  await local.arrive(++barriers.arrivals, options);
}

/** One node's parties under one name. */
class Barrier {
  readonly #parties = new Map<number, Party>();
  readonly #register: Register<Rounds>;
  /** Whether the last revision spelt out that a round broke, which the store may have no room for. */
  #spellsBreak = false;
  #isShortOfRoom = false;

  constructor(
    private readonly node: ClusterNode,
    private readonly name: string,
    private readonly onIdle: () => void,
  ) {
    this.#register = new Register(node, `saclm/barrier/${name}`, {
      revise: (rounds, view, own) => this.#revise(rounds, view, own),
      onChange: () => this.#onChange(),
      onError: (error) => hasCode(error, 'LIMIT') && this.#makeRoom(error as ClusterError),
    });
  }

  async arrive(id: number, options: BarrierOptions): Promise<void> {
    const { node } = this;
    let settle: Party['settle'] = () => undefined;
    const verdict = new Promise<void>((resolve, reject) => {
      settle = (error) => (error === undefined ? resolve() : reject(error));
    });
    const party = { parties: options.parties, settle, isSent: false, hasArrived: false, isQuitting: false };
    const heapBytes = PARTY_BYTES + (this.#parties.size === 0 ? BARRIER_BYTES : 0);
    this.#parties.set(id, party);
    this.#register.poke();
    const unmet = (): string => this.#describeRound(party);
    try {
      await bounded(node, verdict, options, unmet, ['recipe', heapBytes]);
    } catch (error) {
      if (!party.isSent) throw error;
      // If the last party has just arrived, the others are going ahead, and so must this one.
      party.isQuitting = true;
      this.#register.poke();
      const timeoutMs = VERDICT_PATIENCE * sessionIn(node).leaseMs;
      await bounded(node, verdict, { timeoutMs }, unmet).catch((late: unknown) => {
        if (!hasCode(late, 'TIMEOUT')) throw error;
        const message = `The barrier ${quote(this.name)} may have opened for the others or not: the store has not answered for ${timeoutMs} ms since this party gave up.`;
        throw new ClusterError('OUTCOME_UNKNOWN', message, { cause: error });
      });
    } finally {
      if (this.#parties.delete(id)) this.#register.poke();
    }
  }

  #describeRound({ parties }: Party): string {
    const { view } = this.node;
    const { waiting = [] } = this.#register.state ?? {};
    const place = `at the barrier ${quote(this.name)}`;
    if (parties !== 'members') return `${waiting.length} of ${parties} parties ${place}`;
    if (!view) return `not all members ${place}`;
    const arrived = new Set(waiting.map(([incarnation]) => nameOf(incarnation)));
    const absent = applicationsIn(view).flatMap(({ name }) => (arrived.has(name) ? [] : name));
    return `${arrived.size} of ${arrived.size + absent.length} members ${place}, without ${listSome(absent)},`;
  }

  #revise(rounds: Rounds | undefined, view: View, own: IncarnationId): Rounds | undefined {
    const isLive = ([incarnation, id]: readonly [...Arrival, ...unknown[]]): boolean =>
      incarnation === own ? this.#parties.has(id) : !isGone(incarnation, view);
    let parties = rounds?.parties ?? 0;
    let waiting = [...(rounds?.waiting ?? [])];
    const verdicts = rounds?.verdicts.filter(isLive) ?? [];
    const known = new Set([...waiting, ...verdicts].filter(([incarnation]) => incarnation === own).map(([, id]) => id));
    const endRound = (verdict: Verdict): void => {
      for (const arrival of waiting.filter(isLive)) verdicts.push([...arrival, verdict]);
      waiting = [];
    };

    const culprit = waiting.find(
      (arrival) => !isLive(arrival) || (arrival[0] === own && this.#parties.get(arrival[1])?.isQuitting),
    );
    const members = typeof parties === 'string' && waiting.length > 0 ? compareMembers(parties, view) : 'same';
    const isBroken = culprit !== undefined || members === 'changed';
    this.#spellsBreak = isBroken && !this.#isShortOfRoom;
    if (this.#spellsBreak) endRound(culprit ? ['broken', nameOf(culprit[0])] : ['members changed']);
    else if (isBroken) waiting = [];
    for (const [id, party] of this.#parties) {
      if (known.has(id)) continue;
      if (party.hasArrived || party.isQuitting) {
        this.#settle(id, ['broken', undefined]);
        continue;
      }
      const isOfMembers = party.parties === 'members';
      if (waiting.length === 0) parties = isOfMembers ? memberRoundIn(view) : party.parties;
      const fits = isOfMembers ? typeof parties === 'string' : party.parties === parties;
      // A member counts once, so its further calls wait here for later rounds.
      const mustWait = (members === 'unknown' && !isBroken) || waiting.some(([incarnation]) => incarnation === own);
      if (isOfMembers && fits && mustWait) continue;
      party.isSent = true;
      if (!fits) verdicts.push([own, id, ['mismatch', parties]]);
      else if (waiting.push([own, id]) === (isOfMembers ? applicationsIn(view).length : parties)) endRound(['open']);
    }
    return waiting.length + verdicts.length === 0 ? undefined : { parties, waiting, verdicts };
  }

  #onChange(): void {
    const { node } = this;
    const own = incarnationIn(node.view, node.name);
    if (!own && !isClosed(node)) {
      for (const [id, { isSent }] of this.#parties) if (isSent) this.#settle(id, ['broken', node.name]);
    }
    const { waiting = [], verdicts = [] } = this.#register.state ?? {};
    for (const [incarnation, id] of waiting) {
      const party = incarnation === own ? this.#parties.get(id) : undefined;
      if (party) party.hasArrived = true;
    }
    for (const [incarnation, id, verdict] of verdicts) if (incarnation === own) this.#settle(id, verdict);
    if (this.#register.isSettled) this.#isShortOfRoom = false;
    if (this.#parties.size > 0 || !this.#register.isSettled) return;
    this.#register.close();
    this.onIdle();
  }

  #settle(id: number, verdict: Verdict): void {
    const party = this.#parties.get(id);
    if (!party) return;
    this.#parties.delete(id);
    this.#register.poke();
    party.settle(this.#errorOf(verdict));
  }

  #errorOf(verdict: Verdict): ClusterError | undefined {
    switch (verdict[0]) {
      case 'open':
        return undefined;
      case 'broken':
        return new ClusterError(
          'BARRIER_BROKEN',
          `The barrier ${quote(this.name)} broke: a party${verdict[1] ? ` on ${verdict[1]}` : ''} failed or gave up.`,
        );
      case 'members changed':
        return new ClusterError('BARRIER_BROKEN', `The barrier ${quote(this.name)} broke: a member came or went.`);
      case 'mismatch': {
        const awaited = typeof verdict[1] === 'string' ? 'all members' : `${verdict[1]} parties`;
        return invalid(`Others wait at the barrier ${quote(this.name)} for ${awaited}. Give all the same parties.`);
      }
    }
  }

  /** Gives up the verdicts of a break, without which the value only shrinks, or else the arrivals. Says if that was all it took. */
  #makeRoom(error: ClusterError): boolean {
    if (this.#spellsBreak) {
      this.#spellsBreak = false;
      return (this.#isShortOfRoom = true);
    }
    for (const [id, party] of this.#parties) {
      if (party.isSent && !party.hasArrived && this.#parties.delete(id)) party.settle(error);
    }
    return false;
  }
}
