import { fileURLToPath } from 'node:url';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { BUGS, withBug } from './bugs.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));

test.each(Object.keys(BUGS))('the bug "%s" can still be planted', (name) => {
  for (const text of withBug(root, name).values()) expect(() => transformSync(text, { loader: 'ts' })).not.toThrow();
});
