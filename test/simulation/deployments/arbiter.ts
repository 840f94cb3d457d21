import { withDeaths } from '../deaths.js';
import { SECRET, type Deploy, type Deployment } from '../deployment.js';
import { FAULTS, hostIn } from '../faults.js';
import { demandPromptLocks } from '../prompt-start.js';
import type { Run } from '../run.js';
import { fixed } from './fixed.js';

const ARBITERS = [
  { postgres: 'postgres://db.example/app' },
  { directory: '.saclm' },
  { etcd: ['http://etcd.example:2379'] },
];
const USUAL_DELAY_MS = [0.5, 3] as const;

/** A pair, with a store as the third vote. */
export const tiebreaker: Deploy = (run) => {
  const arbiter = run.chance.pick(ARBITERS);
  return {
    ...withArbiter(run, arbiter),
    start: (optionsOf) => fixed(run).start((name) => ({ ...optionsOf(name), arbiter })),
  };
};

/** Disposable nodes, with a store as the only vote: any one of them carries on, and each comes back on another port. */
export const authority: Deploy = (run) => {
  const { sim, chance, scenario } = run;
  const arbiter = chance.pick(ARBITERS);
  const common = { arbiter, ...(arbiter.etcd && { secret: SECRET }) };
  let port = 7400;
  const placeOf = (name: string) => ({ bind: `10.0.0.${scenario.voters.indexOf(name) + 1}:${port++}` });
  return {
    ...withArbiter(run, arbiter),
    async start(optionsOf) {
      await Promise.all(
        scenario.voters.map((name) => sim.startNode({ name, ...placeOf(name), ...common, ...optionsOf(name) })),
      );
      if (!arbiter.etcd && !scenario.roughStart) await demandPromptLocks(run, run.machines);
    },
    changesFor: placeOf,
    drawSurvivors() {
      const [survivor, ...others] = chance.shuffled(run.machines);
      // Whoever else still reaches the store might be the one to carry on.
      for (const machine of others) machine.crash();
      return [survivor];
    },
  };
};

function withArbiter(run: Run, arbiter: object): Omit<Deployment, 'start'> {
  return 'directory' in arbiter ? withDeaths(run, withStore(run)) : withStore(run);
}

function withStore({ sim, chance, leaseMs }: Run): Omit<Deployment, 'start'> {
  const { arbiter } = sim;
  return {
    formationBound: 6,
    recoveryBound: 12,
    faults: {
      'store crash'({ run, durationMs, atEnd }) {
        run.note('store', `down for ${durationMs.toFixed(0)} ms`);
        arbiter.down = true;
        atEnd(() => (arbiter.down = false));
      },
      'store freeze'({ run, durationMs, atEnd }) {
        run.note('store', `frozen for ${durationMs.toFixed(0)} ms`);
        arbiter.frozen = true;
        atEnd(() => (arbiter.frozen = false));
      },
      'store cut'({ run, victim, durationMs, atEnd }) {
        run.note('store', `out of reach of ${victim.name} for ${durationMs.toFixed(0)} ms`);
        atEnd(arbiter.cut(victim));
      },
      /** Calls overtake each other, and take effect long after they have timed out. */
      'store commits late'({ run, durationMs, atEnd }) {
        const mostMs = leaseMs * chance.spread(0.02, 3);
        run.note('store', `up to ${mostMs.toFixed(0)} ms away for ${durationMs.toFixed(0)} ms`);
        arbiter.delayMs = [0, mostMs];
        atEnd(() => (arbiter.delayMs = USUAL_DELAY_MS));
      },
      /** The arbiter passes from one that leaves to the next. */
      'all leave'(strike) {
        for (const victim of strike.exposed) {
          const way = FAULTS[chance.pick(['leave', 'exit'])];
          strike.atEnd(() => way({ ...strike, victim }), chance.spread(0.1, 100));
        }
      },
      /** Long enough for it to step aside. */
      'host out of reach'({ run, atEnd }) {
        const host = hostIn(run);
        if (host) atEnd(sim.network.isolate(host.machine), leaseMs * chance.between(2, 6));
      },
    },
    tend() {
      arbiter.heal();
      arbiter.delayMs = USUAL_DELAY_MS;
    },
  };
}
