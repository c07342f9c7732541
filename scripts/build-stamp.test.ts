import { mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../testing/temporary-folder.fixture.ts';
import { isBuildCurrent, stampOf } from './build-stamp.js';

function built(): string {
  const root = temporaryFolder();
  for (const folder of ['dist', 'app/deep']) mkdirSync(join(root, folder), { recursive: true });
  writeFileSync(join(root, 'tsconfig.build.json'), '{ "include": ["app"] }');
  writeFileSync(join(root, 'app/deep/a.ts'), 'one');
  writeFileSync(join(root, 'dist/.stamp'), stampOf(root));
  return root;
}

test('the build serves an example or a pipeline elsewhere, whatever happens to tests', () => {
  const root = built();
  writeFileSync(join(root, 'app/a.test.ts'), '');
  expect(isBuildCurrent(root, ['ingest', 'energy', 'readings', join(root, 'readings.json')])).toBe(true);
  expect(isBuildCurrent(root, ['batch', `${root}-other/pipeline.ts`])).toBe(true);
  expect(isBuildCurrent(root, ['batch', join(root, 'mine/pipeline.ts')])).toBe(false);
});

test.each([
  ['a file is put back to an older one', (root: string) => utimesSync(join(root, 'app/deep/a.ts'), 1, 1)],
  ['a file is added', (root: string) => writeFileSync(join(root, 'app/b.css'), '')],
  ['a dependency changes', (root: string) => writeFileSync(join(root, 'package-lock.json'), '')],
  ['a file is removed', (root: string) => rmSync(join(root, 'app/deep/a.ts'))],
  ['there is no build', (root: string) => rmSync(join(root, 'dist'), { recursive: true })],
])('the source runs once %s', (_, change) => {
  const root = built();
  change(root);
  expect(isBuildCurrent(root, ['demo'])).toBe(false);
});
