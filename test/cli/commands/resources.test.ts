import { expect, test } from 'vitest';
import { resourceGroup } from '../../../src/index.js';
import { formed, voters } from '../../runtime/loopback.js';
import { failureOf, jsonOf, saclmAt } from '../saclm.js';

async function shop() {
  const nodes = await voters(['a', 'b']);
  const running = new Set();
  const groups = [];
  for (const node of await formed(nodes)) {
    const web = { start: () => running.add(node.name), stop: () => running.delete(node.name) };
    groups.push(resourceGroup(node, 'shop', { resources: { web } }));
    await expect.poll(() => groups.at(-1).owner).toBe('a');
  }
  return { at: saclmAt(nodes), running, groups };
}

test('resources lists the groups, takes one offline, brings it online and moves it', async () => {
  const { at, running } = await shop();
  expect((await at('resources').ended).stdout).toMatch(/^shop +online +a +a, b$[^]*^web +shop +online +a$/m);
  expect(await at('resources', 'offline', 'shop').ended).toMatchObject({ code: 0, stdout: 'shop is offline.\n' });
  expect([...running]).toEqual([]);
  expect((await jsonOf(at('status', '--json'))).resourceGroups).toMatchObject([
    { name: 'shop', state: 'offline', owner: null, resources: [{ name: 'web', state: 'offline', node: null }] },
  ]);
  expect(await jsonOf(at('resources', 'online', 'shop', '--json'))).toMatchObject({ outcome: 'shop is online.' });
  expect([...running]).toEqual(['a']);
  await at('resources', 'move', 'shop', 'b').ended;
  expect([...running]).toEqual(['b']);
  expect(await failureOf(at('resources', 'offline', 'shpo'))).toContain("No resource group is called 'shpo'");
  expect(await failureOf(at('resources', 'move', 'shop'))).toContain('<group> <node>');
});

test('the console takes a group offline, also when it was given a port to bind', async () => {
  const { at, running, groups } = await shop();
  const console = at('console', '--bind', (await voters(['free'])).free);
  await expect.poll(() => console.stdout).toContain('token=');
  const url = new URL(/http\S+/.exec(console.stdout)[0]);
  const headers = { authorization: `Bearer ${url.searchParams.get('token')}` };
  const order = (body) => fetch(new URL('/orders', url), { method: 'POST', headers, body: JSON.stringify(body) });
  expect((await order({ action: 'move', group: 'shop' })).status).toBe(400);
  expect((await order({ action: 'offline', group: 'shop' })).status).toBe(202);
  const scene = async () => (await fetch(new URL('/scene', url), { headers })).json();
  await expect.poll(async () => (await scene()).groups?.[0].state).toBe('offline');
  expect([running.size, groups[1].status.state]).toEqual([0, 'offline']);
});
