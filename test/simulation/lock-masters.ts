// What a seed with several lock masters adds to any deployment and workload.
import type { NodeOptions } from '../../src/index.js';
import type { Strike } from './faults.js';
import { operate } from './operator.js';
import type { Run } from './run.js';

/** Where the list of voters changes, a node's own may be too short for the option, so the operator asks. */
export function shareLockTable(run: Run): NodeOptions {
  const { lockMasters, deployment } = run.scenario;
  if (lockMasters === 1) return {};
  if (deployment !== 'grown' && deployment !== 'reconfigured') return { lockMasters };
  const keepAsking = async (): Promise<void> => {
    if (run.calm || (await setLockMasters(run, lockMasters))) return;
    run.sim.timeline.after(run.leaseMs, keepAsking);
  };
  run.sim.timeline.after(run.leaseMs, keepAsking);
  return {};
}

export const MASTER_FAULTS: Record<string, (strike: Strike) => void> = {
  'change of lock masters'({ run, atEnd }) {
    void setLockMasters(run, 1 + run.chance.below(run.scenario.voters.length));
    if (run.chance.happens(0.7)) atEnd(() => void setLockMasters(run, run.scenario.lockMasters));
  },
  'broken session'({ run, victim: { process } }) {
    const other = run.chance.pick(run.machines).process;
    if (other === process || !process.running || process.isHeldUp) return;
    const { kernel, router } = process.engine.cluster;
    kernel.signals.once('pulse', () => router.close(other.engine.cluster.router.self.boot));
  },
  // It learns late that its buckets have moved, and what it says arrives when the new master is at work.
  'late master'({ run, victim, atEnd }) {
    const delayMs = run.leaseMs * run.chance.between(0.1, 0.8);
    const { network } = run.sim;
    atEnd(
      run.chance.happens(0.5) ? network.degrade({ delayMs }, victim) : network.degrade({ delayMs }, undefined, victim),
    );
    void setLockMasters(run, 1 + run.chance.below(run.scenario.lockMasters));
  },
};

async function setLockMasters(run: Run, count: number): Promise<boolean> {
  const callers = run.processes.filter(({ isHeldUp }) => !isHeldUp);
  if (callers.length === 0) return false;
  const wait = { timeoutMs: 2 * run.leaseMs };
  return operate(run, run.chance.pick(callers), `setLockMasters ${count}`, (node) =>
    node.admin.setLockMasters(count, wait),
  );
}
