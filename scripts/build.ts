/**
 * `npm run build` compiles the package into dist/, or in place of the folder that its argument names. The source's
 * hundreds of modules go into a few chunks, because Node takes longer to find and link a module than to run it.
 */
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { THREAD_MODULES } from '../app/code/bundle.ts';
import { EXAMPLE_MODULES } from '../app/load-pipeline.ts';
import { buildDashboard } from '../serving-layer/dashboard/build.ts';
import { CHUNKS_FOLDER, ROOT_URL } from '../shared/errors/place.ts';
import { stampOf } from './build-stamp.js';

const root = fileURLToPath(ROOT_URL);
const dist = resolve(process.argv[2] ?? join(root, 'dist'));
const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
/** Whatever is loaded by its path. */
const entries = [
  'app/main',
  'app/index',
  'testing/index',
  ...Object.values(THREAD_MODULES),
  ...EXAMPLE_MODULES.values(),
];

if (process.argv[2] && existsSync(dist) && readdirSync(dist).length > 0 && !existsSync(join(dist, '.stamp'))) {
  console.error(`${dist} holds something other than a build, and a build would delete it. Name a new or empty folder.`);
  process.exit(2);
}

const stamp = stampOf(root);
rmSync(dist, { recursive: true, force: true });
execFileSync(process.execPath, [join(typescript, 'bin', 'tsc'), '-p', 'tsconfig.build.json', '--outDir', dist], {
  cwd: root,
  stdio: ['ignore', 2, 2],
});
await build({
  absWorkingDir: root,
  entryPoints: entries.map((entry) => `./${entry}.ts`),
  outbase: '.',
  outdir: dist,
  chunkNames: `${CHUNKS_FOLDER}[name]-[hash]`,
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  sourcemap: true,
  logLevel: 'warning',
});
await buildDashboard(join(dist, 'serving-layer', 'dashboard', 'assets'));
chmodSync(join(dist, 'app', 'main.js'), 0o755);
writeFileSync(join(dist, '.stamp'), stamp);
