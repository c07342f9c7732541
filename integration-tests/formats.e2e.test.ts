import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { json } from '../app/index.ts';
import { openInputs } from '../input/files/open-input.ts';
import { DATA } from './real-data.contract.ts';

const ORACLE = fileURLToPath(new URL('formats.fixture.py', import.meta.url));
const folder = join(DATA, 'formats');

async function linesOf(name: string) {
  const [file] = await openInputs(join(folder, name), { label: 'test', format: json(z.unknown()) }, {});
  return String(await buffer(file!.read()));
}

test('the public test files of Parquet and Avro give the values that pyarrow and fastavro give', async ({ skip }) => {
  skip(!existsSync(folder), 'LAMBENT_TEST_DATA has no folder formats/ with files of parquet-testing and arrow-testing');
  skip(spawnSync('python3', ['-c', 'import pyarrow, fastavro']).status !== 0, 'python3 lacks pyarrow or fastavro');
  const lines: Record<string, string> = {};
  for (const name of readdirSync(folder)) {
    if (name.endsWith('.xz.avro')) await expect(linesOf(name)).rejects.toThrow('"xz"');
    // Its years are past pyarrow's nanoseconds.
    else if (name === 'int96_from_spark.parquet')
      expect(await linesOf(name)).toMatch(/"9999-12-31T03.*"\+290000-12-30T23/s);
    else lines[join(folder, name)] = await linesOf(name);
  }
  const { stdout, stderr } = spawnSync('python3', [ORACLE], { input: JSON.stringify(lines), encoding: 'utf8' });
  expect(stdout, stderr).toBe(`${Object.keys(lines).length} agree\n`);
});
