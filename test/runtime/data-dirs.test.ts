import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SA_CLM_ADMIN_LOCKED } from '../../src/index.js';
import { started, temporaryFolder, voters } from './loopback.js';

const root = join(import.meta.dirname, 'data-dirs');
const releases = readdirSync(root).filter((name) => /^\d/.test(name));

test.each(releases)('a directory that release %s wrote opens with all that it held', async (release) => {
  const facts = JSON.parse(readFileSync(join(root, release, 'facts.json'), 'utf8'));
  const dataDir = temporaryFolder();
  copyFileSync(join(root, release, 'journal'), join(dataDir, 'journal'));
  const node = await started({ cluster: 'shop', name: 'a', nodes: await voters(['a']), dataDir });
  await node.ready();

  expect(node.view).toMatchObject({ generation: facts.generation, members: [{ name: 'a', nodeId: facts.nodeId }] });
  expect(node.view.number).toBeGreaterThan(facts.viewNumber);
  expect(node.status().voters).toEqual(['a']);
  expect((await node.locks.acquire('ledger')).token).toBeGreaterThan(facts.token);

  const { bytes, ...others } = Object.fromEntries((await node.store.list('')).map(({ key, value }) => [key, value]));
  expect([...bytes]).toEqual([0xc1, 0x46, 0]);
  expect(others).toEqual({
    text: 'grüße',
    nested: { id: 2n ** 60n, at: new Date(1e12), list: [1.5, null, true] },
    appended: 42,
  });
  expect((await node.store.get('appended')).version).toBe(facts.version);

  expect(node.model().nodes).toMatchObject([
    { safNode: 'safNode=a' },
    { safNode: 'safNode=b', saClmNodeDisableReboot: true, saClmNodeLockCallbackTimeout: 1_234_000_000n },
    { safNode: 'safNode=c', saClmNodeAdminState: SA_CLM_ADMIN_LOCKED },
  ]);
});
