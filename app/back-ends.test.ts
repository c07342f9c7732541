import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { mockS3 } from '../adapters/s3/mock-s3.fixture.ts';
import { temporaryFolder } from '../testing/temporary-folder.fixture.ts';
import { openBackEnds, storeKinds } from './back-ends.ts';

test('the settings pick one file store', () => {
  const kind = (settings: Record<string, string>) => storeKinds(settings).files;
  expect(kind({ LAMBENT_S3_URL: 's3://bucket', LAMBENT_HDFS_URL: '' })).toBe('S3');
  expect(kind({ LAMBENT_S3_URL: ' ', LAMBENT_HDFS_URL: 'http://127.0.0.1' })).toBe('HDFS');
  expect(() => kind({ LAMBENT_S3_URL: 's3://bucket', LAMBENT_HDFS_URL: 'http://127.0.0.1' })).toThrow('Unset one');
});

test("a named module's credentials take the place of the settings'", async () => {
  const [s3, folder] = [await mockS3(), temporaryFolder()];
  onTestFinished(s3.stop);
  async function connect(name: string, source?: string) {
    if (source) await writeFile(join(folder, name), source);
    const settings = { ...s3.settings, LAMBENT_S3_CREDENTIALS_MODULE: join(folder, name) };
    const { check, ports } = openBackEnds('energy', settings, () => {});
    await check(['files']).finally(ports.files.close);
    return s3.calls.at(-1)?.keyId;
  }
  const source = "export default async () => ({ accessKeyId: 'named', secretAccessKey: 'secret' });";
  expect(await connect('keys.mjs', source)).toBe('named');
  await expect(connect('absent.mjs')).rejects.toThrow(/^LAMBENT_S3_CREDENTIALS_MODULE: cannot load/);
  await expect(connect('object.mjs', 'export default {};')).rejects.toThrow('must have a function');
});
