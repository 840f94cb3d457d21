import { fileURLToPath } from 'node:url';
import { expect, test, vi } from 'vitest';

vi.mock('saclm', () => import('../../src/index.js'));

test('the prom-client example serves the gauges and the lock waits', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => undefined);
  await import(fileURLToPath(new URL('../../examples/metrics.mjs', import.meta.url)));
  const [scraped] = log.mock.lastCall;
  expect(scraped).toContain('# TYPE saclm_member gauge\nsaclm_member 1\n');
  expect(scraped).toContain('saclm_lock_wait_seconds_count{mode="exclusive",outcome="granted"} 1');
});
