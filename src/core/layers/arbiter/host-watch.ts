import { firstEndpoint, isEndpoint } from '../../base/address.js';
import { BEAT, type Outcome, type Transaction } from '../../base/arbiter-store.js';
import { ARBITER, type BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Link } from '../link/link.js';
import type { Router } from '../link/router.js';
import type { Hearing } from '../partition/hearing.js';
import type { Neighbor } from '../partition/neighbor.js';
import type { HeartbeatTargets } from '../record/heartbeat-targets.js';
import type { Replica } from '../record/replica.js';
import type { Timer } from '../../base/timers.js';
import { HostDeath, type HostDeathLayers } from './host-death.js';
import { alternativesOf, HOST, LOSSES, PROGRESS, put, READ_STATE, SECRET, stateOf, unchanged } from './keys.js';
import { processOf, type Claim, type StoreState } from './keys.js';
import { arbiterAt } from './multiplexing.js';
import { clearanceFor } from './quarantine.js';
import { lossAfter, type RollbackCheck } from './rollback.js';
import { Sign } from './sign.js';
import { WAITING, type StepAside } from './step-aside.js';
import type { StoreClient } from './store-client.js';
import type { Takeover } from './tenure.js';

// In L.
/** The store is left alone while the arbiter has been heard from within this. */
const SILENCE = 0.15;
const POLL = 1 / 20;
/** While the host is changing, the gaps between looks begin at this, and double up to POLL. */
const FIRST_POLL = 1 / 500;
const TAKEOVER = 1 / 3;
/** How long a driver's word holds that it has found no witness. */
const UNWITNESSED = 1 / 2;

export interface HostWatchLayers extends HostDeathLayers {
  readonly kernel: Kernel;
  readonly link: Pick<Link, 'close'>;
  readonly router: Pick<Router, 'self'>;
  readonly hearing: Pick<Hearing, 'targets' | 'heardTargets' | 'noteEnded'>;
  readonly replica: Pick<Replica, 'epoch' | 'generation' | 'index' | 'tables'>;
  readonly targets: Pick<HeartbeatTargets, 'reach'>;
}

/** This node, as one that may run the arbiter. */
interface Candidate {
  readonly store: StoreClient;
  readonly rollback: RollbackCheck;
  readonly stepAside: StepAside;
  readonly isHosting: boolean;
  readonly endpoints: readonly string[];
  readonly secrets: readonly Uint8Array[];
  adoptSecret(secret: Uint8Array): void;
  begin(takeover: Takeover): void;
}

/** Finds the arbiter's host in the store, and takes its place when its beat has stopped or its process has ended. */
export class HostWatch {
  /** The last that was known. */
  hostName: string | undefined;
  /** Where that host listens, for an operator who has a firewall to open. */
  hostEndpoints: readonly string[] = [];
  /** Whether the store named no host at the last look. */
  isVacant = true;
  /** Why this node cannot talk to the host, if the store tells. */
  mismatch: string | undefined;
  /** Before this, the node does not take over. */
  abstainsUntilMs = -Infinity;
  /** Whether a takeover awaits its outcome. */
  isClaiming = false;
  #tenure = 0;
  /** The arbiter that was speaking at the last look. Another may have found this node first, and so needs a look. */
  #explained: BootId | undefined;
  #beat: { revision: number; sinceMs: number } | undefined;
  #calling = false;
  #calledAtMs = -Infinity;
  #hurriedAtMs: number;
  /** The last arbiter that said that its host had let go. */
  #leaver: BootId | undefined;
  readonly #timer: Timer;
  readonly #death: HostDeath;
  readonly #sign: Sign;

  constructor(
    private readonly layers: HostWatchLayers,
    private readonly self: Candidate,
  ) {
    this.#timer = layers.kernel.timer(() => this.#poll());
    layers.kernel.signals.on('pulse', () => this.#timer.soon());
    layers.kernel.signals.on('hearing', () => this.#noticeLeaver());
    this.#hurriedAtMs = layers.kernel.nowMs;
    this.#sign = new Sign(layers.kernel, self.store);
    this.#death = new HostDeath(layers, layers.router.self.boot, () => {
      // One that only votes stays heard, or a coordinator would give up its lease for want of a quorum.
      const coordinator = layers.replica.epoch?.boot;
      if (coordinator !== undefined && coordinator === this.#explained) layers.hearing.noteEnded(coordinator);
      this.#timer.soon();
    });
  }

  /** The host is changing, so the next looks come soon. */
  hurry(): void {
    this.#hurriedAtMs = this.layers.kernel.nowMs;
    this.#timer.soon();
  }

  #noticeLeaver(): void {
    const leaver = this.layers.hearing
      .heardTargets()
      .findLast(({ name, standing }) => name === ARBITER && standing.leaving);
    if (!leaver || leaver.boot === this.#leaver) return;
    this.#leaver = leaver.boot;
    this.hurry();
  }

  #poll(): void {
    const { kernel, replica } = this.layers;
    const { nowMs, leaseMs } = kernel;
    const { store, stepAside } = this.self;
    if (this.#calling || this.self.isHosting) return;
    const speaker = this.#death.isProven ? undefined : this.#speaker();
    const isServed = speaker !== undefined && speaker.boot === this.#explained;
    if (isServed) {
      store.forgetWrites();
      this.#tryAlso([]);
      if (this.hostName !== kernel.config.name) stepAside.onServed();
    }
    const heardAtMs = isServed ? speaker.receivedAtMs : -Infinity;
    // A node that could not take over should say so before it has to, and stop saying so once it could.
    const dueAtMs = Math.min(heardAtMs + SILENCE * leaseMs, store.trouble ? this.#calledAtMs + leaseMs : Infinity);
    const gapMs = Math.min(Math.max(this.#calledAtMs - this.#hurriedAtMs, FIRST_POLL * leaseMs), POLL * leaseMs);
    const pollAtMs =
      this.#death.lookAtMs(this.#calledAtMs, POLL * leaseMs) ?? Math.max(dueAtMs, this.#calledAtMs + gapMs);
    if (nowMs < pollAtMs) return this.#timer.by(pollAtMs);
    this.#calledAtMs = nowMs;
    const known = { generation: replica.generation, index: replica.index, epoch: replica.epoch?.number ?? 0 };
    this.#call({ guards: [], operations: READ_STATE }, ({ keys }) => {
      this.#explained = speaker?.boot;
      const state = stateOf(keys);
      if (!state)
        return store.refuse(
          'VERSION_MISMATCH',
          'its keys were written by another program, or a later release of saclm',
        );
      const recordLoss = this.self.rollback.check(state, known);
      if (recordLoss) this.#call(recordLoss);
      else this.#onState(state, nowMs);
    });
  }

  /** The arbiter that was heard from last, unless it has fallen silent. */
  #speaker(): Neighbor | undefined {
    const { kernel, hearing } = this.layers;
    const sinceMs = kernel.nowMs - SILENCE * kernel.leaseMs;
    return hearing
      .heardTargets()
      .filter(({ name, receivedAtMs, standing }) => name === ARBITER && receivedAtMs > sinceMs && !standing.leaving)
      .sort((one, other) => other.receivedAtMs - one.receivedAtMs)[0];
  }

  #onState(state: StoreState, askedAtMs: number): void {
    const { kernel, router, replica, hearing } = this.layers;
    const { claim, secret } = state;
    const revision = state.revisionOf(BEAT);
    if (secret) this.self.adoptSecret(secret);
    if (claim) this.#sign.raise(state.progress.since, state.losses);
    this.isVacant = !claim;
    this.mismatch = claim && this.#compareSecrets(claim);
    if (claim) this.#follow(claim);
    this.#tryAlso(claim ? alternativesOf(claim) : []);
    if (this.#beat?.revision !== revision) this.#beat = { revision, sinceMs: kernel.nowMs };
    // A node that has never been in this cluster goes last: with a wrong secret, say, it would shut all others out.
    const hasOthers = revision !== 0 && !state.isDeserted;
    const isOutsider = hasOthers && replica.generation === 0 && !(secret && kernel.config.arbiter?.keepsSecret);
    const isDead = claim !== undefined && this.#death.isProven;
    if (isDead && kernel.nowMs < this.#death.turnAtMs) return;
    const patience =
      (claim && !isDead ? TAKEOVER : 0) + (isOutsider || this.self.stepAside.isRestrained ? TAKEOVER : 0);
    const hasStopped = patience === 0 || askedAtMs - this.#beat.sinceMs >= patience * kernel.leaseMs;
    if (hasStopped || claim?.boot === router.self.boot) {
      if (this.#mayHost(state)) this.#takeOver(state);
    } else if (claim && !isDead && !hearing.heardTargets().some(({ name }) => name === ARBITER)) {
      this.self.stepAside.sayWaiting(state, claim);
    }
  }

  #mayHost({ file, progress }: StoreState): boolean {
    const { config, nowMs } = this.layers.kernel;
    // Whoever runs an authority that holds no generation founds one. The first release wrote no progress.
    const isBlank = file === '' || (progress.file === file && progress.generation === 0);
    const wouldFound = isBlank && config.arbiter?.role === 'authority';
    return config.arbiter?.hosts === true && !(config.joinOnly && wouldFound) && nowMs >= this.abstainsUntilMs;
  }

  /** They have no name, so that those which lead nowhere are not taken for networks that have failed. */
  #tryAlso(endpoints: readonly string[]): void {
    const addresses = endpoints.filter(isEndpoint).map(arbiterAt);
    this.layers.targets.reach(
      'arbiter elsewhere',
      addresses.map((address) => ({ name: undefined, addresses: [address] })),
    );
  }

  #compareSecrets({ secret }: Claim): string | undefined {
    if (secret === undefined || secret === this.#secretSource) return undefined;
    return secret === 'stored'
      ? 'it takes its secret from the store, so this node must do without the option secret too'
      : 'it was given the option secret, so this node needs the same';
  }

  get #secretSource(): string {
    return this.layers.kernel.config.arbiter?.keepsSecret ? 'stored' : 'given';
  }

  #takeOver(state: StoreState): void {
    const { kernel, router } = this.layers;
    const { endpoints, secrets, rollback, store } = this.self;
    const { boot, name } = router.self;
    const tenure = kernel.drawId();
    const alternatives = (kernel.config.arbiter?.ips ?? [])
      .map((ip) => firstEndpoint(ip, endpoints))
      .filter((endpoint) => !endpoints.includes(endpoint))
      .slice(0, LIMITS.arbiterAlternatives);
    const { process } = kernel.config;
    const secret = this.#secretSource;
    const claim = put(HOST, { tenure, boot, name, endpoints, alternatives, secret, ...(process && { process }) });
    const count = state.progress.count + 1;
    const progress = { ...state.progress, count, tenure, since: count };
    const sharesSecret = kernel.config.arbiter?.keepsSecret && !state.secret;
    // Any other node has checked the store against what it knows, and beside a tiebreaker the voters do that. What is
    // known of a deserted cluster may come from that very store.
    const isUnchecked = this.layers.replica.generation === 0 || state.isDeserted;
    const asks = kernel.config.arbiter?.role === 'authority' && isUnchecked && state.losses <= state.progress.losses;
    const takeover: Transaction = {
      guards: unchanged(state, BEAT, PROGRESS, LOSSES, SECRET),
      operations: [
        claim,
        put(PROGRESS, progress),
        ...(sharesSecret ? [put(SECRET, { secret: secrets[0] })] : []),
        { type: 'delete', ...WAITING },
        { type: 'beat' },
      ],
      seeksWitnessesAfter: asks ? state.progress.count : undefined,
    };
    const askedAtMs = kernel.nowMs;
    this.isClaiming = true;
    this.#call(takeover, ({ succeeded, hasWitnesses }) => {
      // Unless the store has moved on meanwhile, the witness knows of writes that it has lost.
      if (hasWitnesses) this.#call(lossAfter(state.losses, unchanged(state, PROGRESS, LOSSES)));
      if (!succeeded) return this.hurry();
      // A server that was away may have been replaced by another, to which the witnesses have yet to connect.
      const isConclusive = !store.hasFailed && kernel.nowMs - askedAtMs < UNWITNESSED * kernel.leaseMs;
      const clearance = asks ? clearanceFor(state, hasWitnesses === false && isConclusive) : {};
      this.#sign.raise(count, state.losses);
      kernel.count('arbiter_takeovers');
      rollback.wrote(progress);
      this.isVacant = false;
      this.#tryAlso([]);
      this.mismatch = undefined;
      this.#follow({ tenure, boot, name, endpoints: endpoints.slice(0, 1) });
      this.self.begin({ claim: claim.value, endpoints, progress, losses: state.losses, clearance });
    });
  }

  #follow(claim: Claim): void {
    const { tenure, name, endpoints } = claim;
    const { hearing, link, targets } = this.layers;
    if (tenure === this.#tenure) return;
    this.#tenure = tenure;
    this.hurry();
    this.hostName = name;
    this.hostEndpoints = endpoints.filter(isEndpoint);
    this.self.stepAside.onNewTenure();
    this.#death.follow(processOf(claim));
    for (const { boot, name: other } of hearing.targets)
      if (other === ARBITER && boot !== this.#explained) link.close(boot);
    targets.reach('arbiter', []); // So that the same endpoint is greeted anew at once.
    targets.reach('arbiter', [{ name: ARBITER, addresses: this.hostEndpoints.map(arbiterAt) }]);
  }

  #call(transaction: Transaction, done?: (outcome: Outcome) => void): void {
    this.#calling = true;
    this.self.store.call(transaction, (outcome) => {
      this.#calling = this.isClaiming = false;
      this.#timer.soon();
      if (outcome) done?.(outcome);
    });
  }
}
