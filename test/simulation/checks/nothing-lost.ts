import { encode } from '../../../src/core/codec.js';
import { sessionOf } from '../../../src/node/session.js';
import type { Run } from '../run.js';

/**
 * P5, at its root: whatever is acknowledged is a committed entry. One that was lost shows when its index is committed
 * again, which the healed cluster is bound to do.
 */
export function checkNothingLost(run: Run): void {
  const generations = new Map<number, Map<number, { bytes: Buffer; witness: string }>>();
  run.onStart(({ engine, node }) => {
    const { kernel, record } = engine.cluster;
    kernel.signals.on('entry', (entry) => {
      if (!record.complete) return;
      const committed = generations.get(record.generation) ?? new Map();
      generations.set(record.generation, committed);
      run.check(!run.scenario.disks || generations.size === 1, 'P5', () => `${node.name} gave up a record on disk`);

      const bytes = Buffer.from(encode([entry.wallMs, entry.writes, entry.notices]));
      const first = committed.get(entry.index);
      if (!first) return void committed.set(entry.index, { bytes, witness: node.name });
      run.check(
        first.bytes.equals(bytes),
        'P5',
        () => `${node.name} committed another entry ${entry.index} than ${first.witness} had`,
      );
    });

    let generation = 0;
    let warned = false;
    node.on('warning', ({ code }) => (warned ||= code === 'DATA_MAY_BE_LOST'));
    node.on('joined', () => {
      const before = generation;
      generation = sessionOf(node)!.generation;
      const saidSo = before === 0 || before === generation || warned;
      run.check(saidSo, 'P5', () => `${node.name} went on to a new generation without a warning`);
    });
  });
}
