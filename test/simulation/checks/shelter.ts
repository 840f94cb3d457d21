import type { Run } from '../run.js';

/** The half of P6 that is about keeping: whatever befalls the others, a member in touch with a majority stays one. */
export function checkShelter(run: Run): void {
  run.onStart(({ node }) => {
    if (!run.scenario.sheltered.includes(node.name)) return;
    node.on('left', (reason) =>
      run.check(!run.sheltering, 'P6', () => `${node.name} was in touch with a majority, yet left (${reason})`),
    );
  });
}
