import { expect, test } from 'vitest';
import { barrier, elect, ownerOf, schedule, shards } from '../../../src/index.js';
import { formed, voters } from '../../runtime/loopback.js';
import { HOSTILE, HOSTILE_AS_TEXT, jsonOf, saclmAt } from '../saclm.js';

const untilAborted = ({ signal }) => new Promise<void>((done) => signal.addEventListener('abort', () => done()));

test('jobs lists schedules, leaders and shards, without joining', async () => {
  const nodes = await voters(['a']);
  const [a] = await formed(nodes);
  const at = saclmAt(nodes);
  expect(await at('jobs').ended).toMatchObject({ code: 0, stderr: expect.stringContaining('no schedules') });

  const yearly = schedule(a, HOSTILE, '@yearly', { timezone: 'Asia/Tokyo' }, () => undefined);
  const busy = schedule(a, 'report', { everyMs: 50 }, untilAborted);
  elect(a, 'compactor', untilAborted);
  // More than a page of the listing.
  const many = Array.from({ length: 9 }, (_, at) => `saclm/shards/of a later release ${at}`);
  await Promise.all(many.map((key) => a.store.set(key, { format: 2, bulk: new Uint8Array(60_000) })));
  const queue = shards(a, 'queue', 4, untilAborted);
  await expect.poll(async () => queue.owned.length === 4 && busy.lastRun()).toBeTruthy();
  const { scheduledAt } = await busy.lastRun();
  const view = a.view.number;

  const [json, { stdout }] = await Promise.all([jsonOf(at('jobs', '--json')), at('jobs').ended]);
  expect(json).toEqual({
    schedules: [
      { name: HOSTILE, when: '@yearly', timezone: 'Asia/Tokyo', lastRun: null, nextAt: yearly.nextAt.toISOString() },
      {
        name: 'report',
        when: 'every 50 ms',
        timezone: 'UTC',
        lastRun: { scheduledAt: scheduledAt.toISOString(), node: 'a', outcome: 'running' },
        nextAt: new Date(scheduledAt.getTime() + 50).toISOString(),
      },
    ],
    leaders: [{ name: 'compactor', leader: 'a' }],
    shards: [{ name: 'queue', count: 4, shares: [{ node: 'a', count: 4 }] }],
  });
  expect(stdout).toMatch(/^report +every 50 ms +\S+Z +a +running +\S+Z$[^]*^compactor +a$[^]*^queue +4 +a \(4\)$/m);
  expect(stdout).toContain(HOSTILE_AS_TEXT);
  expect(a.view.number).toBe(view);
});

test('an agent and a run own no keys, and no barrier waits for them', async () => {
  const nodes = await voters(['a']);
  const [a] = await formed(nodes);
  saclmAt(nodes)('agent', '--name', 'agent', '--satellite', '--meta', 'zone=east');
  saclmAt(nodes)('run', 'job', '--', 'sleep', '100');
  await expect.poll(() => a.view.members).toHaveLength(3);
  expect(a.view.members.find(({ name }) => name === 'agent').meta).toEqual({ zone: 'east' });
  expect(new Set(Array.from({ length: 100 }, (_, key) => ownerOf(a, String(key)).name))).toEqual(new Set(['a']));
  await barrier(a, 'gate', { parties: 'members' });
});
