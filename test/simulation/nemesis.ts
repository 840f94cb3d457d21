import { CHANNELS } from '../../src/core/layers/link/router.js';
import { MEMBERS, VIEW_CHANGE } from '../../src/core/layers/membership/members.js';
import { VOTERS } from '../../src/core/layers/record/system-tables.js';
import { noticesOf, writesTo } from '../../src/core/layers/record/entry.js';
import { PASS } from '../../src/core/services/locks/wire.js';
import type { SimulatedMachine } from '../../src/testing/machine.js';
import type { NodeProcess } from '../../src/testing/node-process.js';
import { CLOCK_RATES, coordinatorOf, FAULTS, stageDuel } from './faults.js';
import { HAZARDS } from './hazard-kinds.js';
import { interceptMessages } from './intercept.js';
import { MASTER_FAULTS } from './lock-masters.js';
import type { Run } from './run.js';

/** Moments at which a fault does the most harm, and which random timing would hardly ever hit. */
const MOMENTS = [
  'proposal',
  'commit',
  'revoke',
  'view',
  'voter change',
  'epoch',
  'joining',
  'snapshot',
  'pass',
] as const;
type Moment = (typeof MOMENTS)[number];

/** Decides which fault strikes whom, and when. */
export class Nemesis {
  readonly #ambushes = new Set<Moment>();

  constructor(private readonly run: Run) {
    run.onStart((process) => this.#watchForMoments(process));
  }

  unleash(): void {
    const { run } = this;
    const { chance } = run;
    if (chance.happens(0.6)) for (const machine of run.machines) machine.setClockRate(chance.pick(CLOCK_RATES));
    if (chance.happens(0.4)) run.sim.network.degrade({ delayMs: [0, run.leaseMs * chance.spread(0.001, 0.04)] });
    this.#next();
  }

  #next(): void {
    const { chance } = this.run;
    // Faults come in bursts, with time to recover between them.
    const gapMs =
      this.run.scenario.faultGapMs * (chance.happens(0.3) ? chance.spread(0.001, 0.3) : chance.between(0.3, 2.4));
    this.#later(gapMs, () => {
      if (chance.happens(0.4)) this.#ambushes.add(chance.pick(MOMENTS));
      this.#strike(chance.happens(0.4) ? coordinatorOf(this.run)?.machine : undefined);
      this.#next();
    });
  }

  #strike(preferred: SimulatedMachine | undefined): void {
    const { run } = this;
    const { chance } = run;
    const open = chance.shuffled(run.machines.filter(({ name }) => !run.scenario.sheltered.includes(name)));
    const victim = open.find((machine) => machine === preferred) ?? open[0];
    if (!victim) return;
    // Most mistakes about leases need a fault that ends close to where a lease does.
    const durationMs = run.leaseMs * (chance.happens(0.4) ? chance.between(0.7, 1.4) : chance.spread(0.2, 6));
    const special = Object.entries(run.scenario.clocksHold ? (run.deployment.faults ?? {}) : { duel: stageDuel });
    const common = run.scenario.faults.map((kind) => [kind, FAULTS[kind]] as const);
    if (run.scenario.lockMasters > 1) special.push(...Object.entries(MASTER_FAULTS));
    const { strike } = HAZARDS[run.scenario.hazard];
    const [kind, fault] =
      strike && chance.happens(0.25)
        ? [run.scenario.hazard, strike]
        : chance.pick(special.length > 0 && chance.happens(0.4) ? special : common);
    run.count(`fault: ${kind}`);
    fault({
      run,
      victim,
      exposed: [victim, ...open.filter((machine) => machine !== victim)],
      durationMs,
      atEnd: (undo, afterMs = durationMs) => this.#later(afterMs, undo),
    });
  }

  #watchForMoments({ engine, node, machine }: NodeProcess): void {
    const { chance } = this.run;
    const spring = (moment: Moment): void => {
      if (!this.#ambushes.delete(moment)) return;
      this.#later(chance.spread(0.01, 10), () => {
        this.run.count(`ambush: ${moment}`);
        this.#strike(chance.happens(0.7) ? machine : undefined);
      });
    };
    engine.cluster.kernel.signals
      .on('draft', (draft) => draft.empty || spring('proposal'))
      .on('epochStarted', () => spring('epoch'))
      .on('joined', () => spring('joining'))
      .on('snapshot', () => spring('snapshot'))
      .on('entry', (entry) => {
        if (this.#ambushes.size === 0) return;
        spring('commit');
        if (writesTo(entry, MEMBERS).some(([, row]) => row?.revoked)) spring('revoke');
        if (writesTo(entry, VOTERS).length > 0) spring('voter change');
        if (noticesOf(entry, VIEW_CHANGE).length > 0) spring('view');
      });
    interceptMessages(engine, ({ channel, body, deliver }) => {
      if (channel === CHANNELS.locks && (body as unknown[])[0] === PASS) spring('pass');
      deliver();
    });
    // As a supervisor would.
    node.on('close', () => {
      if (this.run.isSupervised) this.#later(this.run.leaseMs * chance.spread(0.01, 3), () => this.run.revive(machine));
    });
  }

  #later(delayMs: number, act: () => void): void {
    this.run.sim.timeline.after(delayMs, () => this.run.calm || act());
  }
}
