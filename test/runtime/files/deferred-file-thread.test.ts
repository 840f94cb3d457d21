import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { DeferredFileThread } from '../../../src/runtime/files/deferred-file-thread.js';
import { FileThread } from '../../../src/runtime/files/file-thread.js';
import { temporaryFolder } from '../loopback.js';

afterEach(() => vi.useRealTimers());

function deferred() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  const files = new DeferredFileThread();
  onTestFinished(() => files.close());
  return files;
}

test('the first calls need no thread, fail as later ones do, and have one started for those', async () => {
  const [files, path] = [deferred(), join(temporaryFolder(), 'file')];
  await expect(files.get().call('readFile', path)).rejects.toMatchObject({ code: 'ENOENT' });
  await files.get().call('writeFile', path, 'text');
  expect(files.get()).not.toBeInstanceOf(FileThread);
  vi.runAllTimers();
  expect(files.get()).toBeInstanceOf(FileThread);
  expect(await files.get().call('readFile', path)).toHaveLength(4);
});

test('after one slow call, the disk is left to the thread', async () => {
  const files = deferred();
  vi.spyOn(performance, 'now').mockReturnValueOnce(0).mockReturnValueOnce(1000);
  await files.get().call('readdir', temporaryFolder());
  expect(files.get()).toBeInstanceOf(FileThread);
});
