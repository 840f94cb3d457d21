import type { SimulatedMachine } from '../../../src/testing/machine.js';
import type { Hazard } from '../hazard.js';
import { demandPromptLocks } from '../prompt-start.js';
import type { Run } from '../run.js';

/** A process that exits has ended by then. */
const EXIT_MS = 310;

/**
 * Nodes under an authority start where there is no lease to outwait, and must be quick. Then their store may be emptied,
 * which looks the same, except that a frozen member still holds its lease.
 */
export const freshStarts: Hazard = {
  weight: 35,
  suits: ({ deployment, roughStart }) => deployment === 'authority' && !roughStart,
  mayFork: () => false,
  async before(run) {
    const { sim, chance, machines, scenario } = run;
    // An operator starts a node again only when it is time.
    run.isSupervised = false;
    for (let round = 0; round < 2; round++) {
      const going = chance.happens(0.6) ? machines : chance.shuffled(machines).slice(0, 1);
      await Promise.all(going.map((machine) => leaveCleanly(run, machine)));
      for (const machine of going) run.revive(machine);
      await demandPromptLocks(run, going);
      await sim.sleep(chance.spread(1, run.leaseMs));
    }
    run.isSupervised = true;

    // A newcomer outwaits only leases as long as its own.
    if (scenario.mixedLeases || machines.length < 2 || chance.happens(0.4)) return;
    const [frozen, ...others] = chance.shuffled(machines);
    run.note('store', 'is emptied');
    run.count('fault: emptied store');
    run.mayStall = true;
    frozen.pause(run.leaseMs * chance.between(0.2, 2));
    for (const machine of others) machine.crash();
    sim.arbiter.wipe();
    for (const machine of others) run.revive(machine);
    await sim.sleep(run.leaseMs);
  },
};

async function leaveCleanly({ sim, chance }: Run, machine: SimulatedMachine): Promise<void> {
  await sim.sleep(chance.spread(0.1, 40));
  if (chance.happens(0.5)) return machine.node.leave();
  machine.exit();
  await sim.sleep(EXIT_MS);
}
