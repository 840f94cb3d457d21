import type { Cluster } from '../../layers/cluster.js';
import { SOLE, TOKEN_CEILING } from '../../layers/record/system-tables.js';
import { LEAD_MS, TOKEN_ORIGIN_MS, TOKENS_PER_MS } from './token-ceiling.js';

const STAKE = 'If the cluster forms anew meanwhile, as it does after a full restart without dataDir, tokens may fall.';

/** From one generation to the next, only the wall clock keeps tokens rising. This warns when it would not. */
export function watchWallClock({ kernel, record }: Cluster): void {
  kernel.signals.on('pulse', () => {
    const { wallMs, leaseMs } = kernel;
    const tokensAtMs = TOKEN_ORIGIN_MS + (record.tables.get(TOKEN_CEILING, SOLE) ?? 0) / TOKENS_PER_MS;
    if (wallMs < TOKEN_ORIGIN_MS) {
      kernel.remind(
        'CLOCK_BEHIND',
        `The wall clock shows ${new Date(wallMs).toISOString()}, and fencing tokens count from 2026. ${STAKE} Set the clock.`,
      );
    } else if (tokensAtMs - LEAD_MS - wallMs > leaseMs / 2) {
      kernel.remind(
        'CLOCK_BEHIND',
        `The wall clock is ${((tokensAtMs - wallMs) / 1000).toFixed(1)} s behind the fencing tokens: it is slow, or a ` +
          `coordinator's has been ahead. ${STAKE} Synchronise the clocks, and keep a quorum up until they have caught up.`,
      );
    }
  });
}
