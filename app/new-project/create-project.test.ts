import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../testing/temporary-folder.fixture.ts';
import { createProject } from './create-project.ts';
import { PACKAGE_ROOT } from './own-package.ts';
import { projectName } from './template.ts';

const never = new AbortController().signal;

test.each([
  ['My Shop (2)', 'my-shop-2'],
  ['Café', 'cafe'],
  ['.hidden', 'hidden'],
  ['node_modules', 'node-modules'],
  ['日本語', 'pipeline'],
  ['Lambent', 'lambent-pipeline'],
  ['x'.repeat(250), 'x'.repeat(100)],
])('the folder %s gives a name that npm accepts', (folder, name) => {
  expect(projectName(folder)).toBe(name);
});

test('a folder that is not empty, or a file, is refused and left alone', async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'notes.txt'), 'mine');
  await expect(createProject(folder, never)).rejects.toThrow('is not empty: it holds "notes.txt"');
  await expect(createProject(join(folder, 'notes.txt'), never)).rejects.toThrow('is not a folder');
  expect(readdirSync(folder)).toEqual(['notes.txt']);
  expect(readFileSync(join(folder, 'notes.txt'), 'utf8')).toBe('mine');
});

test.each([...'#%?:'])('a path with %s, where the tools would fail, is refused', async (odd) => {
  await expect(createProject(join(temporaryFolder(), `a${odd}b`, 'shop'), never)).rejects.toThrow(
    `because of the ${odd}`,
  );
});

test('an interruption leaves nothing behind', async () => {
  const folder = join(temporaryFolder(), 'shop');
  await expect(createProject(folder, AbortSignal.abort())).rejects.toMatchObject({ name: 'AbortError' });
  expect(existsSync(folder)).toBe(false);
});

test('the template asks for the versions that Lambent is tested with', () => {
  const [own, template] = ['.', 'template'].map((folder) =>
    JSON.parse(readFileSync(join(PACKAGE_ROOT, folder, 'package.json'), 'utf8')),
  );
  const { lambent: _, ...wanted } = { ...template.dependencies, ...template.devDependencies };
  expect({ ...own.dependencies, ...own.devDependencies }).toMatchObject(wanted);
  expect(template.engines).toEqual(own.engines);
});

test('no instruction fetches a package named lambent, which is not ours', () => {
  const pages = ['.', 'docs', 'template'].flatMap((folder) =>
    readdirSync(join(PACKAGE_ROOT, folder))
      .filter((name) => name.endsWith('.md'))
      .map((name) => join(PACKAGE_ROOT, folder, name)),
  );
  const fetches = /\b(npx|bunx|dlx|(npm|pnpm|yarn|bun) (i|install|add|exec))( +-[\w-]*)* +lambent(@|\s|`|$)/;
  expect(pages.length).toBeGreaterThan(1);
  for (const page of pages) expect(readFileSync(page, 'utf8'), page).not.toMatch(fetches);
});
