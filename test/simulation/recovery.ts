import type { SimulatedMachine } from '../../src/testing/machine.js';
import { knowEachOther } from './durable-quorum.js';
import { revive } from './faults.js';
import type { Run } from './run.js';

// In L.
/** From the healing until all the healed are ready, in one view of just themselves. */
const MEMBERSHIP_BOUND = 12;
const WORKLOAD_BOUND = 12;
const PARTITION_BOUND = 12;
const POLL = 0.25;

/** The half of P6 that is about progress: heals a bare majority, or everyone, and demands that the cluster works. */
export async function recover(run: Run, settle: (healed: SimulatedMachine[]) => Promise<unknown>): Promise<void> {
  const { sim, chance, machines } = run;
  run.calm = true;
  if (!run.scenario.clocksHold) for (const machine of machines) machine.setClockRate(1);
  const majority = chance.happens(0.6) ? drawMajority(run) : undefined;
  for (const healed of majority ? [majority, machines] : [machines]) {
    run.note('test', `heals ${healed.map(({ name }) => name).join()}`);
    sim.network.heal();
    healed.forEach(mend);
    for (const machine of machines) if (!healed.includes(machine)) keepOut(run, machine);

    const tookMs = await demand(run, 'agree on a view of themselves', MEMBERSHIP_BOUND, healed, () => agree(healed));
    run.count(`recovery: within ${String(2 + 2 * Math.floor(tookMs / run.leaseMs / 2)).padStart(2)} L`);
    let settled = false;
    void settle(healed).then(
      () => (settled = true),
      (error) => sim.timeline.fail(error),
    );
    await demand(run, 'finish their work', WORKLOAD_BOUND, healed, () => settled);
  }
  if (chance.happens(0.2)) {
    const voters = machines.filter(({ name }) => run.scenario.voters.includes(name));
    const isWhole = ({ node }: SimulatedMachine) =>
      node.partition.stable && node.partition.nodes.length === voters.length;
    await demand(run, 'form one stable partition', PARTITION_BOUND, machines, () => voters.every(isWhole));
  }
}

/** Gives how long it took. */
export async function demand(
  run: Run,
  what: string,
  bound: number,
  healed: readonly SimulatedMachine[],
  isDone: () => boolean,
): Promise<number> {
  const { sim, leaseMs } = run;
  const startMs = sim.nowMs;
  while (!isDone()) {
    run.check(sim.nowMs - startMs < bound * leaseMs, 'P6', () => {
      const states = healed.map(({ name, node }) => `\n  ${name}: ${JSON.stringify(node.status())}`);
      return `the healthy nodes did not ${what} within ${bound} L${states.join('')}`;
    });
    await sim.sleep(POLL * leaseMs);
    healed.forEach(revive); // One that was leaving has closed by now.
  }
  return sim.nowMs - startMs;
}

function agree(healed: readonly SimulatedMachine[]): boolean {
  const [first] = healed.map(({ node }) => node.view);
  return healed.every(({ node, process }) => {
    const { view } = node;
    const { voter } = process.engine.cluster;
    const counts = process.config.satellite || voter.ballots().length > 0;
    const same = view?.number === first?.number && view?.generation === first?.generation;
    return counts && same && view?.members.length === healed.length;
  });
}

function drawMajority({ chance, machines, scenario }: Run): SimulatedMachine[] | undefined {
  const { voters, sheltered, disks } = scenario;
  const names = sheltered.length > 0 ? sheltered : chance.shuffled(voters).slice(0, Math.floor(voters.length / 2) + 1);
  const majority = machines.filter(({ name }) => names.includes(name));
  if (majority.length === machines.length) return undefined;
  return !disks || knowEachOther(majority.filter(({ name }) => voters.includes(name))) ? majority : undefined;
}

function mend(machine: SimulatedMachine): void {
  machine.disk.failing = false;
  machine.disk.syncMs = [0.5, 3];
  machine.resume();
  revive(machine);
}

function keepOut({ sim, chance, machines }: Run, machine: SimulatedMachine): void {
  chance.pick([
    () => machine.crash(),
    () => machine.pause(),
    () => sim.network.isolate(machine),
    () => sim.network.cut(machines, machine),
    () => sim.network.cut(machine, machines),
  ])();
}
