// The caller's side of the ordering protocol of "Backoff Protocols for Distributed Mutual Exclusion and Ordering"
// (Chockler, Malkhi and Reiter).
import type { BootId } from '../../base/io.js';
import type { Cluster } from '../../layers/cluster.js';
import { backoffMs } from '../../layers/election/backoff.js';
import type { Peer } from '../../layers/link/router.js';
import { SOLE, VOTERS } from '../../layers/record/system-tables.js';
import type { Rank } from '../../layers/record/entry.js';
import { choose, maskingObstacle, maskingQuorum, vouched } from './masking.js';
import type { Answer, Request } from './messages.js';
import type { Question, Verdict } from './port.js';

/** In L: between two looks for voters that have yet to be asked, and the first wait for a quorum beside a refusal. */
const RETRY = 0.1;
/** Voters whose copies stay behind for this many tries are taken to have had the key deleted. */
const TRIES_FOR_LAGGARDS = 8;

type Step =
  | { readonly type: 'read' }
  | { readonly type: 'get'; readonly rank: Rank }
  | { readonly type: 'propose'; readonly rank: Rank; readonly value: Uint8Array }
  | { readonly type: 'commit'; readonly value: Uint8Array };

const CONSENT = { read: 'held', get: 'got', propose: 'accepted', commit: 'accepted' } as const;

/** One time of asking the voters. */
interface Phase {
  readonly number: number;
  readonly step: Step;
  readonly begunAtMs: number;
  readonly asked: Set<BootId>;
  /** By name, so that two boots of a voter count once, and a liar's first answer is its only one. */
  readonly answers: Map<string, Answer>;
}

/** Sees one question through: a read, or else get, propose and commit. */
export class Proposer {
  /** When `advance` is next needed. */
  dueMs = -Infinity;
  verdict: Verdict | undefined;
  readonly #generation: number;
  /** Unset while it backs off. */
  #phase: Phase | undefined;
  #phases = 0;
  #losses = 0;
  #round = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly id: number,
    private readonly question: Question,
    private readonly send: (to: BootId, request: Request) => void,
  ) {
    this.#generation = cluster.record.generation;
  }

  advance(): void {
    const { record, kernel } = this.cluster;
    const reason = maskingObstacle(this.#voters.length, this.question.maskFaults);
    if (record.generation !== this.#generation || this.#voters.length === 0) this.verdict = { type: 'stale' };
    else if (reason) this.verdict = { type: 'impossible', reason };
    else if (this.#phase) this.#review(this.#phase);
    else if (this.question.proposal) this.#begin({ type: 'get', rank: [++this.#round, kernel.drawId()] });
    else this.#begin({ type: 'read' });
  }

  receive(from: Peer, answer: Answer): void {
    const phase = this.#phase;
    if (phase?.number !== answer.phase || !phase.asked.has(from.boot) || phase.answers.has(from.name)) return;
    phase.answers.set(from.name, answer);
    this.advance();
  }

  /** The session has ended, and the request or its answer may have been lost with it. */
  onClosed(boot: BootId): void {
    this.#phase?.asked.delete(boot);
  }

  get #voters(): string[] {
    return this.cluster.record.tables.get(VOTERS, SOLE)?.voters.map(({ name }) => name) ?? [];
  }

  #begin(step: Step): void {
    const begunAtMs = this.cluster.kernel.nowMs;
    this.#phase = { number: ++this.#phases, step, begunAtMs, asked: new Set(), answers: new Map() };
    this.#review(this.#phase);
  }

  #review(phase: Phase): void {
    const { nowMs, leaseMs } = this.cluster.kernel;
    const { base, maskFaults } = this.question;
    const voters = this.#voters;
    const quorum = maskingQuorum(voters.length, maskFaults);
    const answers = voters.flatMap((name) => phase.answers.get(name) ?? []);
    const consents = answers.filter(({ type }) => type === CONSENT[phase.step.type]);
    if (consents.length >= quorum) return this.#proceed(phase, consents);

    const versions = only('elsewhere', answers).flatMap(({ version }) => version ?? []);
    const hasMoved = (version: number): boolean => version > base || this.#losses >= TRIES_FOR_LAGGARDS;
    if (versions.filter(hasMoved).length > maskFaults) {
      this.verdict = { type: 'stale' };
      return;
    }

    // Those that have not answered may be dead, mute or only slow: wait for them longer with each loss.
    const isOverdue = nowMs - phase.begunAtMs >= leaseMs * Math.min(RETRY * 2 ** this.#losses, 2);
    const awaited = this.#askRest(phase);
    const isRefused = answers.length > consents.length;
    if (isRefused && (isOverdue || consents.length + awaited < quorum)) this.#backOff(phase, answers);
    else this.dueMs = nowMs + RETRY * leaseMs;
  }

  /** Gives the number of heard voters that have yet to answer. */
  #askRest({ number, step, asked, answers }: Phase): number {
    const { key, base } = this.question;
    const awaited = this.cluster.hearing.votingPeers().filter(({ name }) => !answers.has(name));
    for (const { boot } of awaited) {
      if (asked.has(boot) || !this.cluster.router.isOpen(boot)) continue;
      asked.add(boot);
      this.send(boot, { ...step, id: this.id, phase: number, generation: this.#generation, key, base });
    }
    return awaited.length;
  }

  #proceed(phase: Phase, consents: readonly Answer[]): void {
    const { step } = phase;
    const { maskFaults, proposal } = this.question;
    switch (step.type) {
      case 'read':
        this.verdict = verdictOf(only('held', consents), maskFaults);
        if (!this.verdict) this.#backOff(phase, []);
        return;
      case 'get': {
        const proposals = only('got', consents).flatMap(({ proposed }) => (proposed ? [proposed] : []));
        const value = choose(proposals, maskFaults) ?? proposal;
        if (value) this.#begin({ type: 'propose', rank: step.rank, value });
        return;
      }
      case 'propose':
        return this.#begin({ type: 'commit', value: step.value });
      case 'commit':
        this.cluster.kernel.count('masked_commits');
        this.verdict = { type: 'committed', value: step.value };
        return;
    }
  }

  #backOff({ begunAtMs }: Phase, answers: readonly Answer[]): void {
    const { kernel } = this.cluster;
    const { nowMs, leaseMs, random } = kernel;
    // The paper goes above the highest rank that is reported, with which one liar could use all ranks up.
    const rounds = only('outranked', answers).map(({ round }) => round);
    this.#round = Math.max(this.#round, rounds.sort((one, other) => other - one)[this.question.maskFaults] ?? 0);
    this.#phase = undefined;
    this.dueMs = nowMs + backoffMs(random, this.#losses++, Math.max(nowMs - begunAtMs, 1), leaseMs);
    kernel.count('masked_phases_lost');
  }
}

function verdictOf(reports: readonly Extract<Answer, { type: 'held' }>[], maskFaults: number): Verdict | undefined {
  const successor = vouched(
    reports.flatMap(({ committed }) => (committed ? [committed] : [])),
    maskFaults,
  );
  if (successor) return { type: 'committed', value: successor };
  const value = vouched(
    reports.map(({ saved }) => saved),
    maskFaults,
  );
  return value === undefined ? undefined : { type: 'current', value };
}

function only<Type extends Answer['type']>(type: Type, answers: readonly Answer[]): Extract<Answer, { type: Type }>[] {
  return answers.filter((answer): answer is Extract<Answer, { type: Type }> => answer.type === type);
}
