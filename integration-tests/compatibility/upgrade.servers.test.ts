import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'vitest';
import { ROOT, temporaryFolder } from '../cli.fixture.ts';
import { newNamespace, sharedServers } from '../servers/shared.ts';
import { expectOpensWhole } from './opens-whole.fixture.ts';

const RELEASES = [
  ['0.1.0', '3e3e0c8'],
  ['0.2.0', '47add38'],
  ['0.3.0', 'f092dca'],
] as const;

test.for(RELEASES)('what version %s wrote to the servers opens whole, and goes on', async ([, commit], { skip }) => {
  const archive = spawnSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 28 });
  skip(archive.status !== 0, `it runs the source of commit ${commit}, which this checkout does not have`);
  const release = temporaryFolder();
  execFileSync('tar', ['x'], { cwd: release, input: archive.stdout });
  symlinkSync(join(ROOT, 'node_modules'), join(release, 'node_modules'), 'junction');

  // Its own script, on the servers in place of a data folder.
  const settings = { ...(await sharedServers()).settings, LAMBENT_NAMESPACE: newNamespace() };
  const script = join(release, 'integration-tests/compatibility/write-fixture.ts');
  const onServers = `const settings = JSON.parse(process.env.SETTINGS);\n(await import('node:fs')).mkdirSync(folder);`;
  writeFileSync(script, readFileSync(script, 'utf8').replace(/^const settings = .*$/m, onServers));
  const folder = join(release, 'written');
  const env = { ...process.env, SETTINGS: JSON.stringify(settings) };
  await promisify(execFile)(process.execPath, ['--import', 'tsx', script, folder], { cwd: release, env });

  await expectOpensWhole(folder, settings);
});
