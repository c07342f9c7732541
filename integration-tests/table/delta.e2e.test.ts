import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { harness, manualClock } from 'lambent/testing';
import { expect, onTestFinished, test } from 'vitest';
import { localFiles } from '../../adapters/embedded/local-files.ts';
import { compact } from '../../batch-layer/table/compact.ts';
import { removeRecords } from '../../batch-layer/table/remove-records.ts';
import { FOLDER, sealing } from '../../batch-layer/table/table.fixture.ts';
import { headerColumn } from '../../shared/ports/log/headers.ts';
import { byteColumn } from '../../shared/ports/log/records.ts';
import { topicOf } from '../../shared/ports/ports.ts';
import { ROOT, temporaryFolder } from '../cli.fixture.ts';
import stored, { round } from '../compatibility/stored.fixture.ts';
import { deltaRows, withDeltaLake } from './deltalake.fixture.ts';

function onDisk() {
  const root = temporaryFolder();
  const world = sealing({ shards: 2, files: localFiles(root) });
  world.clock.advance(1_717_243_200_123);
  return { world, root, table: join(root, FOLDER) };
}

test('deltalake reads each record once: from commits, from a pruned log with checkpoints, and after a removal', async () => {
  const { world, table } = onDisk();
  await world.seal(3);
  await compact(world.context);
  expect(await deltaRows(table)).toEqual(world.sealed());

  for (let round = 0; round < 12; round++) await world.seal(1).then(() => compact(world.context));
  expect(readdirSync(join(table, '_delta_log'))[0]).toBe('00000000000000000010.checkpoint.parquet');
  expect(await deltaRows(table)).toEqual(world.sealed());

  await removeRecords(world.context, 'lines', ({ partition }) => partition === 1);
  await world.files.remove(`${FOLDER}/_delta_log`);
  await compact(world.context);
  expect(await deltaRows(table)).toEqual(world.sealed().filter(({ partition }) => partition !== 1));
});

test('deltalake refuses to change the table', async () => {
  const { world, table } = onDisk();
  await world.seal(2);
  await compact(world.context);
  const script = `
try:
    DeltaTable(sys.argv[1]).delete()
    print('"deleted"')
except Exception as error:
    print(json.dumps(str(error)))`;
  expect(await withDeltaLake(script, table)).toContain('lambentCatalogue');
  expect(await deltaRows(table)).toEqual(world.sealed());
});

test('deltalake sees each record once while two compactions race', async () => {
  const { world, root, table } = onDisk();
  await world.seal(2);
  await compact(world.context);
  const script = `
seen = []
while not os.path.exists(sys.argv[2] + '/stop'):
    seen += query('select count(*), count(distinct value), max(batch_id) from t')
    open(f'{sys.argv[2]}/read-{len(seen)}', 'w').close()
print(json.dumps(seen))`;
  const reading = withDeltaLake(script, table, root);
  onTestFinished(() => reading.then(() => {}));
  try {
    for (let round = 1; round <= 25; round++) {
      const hasRead = expect.poll(() => existsSync(join(root, `read-${round}`)), { timeout: 400_000, interval: 10 });
      await Promise.race([hasRead.toBe(true), reading]);
      await world.seal(1);
      await Promise.all([compact(world.context), compact(world.context)]);
    }
  } finally {
    writeFileSync(join(root, 'stop'), '');
  }
  const seen: number[][] = await reading;
  // A micro-batch has four records, over both shards.
  expect(seen).toEqual(seen.map(([, , last]) => [(last! + 1) * 4, (last! + 1) * 4, last]));
  expect(new Set(seen.map(([count]) => count)).size).toBeGreaterThan(1);
});

test('a data folder of version 0.1.0 becomes a table, and goes on', async () => {
  const folder = temporaryFolder();
  cpSync(join(ROOT, 'integration-tests/fixtures/0.1.0'), folder, { recursive: true });
  const settings = { LAMBENT_DATA_DIR: folder, LAMBENT_NAMESPACE: 'lambent' };
  const app = await harness(stored, { backEnd: { settings }, clock: manualClock('2024-06-01T12:00:04Z') });
  onTestFinished(() => app.close());
  const before = await app.query('all');
  await compact({ pipeline: stored, ports: app.ports }, { grace: 0 });

  const data = join(folder, 'files/lambent/stored/master/data');
  const values = (await deltaRows(join(data, 'orders'))).map(({ value }) => Buffer.from(value!, 'hex').toString());
  expect(values).toEqual([0, 1, 2].flatMap((i) => [JSON.stringify(round(i)[0]), round(i)[1]]));
  expect(await deltaRows(join(data, 'payments'))).toEqual([]);
  await app.runBatch();
  expect(await app.query('all')).toEqual(before);
  await app.restart();
  await app.drain();
  await app.seal();
  expect(await app.verify()).toMatchObject({ records: 9, differenceCount: 0 });
});

test('a table of version 0.2.0 gains the headers column, beside its old files and merged with them', async () => {
  const folder = temporaryFolder();
  cpSync(join(ROOT, 'integration-tests/fixtures/0.2.0'), folder, { recursive: true });
  const settings = { LAMBENT_DATA_DIR: folder, LAMBENT_NAMESPACE: 'lambent' };
  const app = await harness(stored, { backEnd: { settings }, clock: manualClock('2024-06-01T12:00:04Z') });
  onTestFinished(() => app.close());
  const headers = headerColumn([[{ name: 'a', value: 'b' }]]);
  const place = { topic: topicOf(app.ports, 'orders', undefined), partition: 0, timestampMs: app.ports.clock.now() };
  await app.ports.log.append({ ...place, values: byteColumn(['new']), headers });
  await app.drain();
  await app.seal();
  await app.runBatch();

  const table = join(folder, 'files/lambent/stored/master/data/orders');
  const rows = await deltaRows(table);
  expect(rows).toHaveLength(10);
  expect(rows.filter((row) => 'headers' in row)).toMatchObject([{ value: '6e6577', headers: '0202610262' }]);
  expect((await compact({ pipeline: stored, ports: app.ports }, { grace: 0 })).sources[0]).toMatchObject({ files: 1 });
  expect(await deltaRows(table)).toEqual(rows);
});

test("version 0.1.0's files, which name no times, expire too", async () => {
  const folder = temporaryFolder();
  cpSync(join(ROOT, 'integration-tests/fixtures/0.1.0/files/lambent/stored'), folder, { recursive: true });
  const { context, clock } = sealing({ files: localFiles(folder) });
  const [orders] = stored.sources;
  const pipeline = { ...stored, sources: [{ ...orders!, records: { ...orders!.records, retentionMs: 30_000 } }] };
  clock.advance(Date.parse('2024-06-01T12:00:31Z'));
  const { sources } = await compact({ ...context, pipeline }, { asNeeded: true });
  expect(sources).toEqual([{ source: 'orders', merged: 0, expired: 2, files: 2, records: 4 }]);
});
