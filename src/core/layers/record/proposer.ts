import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import { BEATS_PER_LEASE } from '../partition/pulse.js';
import type { Hearing } from '../partition/hearing.js';
import type { Peer, Router } from '../link/router.js';
import type { Timer } from '../../base/timers.js';
import type { CatchUp } from './catch-up.js';
import type { PairQuorum, Attester } from './pair-quorum.js';
import type { ProposalQuorum } from './proposal-quorum.js';
import { COORDINATOR_REVISION, EPOCH, SOLE } from './system-tables.js';
import { Draft } from './draft.js';
import { compareRanks, type Entry, type Rank } from './entry.js';
import type { Answer, Request } from './messages.js';
import { isJointQuorum, type Identity } from './quorum.js';
import type { Replica } from './replica.js';

/** One question to all voters, and their answers. */
interface Poll<Reply> {
  readonly request: Request;
  readonly asked: Set<BootId>;
  pulses: number;
  readonly answers: (Reply & Identity & Peer)[];
}

/** All that belongs to one rank. */
interface Leadership {
  readonly generation: number;
  readonly rank: Rank;
  get: Poll<Extract<Answer, { type: 'got' }>> | undefined;
  /** Without a draft, the entry is an earlier rank's. */
  proposal: (Poll<object> & { readonly entry: Entry; readonly draft: Draft | undefined }) | undefined;
  check: (Poll<object> & { readonly round: number; readonly waiting: (() => void)[] }) | undefined;
  toConfirm: (() => void)[];
  /** The draft in flight, if a voter may learn before this node does that it is decided. */
  disclosed?: Draft | undefined;
}

/** The coordinator's side of the ranked record: get, then propose and commit one entry at a time. */
export class Proposer {
  epoch: number | undefined;
  epochStartedAtMs = Infinity;
  #leading = false;
  #leadership: Leadership | undefined;
  #highestRound = 0;
  #checks = 0;
  #retried = false;
  #committing = false;
  readonly #drafting: Timer;
  readonly #advancing: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly router: Router,
    private readonly hearing: Hearing,
    private readonly replica: Replica,
    private readonly catchUp: CatchUp,
    private readonly proposalQuorum: ProposalQuorum,
    private readonly pairQuorum: PairQuorum,
    private readonly send: (to: BootId, request: Request) => boolean,
  ) {
    this.#drafting = kernel.timer(() => this.#draft());
    this.#advancing = kernel.timer(() => this.#advance());
    const { signals } = kernel;
    signals.on('pulse', () => {
      this.#retried = false;
      for (const poll of this.#polls()) if (++poll.pulses % BEATS_PER_LEASE === 0) this.#askAgain(poll);
      this.#advance();
    });
    signals.on('hearing', () => this.#leadership && this.#advancing.soon());
    signals.on('entry', () => this.#onProgress()).on('snapshot', () => this.#onProgress());
    signals.on('closed', ({ boot }) => {
      for (const poll of this.#polls()) poll.asked.delete(boot);
    });
  }

  /** Follows the coordinator's lease. */
  lead(leading: boolean): void {
    this.#leading = leading;
    this.restart();
  }

  /** Ends the epoch, and starts another under a higher rank if this node still holds the lease. */
  restart(): void {
    this.#endLeadership();
    this.#advancing.soon();
  }

  wake(): void {
    if (this.epoch !== undefined) this.#drafting.soon();
  }

  confirm(confirmed: () => void, attester?: Attester): void {
    const leadership = this.#leadership;
    if (!leadership || this.epoch === undefined) return;
    // A write in that draft may have been acknowledged already, and then the caller must see it.
    const { disclosed } = leadership;
    const whenApplied = (): void =>
      disclosed && disclosed === leadership.disclosed ? disclosed.afterCommit(confirmed) : confirmed();
    if (attester && this.pairQuorum.confirms(attester, leadership.rank, leadership.proposal?.entry))
      return whenApplied();
    leadership.toConfirm.push(whenApplied);
    this.#advancing.soon();
  }

  receive({ boot, name }: Peer, answer: Answer): void {
    const leadership = this.#leadership;
    if (answer.generation !== leadership?.generation) return;
    if (answer.type === 'outranked') {
      this.#highestRound = Math.max(this.#highestRound, answer.rank[0]);
      if (compareRanks(answer.rank, leadership.rank) <= 0) return;
      this.kernel.count('ranks_outranked');
      // A rival that still believes in its lease must not be fought at the pace of the network: one retry a pulse.
      if (this.#retried) return this.#endLeadership();
      this.#retried = true;
      return this.restart();
    }
    if (compareRanks(answer.rank, leadership.rank) !== 0) return;
    const voter = { boot, name, stateId: answer.stateId };
    if (answer.type === 'got') leadership.get?.answers.push({ ...answer, ...voter });
    else if (answer.type === 'checked' && answer.round === leadership.check?.round)
      leadership.check.answers.push(voter);
    else if (answer.type === 'accepted' && answer.index === leadership.proposal?.entry.index) {
      leadership.proposal.answers.push(voter);
      if (boot === this.router.self.boot) this.#disclose(leadership, leadership.proposal);
    }
    this.#advancing.soon();
  }

  #disclose(leadership: Leadership, { entry, draft }: NonNullable<Leadership['proposal']>): void {
    for (const [attester, tell] of draft?.attesters.splice(0) ?? []) {
      const acceptance = this.pairQuorum.acceptanceFor(attester, leadership.rank, entry);
      if (!acceptance) continue;
      leadership.disclosed = draft;
      tell(acceptance);
    }
  }

  #advance(): void {
    if (!this.#leading || !this.replica.complete) return;
    const leadership = (this.#leadership ??= this.#newLeadership());
    if (leadership.get) this.#adopt(leadership, leadership.get);
    if (leadership.proposal) this.#commitIfAccepted(leadership, leadership.proposal);
    if (leadership === this.#leadership) this.#confirmIfChecked(leadership);
    for (const poll of this.#polls()) this.#ask(poll);
  }

  #newLeadership(): Leadership {
    const { generation, promised } = this.replica;
    const rank: Rank = [(this.#highestRound = Math.max(this.#highestRound, promised[0]) + 1), this.router.self.boot];
    const get = newPoll<Extract<Answer, { type: 'got' }>>({ type: 'get', generation, rank });
    return { generation, rank, get, proposal: undefined, check: undefined, toConfirm: [] };
  }

  /** Takes on the newest state among the answers, once they are a quorum of the voters that this very state names. */
  #adopt(leadership: Leadership, { answers }: NonNullable<Leadership['get']>): void {
    const { index, schema } = this.replica;
    const ahead = answers.filter((answer) => answer.index > index && this.hearing.hears(answer.boot));
    if (ahead[0]) return this.catchUp.fetchFrom(ahead[0].boot);

    // An answer that is ahead and has fallen silent is left out, as if it had never come.
    const usable = answers.filter((answer) => answer.index <= index);
    const unfinished = usable
      .flatMap(({ accepted }) =>
        accepted?.entry.index === index + 1 && schema.allows(accepted.entry) ? [accepted] : [],
      )
      .sort((one, other) => compareRanks(other.rank, one.rank))[0]?.entry;
    if (!this.proposalQuorum.suffice(unfinished, usable)) return;
    leadership.get = undefined;
    if (!unfinished) return this.#proposeEpoch(leadership);
    this.kernel.count('entries_recovered');
    this.#propose(leadership, unfinished, undefined);
  }

  #proposeEpoch(leadership: Leadership): void {
    const draft = this.#newDraft();
    draft.put(EPOCH, SOLE, { number: draft.index, ...this.router.self, revision: COORDINATOR_REVISION });
    this.kernel.signals.emit('epochDrafting', draft);
    this.#propose(leadership, draft.toEntry(), draft);
  }

  #draft(): void {
    const leadership = this.#leadership;
    if (!leadership || this.epoch === undefined || leadership.proposal) return;
    const draft = this.#newDraft();
    this.kernel.signals.emit('draft', draft);
    if (!draft.empty && leadership === this.#leadership) this.#propose(leadership, draft.toEntry(), draft);
  }

  #newDraft(): Draft {
    return new Draft(this.replica.index + 1, this.kernel.wallMs, this.replica.tables);
  }

  #propose(leadership: Leadership, entry: Entry, draft: Draft | undefined): void {
    leadership.proposal = {
      ...newPoll({ type: 'propose', generation: leadership.generation, rank: leadership.rank, entry }),
      entry,
      draft,
    };
    this.#ask(leadership.proposal);
  }

  #commitIfAccepted(
    leadership: Leadership,
    { entry, draft, asked, answers }: NonNullable<Leadership['proposal']>,
  ): void {
    if (!this.proposalQuorum.suffice(entry, answers)) return;
    const { generation, rank } = leadership;
    for (const boot of asked) {
      if (boot !== this.router.self.boot) this.send(boot, { type: 'commit', generation, rank, index: entry.index });
    }
    this.catchUp.spread(entry, asked);
    const { waived } = this.proposalQuorum;
    this.#committing = true;
    this.replica.commit(entry);
    this.#committing = false;
    if (leadership !== this.#leadership) return;
    if (waived) return this.restart();
    leadership.proposal = leadership.disclosed = undefined;
    if (!draft) return this.#proposeEpoch(leadership);

    if (this.epoch === undefined) {
      this.epoch = entry.index;
      this.epochStartedAtMs = this.kernel.nowMs;
      this.kernel.count('epochs_started');
      this.kernel.signals.emit('epochStarted');
    }
    draft.committedNow();
    this.wake();
  }

  #confirmIfChecked(leadership: Leadership): void {
    if (
      leadership.check &&
      isJointQuorum(this.replica.voterSet, leadership.proposal?.entry, leadership.check.answers)
    ) {
      const { waiting } = leadership.check;
      leadership.check = undefined;
      for (const confirmed of waiting) confirmed();
    }
    if (leadership.check || leadership.toConfirm.length === 0) return;
    const round = ++this.#checks;
    const poll = newPoll({ type: 'check', generation: leadership.generation, rank: leadership.rank, round });
    leadership.check = { ...poll, round, waiting: leadership.toConfirm };
    leadership.toConfirm = [];
  }

  #ask({ request, asked }: Poll<object>): void {
    for (const { boot, heard, standing } of this.hearing.targets) {
      if (asked.has(boot) || !heard || !standing.complete || standing.generation !== request.generation) continue;
      if (this.router.backlogBytes(boot) < LIMITS.recordBacklogBytes && this.send(boot, request)) asked.add(boot);
    }
  }

  /** A voter drops a request while it is suspended, and keeps only the last proposal that comes ahead of its copy. */
  #askAgain({ request, asked, answers }: Poll<object>): void {
    for (const boot of asked) {
      if (this.router.backlogBytes(boot) === 0 && !answers.some((answer) => answer.boot === boot))
        this.send(boot, request);
    }
  }

  #polls(): Poll<object>[] {
    const leadership = this.#leadership;
    return leadership
      ? [leadership.get, leadership.proposal, leadership.check].filter((poll) => poll !== undefined)
      : [];
  }

  /** The copy has moved on. Unless this rank did that, or is still catching up, another rank has taken over. */
  #onProgress(): void {
    const leadership = this.#leadership;
    if (!leadership || this.#committing) return;
    if (leadership.get && leadership.generation === this.replica.generation) this.#advancing.soon();
    else this.#endLeadership();
  }

  #endLeadership(): void {
    this.#leadership = undefined;
    this.proposalQuorum.end();
    if (this.epoch === undefined) return;
    this.epoch = undefined;
    this.epochStartedAtMs = Infinity;
    this.kernel.signals.emit('epochEnded');
  }
}

function newPoll<Reply extends object = object>(request: Request): Poll<Reply> {
  return { request, asked: new Set(), pulses: 0, answers: [] };
}
