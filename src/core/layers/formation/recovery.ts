import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Channel } from '../link/router.js';
import type { Hearing } from '../partition/hearing.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { Replica } from '../record/replica.js';
import type { Attempt } from '../record/stored.js';
import type { Formation } from './formation.js';
import type { FormationMessage } from './messages.js';
import { RecoveryCall, type RecoveryOutcome } from './recovery-call.js';
import type { Survey } from './survey.js';
import {
  newestOf,
  nextVoters,
  openAttempts,
  orderToFound,
  willResume,
  type Holder,
  type Survivor,
} from './survivors.js';

// In L.
/** How long the missing voters may still seem to be there. */
const DOUBT = 1.3;
/** How long no further survivor must have turned up. */
const ROLL_CALL = 0.5;
/** How long a call waits for a node that has fallen silent since it was made. */
const PATIENCE = 40;

/** Gives the operator's word to a coordinator whose change of voters is stranded, or to a founder of the first release. */
export type OrderRecovery = (to: BootId, generation: number) => void;

export interface RecoveryLayers {
  readonly kernel: Kernel;
  readonly hearing: Hearing;
  readonly replica: Pick<Replica, 'generation'>;
  /** Whether this node is in touch with a coordinator. */
  readonly hasContact: () => boolean;
  readonly orderRecovery: OrderRecovery;
}

/**
 * The caller's side of `admin.recover()`. It surveys the nodes in reach, has the one with the newest state pledge to found
 * the next generation, has all the others pledge to that, and only then tells the founder to write. A node leads one
 * attempt for all its calls, and follows another node's attempt if there is one.
 */
export class Recovery {
  /** What the calls are waiting for, as a sentence. */
  hindrance: string | undefined;
  readonly #calls = new Set<RecoveryCall>();
  #leading: { readonly attempt: Attempt; supersedes: readonly number[]; ordered: boolean } | undefined;

  constructor(
    private readonly layers: RecoveryLayers,
    private readonly formation: Formation,
    private readonly survey: Survey,
    private readonly channel: Channel<FormationMessage>,
  ) {
    layers.kernel.signals.on('pulse', () => this.isCalled && this.#advance());
  }

  get isCalled(): boolean {
    return this.#calls.size > 0;
  }

  /** Gives the function that stops it. */
  begin(end: (outcome: RecoveryOutcome) => void): () => void {
    const { kernel, replica } = this.layers;
    const call = new RecoveryCall(kernel.nowMs, replica.generation, end);
    this.#calls.add(call);
    this.#advance();
    return () => this.#remove(call);
  }

  onVoid(generation: number): void {
    for (const call of this.#calls) call.forget(generation);
  }

  #advance(): void {
    const { kernel, hearing } = this.layers;
    const living = hearing.heardTargets().find(({ standing }) => standing.quorate);
    this.hindrance = undefined;
    if (living) {
      this.#stop();
      for (const call of this.#calls) this.#conclude(call, living);
      return;
    }
    if (this.formation.isQuorumless) {
      const { survivors, awaited, grewAtMs } = this.survey;
      for (const call of this.#calls) {
        call.observe(survivors);
        for (const { name, standing } of hearing.all()) if (standing.gone) call.noteLeft(name);
      }
      const askedAtMs = Math.min(...[...this.#calls].map((call) => call.askedAtMs));
      if (awaited.length > 0)
        this.hindrance = `The recovery waits for an answer from ${awaited.slice(0, LIMITS.namesPerSentence).join(', ')}.`;
      else if (kernel.nowMs - Math.max(askedAtMs, grewAtMs) >= ROLL_CALL * kernel.leaseMs) this.#decide(survivors);
    }
    if (this.isCalled) this.survey.ask((boot) => this.#questionFor(boot));
  }

  /** The founder pledges first, so that it can answer for the attempt to whoever has pledged after it. */
  #questionFor(boot: BootId): { attempt: Attempt | null; supersedes: readonly number[] } {
    if (!this.#leading) return { attempt: null, supersedes: [] };
    const { attempt, supersedes } = this.#leading;
    const isTurn = boot === attempt.founderBoot || hasPledged(this.survey.reportOf(attempt.founderBoot), attempt);
    return { attempt: isTurn ? attempt : null, supersedes };
  }

  #decide(survivors: readonly Survivor[]): void {
    const leading = this.#leading;
    if (leading?.ordered) return this.#awaitFounding(leading.attempt, survivors);
    const newest = newestOf(survivors);
    const inReach = newest?.state.voters.filter((voter) => survivors.some(({ name }) => name === voter.name)) ?? [];
    for (const call of this.#calls) {
      call.generation ||= newest?.state.lineage.generation ?? 0;
      if (call.formerVoters.length === 0) call.formerVoters = inReach;
    }
    if (newest && willResume(newest, survivors, leading?.attempt.generation)) {
      const { lineage, voters } = newest.state;
      if (newest.reports) for (const call of this.#calls) call.noteRising(lineage.generation, voters);
      return this.#withdraw();
    }
    // Of two attempts that began together, the one with the higher id goes on.
    const isPrior = ({ generation }: Attempt): boolean => generation > (leading?.attempt.generation ?? 0);
    if (!this.#mayGoOn(survivors, newest) || openAttempts(survivors).some(isPrior)) return this.#withdraw();

    const refusal = this.#refusal(newest);
    if (refusal !== undefined || !newest) {
      for (const call of this.#calls) this.#end(call, { code: 'BAD_OPERATION', reason: refusal ?? '' });
    } else if (newest.reports) {
      this.#lead(newest, survivors);
    } else {
      this.#withdraw();
      for (const call of this.#calls) call.noteRising(0, [{ name: newest.name, addresses: [], votes: 1 }]);
      this.layers.orderRecovery(newest.boot, newest.state.lineage.generation);
    }
  }

  #mayGoOn(survivors: readonly Survivor[], newest: Holder | undefined): boolean {
    const { nowMs, leaseMs } = this.layers.kernel;
    let goesOn = false;
    for (const call of this.#calls) {
      const obstacle = call.obstacle(survivors, newest);
      call.waitingSinceMs = obstacle === undefined ? Infinity : Math.min(call.waitingSinceMs, nowMs);
      goesOn ||= obstacle === undefined;
      if (obstacle === undefined) continue;
      const reason = `The recovery cannot go on, because ${obstacle}. Restore the connection, or call admin.recover() again once that node is gone for good too.`;
      if (nowMs - call.waitingSinceMs > PATIENCE * leaseMs) this.#end(call, { code: 'TRY_AGAIN', reason });
      else this.hindrance = reason;
    }
    if (goesOn) this.hindrance = undefined;
    return goesOn;
  }

  #refusal(newest: Holder | undefined): string | undefined {
    const { mode, arbiter } = this.layers.kernel.config;
    const isFixed = mode === 'fixed';
    if (arbiter?.role === 'authority')
      return "The arbiter's store holds all the state, so there is nothing to recover. The cluster goes on once that is in reach.";
    if (!newest || (isFixed && !newest.state.complete))
      return "No node in reach holds the cluster's state. Call recover() on one that does.";
    return isFixed && !(newest.durable && newest.state.durable)
      ? 'Without a dataDir, the cluster forms anew by itself when a majority of the listed nodes is up.'
      : undefined;
  }

  #lead(founder: Holder, survivors: readonly Survivor[]): void {
    const { kernel } = this.layers;
    const voters = nextVoters(founder, survivors, kernel.config.mode === 'fixed');
    const open = openAttempts(survivors).map(({ generation }) => generation);
    const pledged = new Set(survivors.flatMap(({ pledges }) => pledges.map(({ generation }) => generation)));
    const supersedes = [...pledged].filter((generation) => !open.includes(generation));
    if (!this.#leading) {
      const { name, boot } = founder;
      const attempt = { generation: kernel.drawId(), wallMs: kernel.wallMs, founder: name, founderBoot: boot, voters };
      this.#leading = { attempt, supersedes, ordered: false };
      return this.survey.newRound();
    }
    const { attempt } = this.#leading;
    const isUnchanged =
      attempt.founderBoot === founder.boot && JSON.stringify(voters) === JSON.stringify(attempt.voters);
    if (!isUnchanged || !hasPledged(founder, attempt)) return this.#withdraw();
    this.#leading.supersedes = supersedes;
    const pledgers = survivors.filter((other) => other.reports && (other === founder || other.name !== founder.name));
    const order = orderToFound(attempt, founder, pledgers);
    const slow = pledgers.filter((other) => !other.synced).map(({ name }) => name);
    if (slow.length > 0)
      this.hindrance = `The recovery waits for the disk of ${slow.slice(0, LIMITS.namesPerSentence).join(', ')}.`;
    if (order) this.#leading.ordered = this.channel.send(founder.boot, order);
    if (this.#leading.ordered) this.survey.newRound();
  }

  /** The order came before the founder's report, so the attempt has been founded or else never will be. */
  #awaitFounding({ founderBoot, generation }: Attempt, survivors: readonly Survivor[]): void {
    const founder = survivors.find(({ boot }) => boot === founderBoot);
    if (founder && hasPledged(founder, { generation })) this.channel.send(founderBoot, { type: 'void', generation });
    this.#leading = undefined;
    this.survey.newRound();
  }

  /** Once the founder has been told to write, it alone can say that the attempt is void. */
  #withdraw(): void {
    const leading = this.#leading;
    if (!leading) return;
    this.#leading = undefined;
    this.survey.newRound();
    if (leading.ordered) return;
    const { generation } = leading.attempt;
    for (const { boot } of this.layers.hearing.all()) this.channel.send(boot, { type: 'void', generation });
  }

  #conclude(call: RecoveryCall, living: Neighbor): void {
    const { kernel, hearing, replica, hasContact } = this.layers;
    const { generation } = living.standing;
    const stranded = hearing.heardTargets().find(({ standing }) => standing.stranded);
    if (stranded) {
      call.askedAtMs = kernel.nowMs;
      this.layers.orderRecovery(stranded.boot, stranded.standing.generation);
    } else if (call.generation !== 0 && call.generation !== generation && !this.formation.staysApartFrom(living)) {
      if (replica.generation === generation && hasContact()) this.#end(call, { formerVoters: call.formerVoters });
    } else if (kernel.nowMs - call.askedAtMs > DOUBT * kernel.leaseMs) {
      this.#end(call, { code: 'NO_OP', reason: 'The cluster has a quorum, so there is nothing to recover from.' });
    }
  }

  #end(call: RecoveryCall, outcome: RecoveryOutcome): void {
    this.#remove(call);
    call.end(outcome);
  }

  #remove(call: RecoveryCall): void {
    this.#calls.delete(call);
    if (!this.isCalled) this.#stop();
  }

  #stop(): void {
    this.hindrance = undefined;
    this.#withdraw();
    this.survey.stop();
  }
}

function hasPledged(survivor: Survivor | undefined, { generation }: Pick<Attempt, 'generation'>): boolean {
  return survivor?.pledges.at(-1)?.generation === generation;
}
