import { SECRET, type Deploy, type Deployment } from '../deployment.js';
import type { Run } from '../run.js';
import { fixed } from './fixed.js';

const etcd = ['http://etcd.example:2379'];
const USUAL_DELAY_MS = [0.5, 3] as const;

/** A pair, with etcd as the third vote. */
export const tiebreaker: Deploy = (run) => ({
  ...onEtcd(run),
  start: (optionsOf) => fixed(run).start((name) => ({ ...optionsOf(name), arbiter: { etcd, role: 'tiebreaker' } })),
});

/** Stateless nodes, with etcd as the only vote: any one of them carries on. */
export const authority: Deploy = (run) => {
  const { sim, chance, scenario } = run;
  const common = { secret: SECRET, arbiter: { etcd, role: 'authority' } } as const;
  return {
    ...onEtcd(run),
    start: (optionsOf) =>
      Promise.all(
        scenario.voters.map((name, at) =>
          sim.startNode({ name, bind: `10.0.0.${at + 1}:7400`, ...common, ...optionsOf(name) }),
        ),
      ),
    drawSurvivors() {
      const [survivor, ...others] = chance.shuffled(run.machines);
      // Whoever else still reaches etcd might be the one to carry on.
      for (const machine of others) machine.crash();
      return [survivor];
    },
  };
};

function onEtcd({ sim, chance, leaseMs }: Run): Omit<Deployment, 'start'> {
  return {
    formationBound: 6,
    recoveryBound: 12,
    faults: {
      'etcd down'({ run, atEnd }) {
        run.note('etcd', 'down');
        sim.etcd.down = true;
        atEnd(() => {
          run.note('etcd', 'up');
          sim.etcd.down = false;
        });
      },
      'etcd cut'({ run, victim, durationMs, atEnd }) {
        run.note('etcd', `out of reach of ${victim.name} for ${durationMs.toFixed(0)} ms`);
        atEnd(sim.etcd.cut(victim));
      },
      'etcd slow'({ run, durationMs, atEnd }) {
        const mostMs = leaseMs * chance.spread(0.02, 1);
        run.note('etcd', `up to ${mostMs.toFixed(0)} ms away for ${durationMs.toFixed(0)} ms`);
        sim.etcd.delayMs = [0, mostMs];
        atEnd(() => (sim.etcd.delayMs = USUAL_DELAY_MS));
      },
    },
    tend() {
      sim.etcd.heal();
      sim.etcd.delayMs = USUAL_DELAY_MS;
    },
  };
}
