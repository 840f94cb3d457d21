import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addClusterFlags } from '../../../src/cli/cluster/cluster-options.js';
import { Observer } from '../../../src/cli/cluster/observer.js';
import { addStatus } from '../../../src/cli/commands/status.js';
import { generatedCluster } from '../console/generated-cluster.js';

test('resource groups that were not listed in time do not pass for none', async () => {
  const { observer } = generatedCluster(['a', 'b', 'c'], 3);
  observer.hearSatellites = async () => undefined;
  observer.inspectGroups = () => Promise.reject(new Error('no answer in time'));
  onTestFinished(() => void vi.restoreAllMocks());
  vi.spyOn(Observer, 'visit').mockImplementation(async (_options, _timeoutMs, work) => work(observer));
  let printed = '';
  vi.spyOn(process.stdout, 'write').mockImplementation((line) => Boolean((printed += line)));

  const program = new Command();
  addClusterFlags(program);
  addStatus(program);
  await program.parseAsync(['status', '--nodes', 'a=127.0.0.1:7400'], { from: 'user' });
  expect(printed).toContain('nightly-invoices');
  expect(printed).toContain('The resource groups were not listed in 3000 ms. "saclm resources" waits longer.');
});
