import { mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../testing/temporary-folder.fixture.ts';
import { locatePipeline } from '../load-pipeline.ts';
import { codeOf } from './code.ts';
import { tsconfigTexts } from './typescript.ts';

function fingerprintWith(helper: string) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'pipeline.mjs'), "export { default } from './helper.mjs'; console.log(import.meta.url);");
  writeFileSync(join(folder, 'helper.mjs'), helper);
  return codeOf(locatePipeline(join(folder, 'pipeline.mjs'))).fingerprint();
}

test('the fingerprint follows the code and not its folder, and there is none for code that is not known in full', async () => {
  const helpers = ['1 // import(name)', '1 // import(name)', '2', 'await import(process.env.NAME)', 'not a program'];
  const [first, same, other, ...unknown] = await Promise.all(
    helpers.map((value) => fingerprintWith(`export default ${value}`)),
  );
  for (const known of [first, other]) expect(known).toMatch(/^[\da-f]{64}$/);
  expect(same).toBe(first);
  expect(other).not.toBe(first);
  expect(unknown).toEqual([undefined, undefined]);
});

test('a pipeline that uses zod has a fingerprint', async () => {
  expect(await codeOf(locatePipeline('energy')).fingerprint()).toHaveLength(64);
});

test('a tsconfig.json counts with all that it extends', () => {
  const folder = temporaryFolder();
  const texts = {
    'tsconfig.json': '{ /* a comment */ "extends": ["./base", "preset", "./gone.json"] }',
    'base.json': '{ "extends": "./tsconfig.json" }',
    'node_modules/preset/tsconfig.json': '{}',
  };
  mkdirSync(join(folder, 'node_modules/preset'), { recursive: true });
  for (const [name, text] of Object.entries(texts)) writeFileSync(join(folder, name), text);
  expect(tsconfigTexts(join(realpathSync(folder), 'tsconfig.json'))).toEqual(Object.values(texts));
});
