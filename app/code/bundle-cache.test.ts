import { chmodSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../testing/temporary-folder.fixture.ts';
import { bundleCache } from './bundle-cache.ts';

function caches() {
  const parent = temporaryFolder();
  return {
    of: (file: string) => bundleCache({ startedMs: 0, files: [file], options: [] }, parent),
    folder: () => join(parent, readdirSync(parent)[0]!),
  };
}

test('each set of loaded files has its own place, and only so many are kept', async () => {
  const { of, folder } = caches();
  for (let i = 0; i < 20; i++) await of(`/${i}.js`).writeNote('', `bundle ${i}`, 0);
  expect(await of('/19.js').readNote('')).toBe('bundle 19');
  expect(await of('/other.js').readNote('')).toBeNull();
  expect(readdirSync(folder())).toHaveLength(16);
});

// Windows has no such modes.
test.skipIf(!process.getuid)('no code is taken from a folder that others can write to', async () => {
  const { of, folder } = caches();
  await of('/a.js').writeNote('', 'bundle', 0);
  chmodSync(folder(), 0o777);
  await expect(of('/a.js').readNote('')).rejects.toThrow(/not this user's own folder/);
});
