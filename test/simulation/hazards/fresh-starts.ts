import type { SimulatedMachine } from '../../../src/testing/machine.js';
import type { Hazard } from '../hazard.js';
import { demandPromptLocks } from '../prompt-start.js';
import type { Run } from '../run.js';

/** A process that exits has ended by then. */
const EXIT_MS = 310;

/**
 * Nodes under an authority start where there is no lease to outwait, and must be quick. Then their store may be emptied,
 * or restored to a time of rest. That looks the same, except that a frozen member still holds its lease.
 */
export const freshStarts: Hazard = {
  weight: 35,
  suits: ({ deployment, roughStart }) => deployment === 'authority' && !roughStart,
  mayFork: () => false,
  async before(run) {
    const { sim, chance, machines, scenario } = run;
    // Without witnesses, a start is never as quick.
    const hasWitnesses = machines[0].process.config.arbiter?.kind !== 'etcd';
    let backupAtMs: number | undefined;
    // An operator starts a node again only when it is time.
    run.isSupervised = false;
    for (let round = 0; round < 2; round++) {
      const going = chance.happens(0.6) ? machines : chance.shuffled(machines).slice(0, 1);
      await Promise.all(going.map((machine) => leaveCleanly(run, machine)));
      if (going.length === machines.length && hasWitnesses) backupAtMs = sim.nowMs;
      for (const machine of going) run.revive(machine);
      if (hasWitnesses) await demandPromptLocks(run, going);
      else await Promise.all(going.map(({ node }) => node.ready()));
      await sim.sleep(chance.spread(1, run.leaseMs));
    }
    run.isSupervised = true;

    // A newcomer outwaits only leases as long as its own.
    if (scenario.mixedLeases || machines.length < 2 || chance.happens(0.4)) return;
    const [frozen, ...others] = chance.shuffled(machines);
    const lostMs = backupAtMs !== undefined && chance.happens(0.6) ? sim.nowMs - backupAtMs : undefined;
    const fate = lostMs === undefined ? 'emptied' : 'restored';
    run.note('store', `is ${fate}`);
    run.count(`fault: ${fate} store`);
    run.mayStall = true;
    frozen.pause(run.leaseMs * chance.between(0.2, 2));
    for (const machine of others) machine.crash();
    if (lostMs === undefined) sim.arbiter.wipe();
    else sim.arbiter.rollBack(lostMs);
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
