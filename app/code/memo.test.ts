import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { memoryViews } from '../../adapters/memory/memory-views.ts';
import { temporaryFolder } from '../../testing/temporary-folder.fixture.ts';
import * as memo from './memo.ts';

async function noted() {
  const folder = temporaryFolder();
  const at = (name: string) => join(folder, name);
  for (const name of ['a.js', 'b.js']) writeFileSync(at(name), name);
  symlinkSync('a.js', at('link.js'));
  const module = { path: at('a.js'), text: '', isEngine: false, imports: [], isRequiredSomewhere: false };
  const loaded: memo.Loaded = { startedMs: Number.POSITIVE_INFINITY, files: [at('a.js')], options: [''] };
  const notes = memoryViews();
  await memo.note(notes, loaded, [{ ...module, routes: [at('link.js')], requires: ['./lazy/index.js'] }], 'print');
  return { at, recall: (other: Partial<memo.Loaded> = {}) => memo.recall(notes, { ...loaded, ...other }) };
}

type At = (name: string) => string;

test.each<[string, (at: At) => void]>([
  ['a module has other bytes', (at) => writeFileSync(at('a.js'), 'A.js')],
  ['a module is gone', (at) => rmSync(at('a.js'))],
  [
    'a link leads elsewhere',
    (at) => {
      rmSync(at('link.js'));
      symlinkSync('b.js', at('link.js'));
    },
  ],
  [
    'a require finds a new file',
    (at) => {
      mkdirSync(at('lazy'));
      writeFileSync(at('lazy/index.js'), '');
    },
  ],
])('a noted fingerprint holds until %s', async (_, change) => {
  const { at, recall } = await noted();
  writeFileSync(at('a.js'), 'a.js');
  expect(await recall()).toBe('print');
  change(at);
  expect(await recall()).toBeUndefined();
});

test('it does not hold for a process with other files or options, or one that is older than the files', async () => {
  const { at, recall } = await noted();
  for (const other of [{ files: [at('a.js'), at('b.js')] }, { options: ['?v=2'] }, { startedMs: 0 }])
    expect(await recall(other)).toBeUndefined();
});
