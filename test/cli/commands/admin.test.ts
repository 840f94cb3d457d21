import { join } from 'node:path';
import { expect, test } from 'vitest';
import { watchDepartures } from '../../../src/index.js';
import { formed, started, temporaryFolder, voters } from '../../runtime/loopback.js';
import { failureOf, saclmAt } from '../saclm.js';

test('an agent is the third voter, and its eviction shows whose trackers it waits for', async () => {
  const nodes = await voters(['a', 'b', 'c']);
  const at = saclmAt(nodes);
  const agent = at('agent', '--name', 'c', '--meta', 'role=witness');
  const [a, b] = await formed(nodes, {}, ['a', 'b']);
  const witness = () => a.view.members.find(({ name }) => name === 'c');
  await expect.poll(witness).toMatchObject({ meta: { role: 'witness' } });
  let allowed = false;
  let finish;
  watchDepartures(b, { validate: () => allowed, start: () => new Promise((resolve) => (finish = resolve)) });

  const [refused, unknown, doctor] = [at('admin', 'evict', 'c'), at('admin', 'lock', 'nobody'), at('doctor')];
  expect(await failureOf(refused)).toContain('A tracker on b did not let c leave');
  expect(await failureOf(unknown)).toContain('No configured node is named nobody. "saclm status" lists them');
  expect(await doctor.ended).toMatchObject({ code: 0, stdout: expect.stringContaining('hear each other directly') });

  allowed = true;
  const eviction = at('admin', 'evict', 'c');
  await eviction.prints('evict c: START, waiting for the trackers on b\n');
  finish();
  expect((await eviction.ended).code).toBe(0);
  await expect.poll(witness).toBeUndefined();
  expect((await at('admin', 'unlock', 'c').ended).code).toBe(0);
  await expect.poll(witness).toBeDefined();

  agent.child.kill('SIGTERM');
  expect((await agent.ended).code).toBe(0);
  await expect.poll(witness).toBeUndefined();
});

test('recover brings back a cluster whose majority is gone for good', async () => {
  const [nodes, folder] = [await voters(['a', 'b']), temporaryFolder()];
  const [a, b] = await Promise.all(['a', 'b'].map((name) => started({ name, nodes, dataDir: join(folder, name) })));
  await Promise.all([a.ready(), b.ready()]);
  const { generation } = a.view;
  await b.leave();
  await expect.poll(() => a.isMember).toBe(false);
  expect(await saclmAt(nodes)('admin', 'recover').ended).toMatchObject({ code: 0, stderr: '' });
  await a.ready();
  expect(a.view.generation).not.toBe(generation);
});
