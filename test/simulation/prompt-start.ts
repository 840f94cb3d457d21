import type { SimulatedMachine } from '../../src/testing/machine.js';
import type { Run } from './run.js';

/** Less than a pulse at the usual L, so that no step can have waited for one. */
const PROMPT_MS = 140;

/** Breaks P6 unless each of these nodes, which have just started, soon has a lock. */
export async function demandPromptLocks(run: Run, machines: readonly SimulatedMachine[]): Promise<void> {
  const waiting = new Set(machines.map(({ node }) => node));
  for (const node of waiting) {
    void node.locks.withLock(`first of ${node.name}`, () => void waiting.delete(node)).catch(() => undefined);
  }
  await run.sim.sleep(PROMPT_MS);
  run.count('prompt starts', machines.length);
  run.check(waiting.size === 0, 'P6', () => {
    const states = [...waiting].map((node) => `\n  ${node.name}: ${JSON.stringify(node.status())}`);
    return `with no lease to outwait, nodes had no lock ${PROMPT_MS} ms after their start${states.join('')}`;
  });
}
