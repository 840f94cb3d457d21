import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import { BEATS_PER_LEASE } from '../partition/pulse.js';
import type { Hearing } from '../partition/hearing.js';
import type { Peer, Router } from '../link/router.js';
import type { Timer } from '../../base/timers.js';
import type { CatchUp } from './catch-up.js';
import type { PairQuorum, Witness } from './pair-quorum.js';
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
interface Term {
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
  #term: Term | undefined;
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
    signals.on('hearing', () => this.#term && this.#advancing.soon());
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
    this.#endTerm();
    this.#advancing.soon();
  }

  wake(): void {
    if (this.epoch !== undefined) this.#drafting.soon();
  }

  confirm(confirmed: () => void, witness?: Witness): void {
    const term = this.#term;
    if (!term || this.epoch === undefined) return;
    // A write in that draft may have been acknowledged already, and then the caller must see it.
    const { disclosed } = term;
    const whenApplied = (): void =>
      disclosed && disclosed === term.disclosed ? disclosed.afterCommit(confirmed) : confirmed();
    if (witness && this.pairQuorum.confirms(witness, term.rank, term.proposal?.entry)) return whenApplied();
    term.toConfirm.push(whenApplied);
    this.#advancing.soon();
  }

  receive({ boot, name }: Peer, answer: Answer): void {
    const term = this.#term;
    if (answer.generation !== term?.generation) return;
    if (answer.type === 'outranked') {
      this.#highestRound = Math.max(this.#highestRound, answer.rank[0]);
      if (compareRanks(answer.rank, term.rank) <= 0) return;
      this.kernel.count('ranks_outranked');
      // A rival that still believes in its lease must not be fought at the pace of the network: one retry a pulse.
      if (this.#retried) return this.#endTerm();
      this.#retried = true;
      return this.restart();
    }
    if (compareRanks(answer.rank, term.rank) !== 0) return;
    const voter = { boot, name, stateId: answer.stateId };
    if (answer.type === 'got') term.get?.answers.push({ ...answer, ...voter });
    else if (answer.type === 'checked' && answer.round === term.check?.round) term.check.answers.push(voter);
    else if (answer.type === 'accepted' && answer.index === term.proposal?.entry.index) {
      term.proposal.answers.push(voter);
      if (boot === this.router.self.boot) this.#disclose(term, term.proposal);
    }
    this.#advancing.soon();
  }

  #disclose(term: Term, { entry, draft }: NonNullable<Term['proposal']>): void {
    for (const [witness, tell] of draft?.witnesses.splice(0) ?? []) {
      const acceptance = this.pairQuorum.acceptanceFor(witness, term.rank, entry);
      if (!acceptance) continue;
      term.disclosed = draft;
      tell(acceptance);
    }
  }

  #advance(): void {
    if (!this.#leading || !this.replica.complete) return;
    const term = (this.#term ??= this.#newTerm());
    if (term.get) this.#adopt(term, term.get);
    if (term.proposal) this.#commitIfAccepted(term, term.proposal);
    if (term === this.#term) this.#confirmIfChecked(term);
    for (const poll of this.#polls()) this.#ask(poll);
  }

  #newTerm(): Term {
    const { generation, promised } = this.replica;
    const rank: Rank = [(this.#highestRound = Math.max(this.#highestRound, promised[0]) + 1), this.router.self.boot];
    const get = newPoll<Extract<Answer, { type: 'got' }>>({ type: 'get', generation, rank });
    return { generation, rank, get, proposal: undefined, check: undefined, toConfirm: [] };
  }

  /** Takes on the newest state among the answers, once they are a quorum of the voters that this very state names. */
  #adopt(term: Term, { answers }: NonNullable<Term['get']>): void {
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
    term.get = undefined;
    if (!unfinished) return this.#proposeEpoch(term);
    this.kernel.count('entries_recovered');
    this.#propose(term, unfinished, undefined);
  }

  #proposeEpoch(term: Term): void {
    const draft = this.#newDraft();
    draft.put(EPOCH, SOLE, { number: draft.index, ...this.router.self, revision: COORDINATOR_REVISION });
    this.kernel.signals.emit('epochDrafting', draft);
    this.#propose(term, draft.toEntry(), draft);
  }

  #draft(): void {
    const term = this.#term;
    if (!term || this.epoch === undefined || term.proposal) return;
    const draft = this.#newDraft();
    this.kernel.signals.emit('draft', draft);
    if (!draft.empty && term === this.#term) this.#propose(term, draft.toEntry(), draft);
  }

  #newDraft(): Draft {
    return new Draft(this.replica.index + 1, this.kernel.wallMs, this.replica.tables);
  }

  #propose(term: Term, entry: Entry, draft: Draft | undefined): void {
    term.proposal = {
      ...newPoll({ type: 'propose', generation: term.generation, rank: term.rank, entry }),
      entry,
      draft,
    };
    this.#ask(term.proposal);
  }

  #commitIfAccepted(term: Term, { entry, draft, asked, answers }: NonNullable<Term['proposal']>): void {
    if (!this.proposalQuorum.suffice(entry, answers)) return;
    const { generation, rank } = term;
    for (const boot of asked) {
      if (boot !== this.router.self.boot) this.send(boot, { type: 'commit', generation, rank, index: entry.index });
    }
    this.catchUp.spread(entry, asked);
    const { waived } = this.proposalQuorum;
    this.#committing = true;
    this.replica.commit(entry);
    this.#committing = false;
    if (term !== this.#term) return;
    if (waived) return this.restart();
    term.proposal = term.disclosed = undefined;
    if (!draft) return this.#proposeEpoch(term);

    if (this.epoch === undefined) {
      this.epoch = entry.index;
      this.epochStartedAtMs = this.kernel.nowMs;
      this.kernel.count('epochs_started');
      this.kernel.signals.emit('epochStarted');
    }
    draft.committedNow();
    this.wake();
  }

  #confirmIfChecked(term: Term): void {
    if (term.check && isJointQuorum(this.replica.voterSet, term.proposal?.entry, term.check.answers)) {
      const { waiting } = term.check;
      term.check = undefined;
      for (const confirmed of waiting) confirmed();
    }
    if (term.check || term.toConfirm.length === 0) return;
    const round = ++this.#checks;
    const poll = newPoll({ type: 'check', generation: term.generation, rank: term.rank, round });
    term.check = { ...poll, round, waiting: term.toConfirm };
    term.toConfirm = [];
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
    const term = this.#term;
    return term ? [term.get, term.proposal, term.check].filter((poll) => poll !== undefined) : [];
  }

  /** The copy has moved on. Unless this rank did that, or is still catching up, another rank has taken over. */
  #onProgress(): void {
    const term = this.#term;
    if (!term || this.#committing) return;
    if (term.get && term.generation === this.replica.generation) this.#advancing.soon();
    else this.#endTerm();
  }

  #endTerm(): void {
    this.#term = undefined;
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
