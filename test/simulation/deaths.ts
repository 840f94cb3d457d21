// What a directory adds to the campaign: proofs of death that come late or never, deaths that are none, and the bound
// on how long a dead holder's lock takes to move.
import { SOLE, VOTERS } from '../../src/core/layers/record/system-tables.js';
import type { Lock } from '../../src/index.js';
import type { NodeProcess } from '../../src/testing/node-process.js';
import type { Deployment } from './deployment.js';
import { hostIn } from './faults.js';
import { agree } from './healing.js';
import type { Run } from './run.js';
import type { Workloads } from './workload.js';

const MOVE_MS = 100;
/** Each way. A local disk is nearer than a server. */
const DIRECTORY_DELAY_MS = [0.1, 1] as const;

export function withDeaths(run: Run, deployment: Omit<Deployment, 'start'>): Omit<Deployment, 'start'> {
  const { sim, chance, leaseMs } = run;
  const { processes } = sim;
  const usualDelayMs = processes.delayMs;
  const withoutWorker = new Set<NodeProcess>();
  const kill = (process: NodeProcess): void => {
    if (withoutWorker.delete(process) && process.running) process.machine.crash();
  };
  return {
    ...deployment,
    faults: {
      ...deployment.faults,
      'worker death'({ victim, durationMs, atEnd }) {
        if (!victim.running) return;
        const { process } = victim;
        run.note(victim.name, "the engine's thread ends");
        process.endWorker();
        withoutWorker.add(process);
        atEnd(() => kill(process));
        atEnd(() => run.revive(victim), durationMs + chance.spread(1, leaseMs));
      },
      'crash with poor proofs'({ victim, durationMs, atEnd }) {
        processes.loss = chance.pick([0, 0.5, 1]);
        processes.delayMs = [0, leaseMs * chance.spread(0.01, 3)];
        run.note('system', `loses ${processes.loss * 100}% of proofs, and delays the rest`);
        victim.crash();
        atEnd(() => Object.assign(processes, { loss: 0, delayMs: usualDelayMs }));
        atEnd(() => run.revive(victim), chance.spread(1, 1 + durationMs));
      },
      /** The other still holds a lease from the dead host. */
      'host killed beside a frozen member'({ exposed, durationMs, atEnd }) {
        const host = hostIn(run)?.machine;
        if (!host) return;
        exposed.find((machine) => machine !== host)?.pause(durationMs);
        host.crash();
        atEnd(() => run.revive(host), chance.spread(1, 1 + durationMs));
      },
    },
    whenFormed: (workloads) => checkMove(run, workloads),
    tend() {
      deployment.tend?.();
      Object.assign(processes, { loss: 0, delayMs: usualDelayMs });
      withoutWorker.forEach(kill);
    },
  };
}

/** Kills a holder, perhaps with others and then the next host. Its lock must move at once, and the survivor's must stay. */
async function checkMove(run: Run, workloads: Workloads): Promise<void> {
  const { sim, chance, scenario, machines, leaseMs } = run;
  const isDisturbed = scenario.workloads.some((name) => workloads[name].evicts) || scenario.hazard !== 'none';
  if (machines.length < 2 || isDisturbed || run.processes.some(({ config }) => config.hasFence)) return;
  await sim.sleep(leaseMs / 2);
  const voterSet = machines[0].process.engine.cluster.record.tables.get(VOTERS, SOLE);
  if (!agree(machines) || voterSet?.voters.some(({ stateId }) => stateId === 0)) return;

  const [survivor, holder, ...others] = chance.shuffled(machines);
  const kept = await survivor.node.locks.acquire('kept through a death');
  const lost = await holder.node.locks.acquire('moved by a death');
  let next: Lock | undefined;
  survivor.node.locks.acquire(lost.name).then(
    (lock) => (next = lock),
    () => undefined,
  );
  await sim.sleep(chance.between(0, leaseMs / 5));
  const usualDelayMs = sim.arbiter.delayMs;
  sim.arbiter.delayMs = DIRECTORY_DELAY_MS;
  for (const machine of [holder, ...others.filter(() => chance.happens(0.3))]) machine.crash();
  await sim.sleep(chance.between(0, 25));
  const host = hostIn(run)?.machine;
  if (host && host !== survivor && chance.happens(0.5)) host.crash();
  await sim.sleep(MOVE_MS);
  run.check(next?.held, 'P6', () => `the lock of ${holder.name} has not moved ${MOVE_MS} ms after its death`);
  run.check(!next || next.token > lost.token, 'P4', () => `the token did not rise after the death of ${holder.name}`);
  sim.arbiter.delayMs = usualDelayMs;
  await sim.sleep(leaseMs);
  run.check(kept.held, 'P6', () => `${survivor.name} lost its lock when ${holder.name} died`);
  run.count('death: lock moved in time');
  await Promise.all([kept.release(), next?.release()]);
  for (const machine of machines) run.revive(machine);
}
