import { SOLE, TOKEN_CEILING } from '../../../src/core/layers/record/system-tables.js';
import { BUCKETS, isSameTerm, sharedTermsIn, termsIn, type Term } from '../../../src/core/services/masters/terms.js';
import type { Run } from '../run.js';

/** What P3 and P4 rest on while the lock table is shared, checked for every bucket, whether or not a name is in it. */
export function checkTerms(run: Run): void {
  if (run.scenario.lockMasters === 1) return;
  run.onStart(({ engine, node }) => {
    const { kernel, record } = engine.cluster;
    let before: readonly Term[] = [];
    let ceiling = 0;
    const remember = (): void => {
      before = termsIn(record.tables);
      ceiling = record.tables.get(TOKEN_CEILING, SOLE) ?? 0;
    };
    remember();
    kernel.signals.on('snapshot', remember).on('entry', ({ index }) => {
      const terms = sharedTermsIn(record.tables);
      const check = (holds: boolean, what: string): void =>
        run.check(holds, 'terms', () => `on ${node.name}, entry ${index} ${what}`);
      if (terms && terms !== before) {
        const buckets = terms.flatMap((term) => term.buckets);
        check(
          buckets.length === BUCKETS && new Set(buckets).size === BUCKETS,
          'leaves a bucket with no master, or two',
        );
        for (const term of terms) {
          const earlier = new Set(before.find((other) => isSameTerm(other, term))?.buckets);
          if (term.number === index) check(term.floor > ceiling, `begins a term of ${term.name} under the ceiling`);
          else
            check(
              term.buckets.every((bucket) => earlier.has(bucket)),
              `adds a bucket to an old term of ${term.name}`,
            );
        }
      }
      remember();
    });
  });
}
