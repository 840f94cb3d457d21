import { ClusterError, SaAisError, type ClusterNode } from '../../src/index.js';
import type { NodeProcess } from '../../src/testing/node-process.js';
import type { Run } from './run.js';

/** Makes an operator's call, whose first word names it in the report. Amid faults any refusal will do, but no misuse. */
export function operate(
  run: Run,
  { node }: NodeProcess,
  what: string,
  call: (node: ClusterNode) => Promise<unknown>,
): void {
  run.note(node.name, `calls ${what}`);
  call(node).then(
    () => run.count(`operator: ${what.split(' ')[0]} done`),
    (error) => {
      const refused =
        error instanceof SaAisError || (error instanceof ClusterError && error.code !== 'INVALID_ARGUMENT');
      if (refused) run.note(node.name, `${what}: ${error.message}`);
      else run.sim.timeline.fail(error);
    },
  );
  run.sim.timeline.touch();
}
