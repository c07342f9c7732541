import { writeFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { compressSync } from 'snappy';
import { expect, test } from 'vitest';
import { localFiles } from '../../adapters/embedded/local-files.ts';
import { uncompressSync } from '../../adapters/spark/pure-snappy.ts';
import { temporaryFolder } from '../../testing/temporary-folder.fixture.ts';
import { codeOf } from '../code/code.ts';
import { locatePipeline } from '../load-pipeline.ts';
import { bundleJob } from './driver.ts';
import { openJobFiles } from './files.ts';

const assignment = {
  job: { folder: 'tmp/job', splits: [], tables: [], outline: '' },
  access: { root: 'root' },
  outageMs: 0,
};

test('a bundle holds only the packages that a task needs, and imports only Node', async () => {
  const bundle = String(await bundleJob(codeOf(locatePipeline('taxi')), assignment));
  const matches = (pattern: RegExp) => [...new Set([...bundle.matchAll(pattern)].map((match) => match[1]!))].sort();
  expect(matches(/^\/\/ .*node_modules\/([^/]+)/gm)).toEqual(['aws4', 'hyparquet', 'zod']);
  expect(matches(/^import .* from "(.*)";$/gm).filter((name) => !isBuiltin(name))).toEqual([]);
});

test('a module that cannot be bundled is named with its line', async () => {
  const module = join(temporaryFolder(), 'broken.ts');
  await writeFile(module, "\nimport './absent.ts';");
  await expect(bundleJob(codeOf(locatePipeline(module)), assignment)).rejects.toMatchObject({
    code: 'BAD_PIPELINE',
    message: expect.stringMatching(/broken\.ts:2: Could not resolve/),
  });
});

test("the bundle's decompressor reads what the add-on writes", () => {
  const counting = Buffer.from(Array.from({ length: 30_000 }, (_, i) => i * i).join());
  for (const bytes of [Buffer.alloc(0), Buffer.of(7), counting.subarray(0, 61), counting, Buffer.alloc(200_000)]) {
    expect(uncompressSync(compressSync(bytes)).equals(bytes)).toBe(true);
  }
});

test("an executor refuses a store without the job's folder, and stops writing when that goes", async () => {
  const root = temporaryFolder();
  await expect(openJobFiles({ root }, 'tmp/job')).rejects.toThrow(/^LAMBENT_HDFS_URL: .*at the same path/);
  await localFiles(root).create('tmp/job/started', Buffer.alloc(0));
  const files = await openJobFiles({ root }, 'tmp/job');
  await files.remove('tmp/job');
  await expect(files.create('tmp/job/late', Buffer.alloc(0))).rejects.toThrow('do not see');
  expect(await files.list('tmp')).toEqual([]);
});
