import { readdirSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeEach, expect, test, vi } from 'vitest';
import { temporaryFolder } from '../temporary-folder.fixture.ts';
import { cachedFolder } from './cache.ts';

let root: string;
beforeEach(() => {
  root = temporaryFolder();
});

const fillWith = (text: string) => (folder: string) => writeFile(join(folder, 'a.jar'), text);
const content = (folder: string) => readFileSync(join(folder, 'a.jar'), 'utf8');

test('a failed download leaves nothing, and a whole one is not repeated', async () => {
  const failing = async (folder: string) => {
    await fillWith('half')(folder);
    throw new Error('connection reset');
  };
  await expect(cachedFolder('jars', failing, root)).rejects.toThrow('connection reset');
  expect(readdirSync(root)).toEqual([]);

  await cachedFolder('jars', fillWith('whole'), root);
  const again = vi.fn();
  expect(content(await cachedFolder('jars', again, root))).toBe('whole');
  expect(again).not.toHaveBeenCalled();
});

test('of two downloads at once, both callers get the one that finished first', async () => {
  const slow = async (folder: string) => {
    await fillWith('slow')(folder);
    expect(content(await cachedFolder('jars', fillWith('quick'), root))).toBe('quick');
  };
  expect(content(await cachedFolder('jars', slow, root))).toBe('quick');
  expect(readdirSync(root)).toEqual(['jars']);
});
