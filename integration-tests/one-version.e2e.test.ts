/** Real processes of the built package, whose files change under them. */
import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openLmdbViews } from '../adapters/embedded/views/lmdb-views.ts';
import { ROOT, temporaryFolder } from './cli.fixture.ts';

const built = mkdtempSync(join(tmpdir(), 'lambent-built-'));
const node = (cwd: string, ...args: string[]) => promisify(execFile)(process.execPath, args, { cwd, env: {} });

beforeAll(async () => {
  cpSync(join(ROOT, 'package.json'), join(built, 'package.json'));
  symlinkSync(join(ROOT, 'node_modules'), join(built, 'node_modules'));
  await node(ROOT, '--import', 'tsx', 'scripts/build.ts', join(built, 'dist'));
});
afterAll(() => rmSync(built, { recursive: true }));

test('the build refuses to replace a folder that holds something else', async () => {
  await expect(node(ROOT, '--import', 'tsx', 'scripts/build.ts', built)).rejects.toThrow('other than a build');
  expect(existsSync(join(built, 'package.json'))).toBe(true);
});

/** A text that starts with `->` makes a link. */
function project(files: Record<string, string>) {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries({ 'node_modules/lambent': `->${built}`, ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    if (text.startsWith('->')) symlinkSync(text.slice(2), join(folder, name));
    else writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Each line is counted under what `expression` gives, and by the kind of thread. */
const pipelineOf = (head: string, expression = 'label') => `
  import { isMainThread } from 'node:worker_threads';
  import { count, pipeline, source, text } from 'lambent';
  ${head}
  const lines = source('lines', text());
  export default pipeline({ name: 'p', sources: [lines], views: [
    lines.keyBy(() => String(${expression})).view('label', count()),
    lines.keyBy(() => (isMainThread ? 'main' : 'worker')).view('thread', count()),
  ] });`;

/** Threads start at 8 MB. */
const LINES = Array(9).fill('x'.repeat(950_000));

interface Story {
  readonly entry?: string;
  readonly first?: string;
  readonly beforeOpen?: string;
  readonly afterOpen?: string;
}

async function batchIn(folder: string, { entry = 'pipeline.mjs', first = '', beforeOpen = '', afterOpen = '' }: Story) {
  writeFileSync(
    join(folder, 'program.mjs'),
    `import fs, { writeFileSync as write } from 'node:fs';
    import { open } from 'lambent';
    const relink = (link, target) => (fs.unlinkSync(link), fs.symlinkSync(target, link));
    const moduleUrl = new URL('${entry}', import.meta.url);
    ${first};
    const pipeline = (await import(moduleUrl)).default;
    ${beforeOpen};
    const warnings = [];
    const logger = (level, message) => level === 'warn' && warnings.push(message);
    const settings = { LAMBENT_BATCH_THREADS: '1', LAMBENT_SCRATCH_DIR: 'scratch' };
    const app = await open(pipeline, { dataDir: 'data', moduleUrl, logger, settings, connect: [] });
    ${afterOpen};
    await app.append('lines', Array(${LINES.length}).fill('x'.repeat(${LINES[0].length})));
    await app.drain();
    const keys = async (view) => (await app.query(view)).map(({ key }) => key).join();
    const speed = await keys('label');
    await app.runBatch();
    console.log(JSON.stringify({ speed, batch: await keys('label'), thread: await keys('thread'), warnings }));
    await app.close();`,
  );
  return JSON.parse((await node(folder, 'program.mjs')).stdout);
}

const onThreads = (label: string) => ({ speed: label, batch: label, thread: 'worker', warnings: [] });

const MANY_FILES = {
  'pipeline.mjs': pipelineOf(
    `import a from './a.mjs'; import b from './b.json' with { type: 'json' }; import c from 'c';
    import d from './current/d.mjs'; import e from './lib/e.cjs';`,
    '[a, b, c, d, e].join("")',
  ),
  'a.mjs': 'export default 1',
  'b.json': '1',
  'node_modules/c/package.json': '{ "type": "module", "exports": "./one.js" }',
  'node_modules/c/one.js': 'export default 1',
  'node_modules/c/two.js': 'export default 2',
  current: '->one',
  'one/d.mjs': 'export default 1',
  'two/d.mjs': 'export default 2',
  'lib/e.cjs': 'module.exports = 1',
  'next/e.cjs': 'module.exports = 2',
};
const CHANGES = {
  'an edited import': "write('a.mjs', 'export default 2')",
  'an edited JSON import': "write('b.json', '2')",
  'a package with another entry': `write('node_modules/c/package.json', '{ "type": "module", "exports": "./two.js" }')`,
  'a swapped link': "relink('current', 'two')",
  'a swapped folder': "fs.renameSync('lib', 'old'); fs.renameSync('next', 'lib')",
  'a deleted module': "fs.rmSync('pipeline.mjs')",
};

describe('threads run the code that the process has loaded', () => {
  test('after every file has changed, and the working folder too', async () => {
    const folder = project(MANY_FILES);
    const afterOpen = [...Object.values(CHANGES), "process.chdir('two')"].join(';');
    expect(await batchIn(folder, { afterOpen })).toEqual(onThreads('11111'));
    expect(readdirSync(join(folder, 'two'))).toEqual(['d.mjs']);
  });

  test('with the query of its URL, and the environment and working folder that it was loaded in', async () => {
    const head = `import fs from 'node:fs';
      const label = new URL(import.meta.url).search + process.env.WORD + fs.readFileSync('n.json');`;
    const folder = project({ 'pipeline.mjs': pipelineOf(head), 'n.json': '1', 'two/n.json': '2' });
    const first = "process.env.WORD = 'old'";
    const afterOpen = "process.env.WORD = 'new'; process.chdir('two')";
    expect(await batchIn(folder, { entry: 'pipeline.mjs?q', first, afterOpen })).toEqual(onThreads('?qold1'));
  });

  test('if the program wrote its files before it loaded them', async () => {
    const first = Object.values(CHANGES).slice(0, 4).join(';');
    expect(await batchIn(project(MANY_FILES), { first })).toEqual(onThreads('22221'));
  });

  test('with each module in its own place, sloppy CommonJS and an add-on', async () => {
    const folder = project({
      'pipeline.mjs': pipelineOf(
        `import { readFileSync } from 'node:fs'; import { crc32 } from '@node-rs/crc32';
        import near from './sub/near.mjs'; import old from './sub/old.cjs'; import strict from './sub/strict.cjs';
        const name = './sub/late.mjs'; const late = (await import(name)).default;`,
        "[near, old(), strict, late, crc32('a'), readFileSync('sub/word.txt')].join(' ')",
      ),
      'node_modules/@node-rs': `->${join(ROOT, 'node_modules/@node-rs')}`,
      'sub/near.mjs': 'export default import.meta.url.slice(-12) + import.meta.dirname.slice(-4)',
      'sub/old.cjs': `// require('absent')
        module.exports = function () { implicit = require('./n.json'); return implicit + __dirname.slice(-4); }`,
      'sub/strict.cjs': `'use strict';\nconst name = './n.json'; module.exports = require(name) + __filename.slice(-10)`,
      'sub/late.mjs': 'export default "late"',
      'sub/n.json': '7',
      'sub/word.txt': 'word',
    });
    expect(await batchIn(folder, {})).toEqual(onThreads('sub/near.mjs/sub 7/sub 7strict.cjs late 3904355907 word'));
  });

  test('with about the stack of the calling thread', async () => {
    const head = 'const depth = () => { try { return depth() + 1; } catch { return 0; } }; const label = depth();';
    const { speed, batch, thread } = await batchIn(project({ 'pipeline.mjs': pipelineOf(head) }), {});
    expect(thread).toBe('worker');
    expect(batch / speed).toBeCloseTo(1, 1);
  });
});

describe('a batch run warns and stays on the calling thread', () => {
  const onMain = (label: string) => ({
    speed: label,
    batch: label,
    thread: 'main',
    warnings: [expect.stringContaining('uses one thread')],
  });

  test.each(Object.entries(CHANGES))('after %s between the import and open()', async (_, beforeOpen) => {
    expect(await batchIn(project(MANY_FILES), { beforeOpen })).toEqual(onMain('11111'));
  });

  test.each([
    ['read', "const label = fs.readFileSync(new URL('n.json', import.meta.url))"],
    ['required', "const label = createRequire(import.meta.url)('./n.json')"],
  ])('after a change of a file that the module %s for itself', async (_, load) => {
    const head = `import fs from 'node:fs'; import { createRequire } from 'node:module'; ${load}`;
    const folder = project({ 'pipeline.mjs': pipelineOf(head), 'n.json': '1' });
    expect(await batchIn(folder, { afterOpen: "write('n.json', '2')" })).toEqual(onMain('1'));
  });

  test('when the working folder is gone, since Node then starts no thread', async () => {
    const afterOpen = "fs.mkdirSync('gone'); process.chdir('gone'); fs.rmdirSync('../gone')";
    expect(await batchIn(project(MANY_FILES), { afterOpen })).toEqual(onMain('11111'));
  });

  test('after a change of a file that an operator requires on first use', async () => {
    const folder = project({
      'pipeline.mjs': pipelineOf("import lazy from './lazy.cjs'", 'lazy()'),
      'lazy.cjs': "module.exports = () => require('./n.json')",
      'n.json': '1',
    });
    expect(await batchIn(folder, { afterOpen: "write('n.json', '2')" })).toEqual(onMain('2'));
  });
});

test.each([
  ['module', [join(built, 'dist/app/main.js')]],
  ['commonjs', [join(built, 'dist/app/main.js')]],
  ['module', ['--import', 'tsx', 'app/main.ts']],
])("the pipeline's own tsconfig.json applies from any folder, in a package of type %s: %j", async (type, command) => {
  const folder = project({
    'package.json': JSON.stringify({ type }),
    'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
    'pipeline.ts': pipelineOf("import { label } from '@/label';"),
    'src/label.ts': "export { label } from './source.js';",
    'src/source.ts': "export const label: string = 'source';",
    'src/source.js': "export const label = 'stale';",
    'lines.txt': LINES.join('\n'),
  });
  const lambent = async (name: string, ...args: string[]) =>
    (await node(ROOT, ...command, name, join(folder, 'pipeline.ts'), ...args, '--data-dir', join(folder, 'data')))
      .stdout;
  await lambent('ingest', 'lines', join(folder, 'lines.txt'));
  await lambent('speed', '--drain');
  await lambent('batch');
  expect(await lambent('query', 'label', '--format', 'csv')).toContain('source,9');
  expect(await lambent('query', 'thread', '--format', 'csv')).toContain('worker,9');
});

const lambentIn =
  (folder: string, more = {}) =>
  async (name: string, ...args: string[]) => {
    const env = { LAMBENT_BATCH_THREADS: '2', ...more };
    const command = [join(built, 'dist/app/main.js'), name, 'pipeline.mjs', ...args];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, command, { cwd: folder, env });
    return stdout + stderr;
  };

test('an incremental command builds on the last one until an import changes', async () => {
  const folder = project({ ...MANY_FILES, 'lines.txt': 'a' });
  const lambent = lambentIn(folder);
  await lambent('ingest', 'lines', 'lines.txt');
  await lambent('speed', '--drain');
  await lambent('batch', '--incremental');
  expect(await lambent('batch', '--incremental')).toMatch(/reused/i);
  writeFileSync(join(folder, 'a.mjs'), 'export default 2');
  expect(await lambent('batch', '--incremental')).toContain('the code has changed');
  expect(await lambent('query', 'label', '--format', 'csv')).toContain('21111,1');
});

test("a command takes the last one's bundle, unless the code or that bundle has changed", async () => {
  const folder = project({ ...MANY_FILES, 'lines.txt': LINES.join('\n') });
  const temporary = temporaryFolder();
  const lambent = lambentIn(folder, { TMPDIR: temporary });
  const cached = () => {
    const cache = join(temporary, readdirSync(temporary).find((name) => name.startsWith('lambent-bundles'))!);
    return readdirSync(cache).map((name) => ({ path: join(cache, name), inode: statSync(join(cache, name)).ino }));
  };
  async function labelOfRun() {
    expect(await lambent('batch')).not.toContain('one thread');
    return (await lambent('query', 'label', '--format', 'csv')).split(/\s+/)[1];
  }
  await lambent('ingest', 'lines', 'lines.txt');
  await lambent('speed', '--drain');
  expect(await labelOfRun()).toBe('11111,9');
  const first = cached();
  expect(await labelOfRun()).toBe('11111,9');
  expect(cached()).toEqual(first);

  const { path } = first[0]!;
  const damaged = readFileSync(path, 'utf8').replace('a_default = 1', 'a_default = 7');
  expect(damaged).toContain('a_default = 7');
  writeFileSync(path, damaged);
  expect(await labelOfRun()).toBe('11111,9');
  writeFileSync(join(folder, 'a.mjs'), 'export default 2');
  expect(await labelOfRun()).toBe('21111,9');
  rmSync(join(folder, 'current'));
  symlinkSync('two', join(folder, 'current'));
  expect(await labelOfRun()).toBe('21121,9');
});

test('threads write a large view to the embedded store, a piece each', async () => {
  const folder = project({
    'pipeline.mjs': `import { count, pipeline, source, text } from 'lambent';
      const lines = source('lines', text());
      const keys = lines.dedupe((line) => line[0], { lateness: 0 })
        .flatMap((line) => Array.from({ length: 8000 }, (_, i) => line[0] + i));
      export default pipeline({ name: 'p', sources: [lines], views: [keys.keyBy(String).view('n', count())] });`,
    'lines.txt': LINES.map((line, i) => i + line).join('\n'),
  });
  const lambent = lambentIn(folder);
  await lambent('ingest', 'lines', 'lines.txt');
  await lambent('speed', '--drain');
  expect(await lambent('batch', '--incremental')).not.toContain('one thread');
  const views = await openLmdbViews(join(folder, '.lambent/views/lambent/p'));
  const pieces = (await views.segments()).filter((segment) => /^batch\..*\.[01]$/.test(segment));
  await views.close();
  expect(pieces).toHaveLength(2);
  expect(await lambent('verify')).toMatch(/^Exact/);
});
