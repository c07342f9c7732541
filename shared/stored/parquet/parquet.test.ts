import fc from 'fast-check';
import { parquetMetadata, parquetReadObjects } from 'hyparquet';
import { expect, it } from 'vitest';
import { byteColumn, nullColumn, type Records, sliceRecords } from '../../ports/log/records.ts';
import { parquetBuilder } from './builder.ts';
import { stampChecksum } from './format.ts';
import { fileOf, type Row, recordsOf, rowGroupsOf } from './parquet.fixture.ts';
import { readParquet } from './reader.ts';

const row = (offset: number, rest: Partial<Row> = {}): Row => ({
  ...{ partition: 0, offset, timestamp: 1_700_000_000_000, batchId: 1, key: null, value: 'c0ff' },
  ...rest,
});

/** Records of 64 kB each. */
function bulky(count: number): Records {
  const offsets = Float64Array.from({ length: count }, (_, i) => i);
  const values = byteColumn(Array(count).fill(Buffer.alloc(65_536, 'v')));
  return { count, offsets, timestamps: offsets, keys: nullColumn(count), values };
}

const rowCounts = (pieces: Uint8Array[]) =>
  parquetMetadata(Buffer.concat(pieces)).row_groups.map((group) => Number(group.num_rows));

it('gives back any records from interleaved partitions, a row group for each', async () => {
  const hex = (minLength: number) => fc.uint8Array({ minLength }).map((bytes) => Buffer.from(bytes).toString('hex'));
  const item = fc.oneof(fc.constant(null), hex(0), hex(0), hex(250));
  const fields = fc.record({
    gap: fc.integer({ min: 1, max: 2 ** 40 }),
    timestamp: fc.maxSafeInteger(),
    key: item,
    value: item,
    headers: fc.option(hex(1), { nil: undefined, freq: 2 }),
  });
  const chunk = fc.record({ partition: fc.nat(3), batchId: fc.maxSafeNat(), rows: fc.array(fields) });
  const property = fc.asyncProperty(fc.array(chunk), async (drawn) => {
    let offset = -1;
    const chunks = drawn.map(({ partition, batchId, rows }) =>
      rows.map(({ gap, ...rest }) => {
        offset += gap;
        return { partition, batchId, offset, ...rest };
      }),
    );
    const byPartition = [0, 1, 2, 3].map((partition) => chunks.flat().filter((row) => row.partition === partition));
    expect(await rowGroupsOf(await fileOf(chunks))).toEqual(byPartition.filter((rows) => rows.length > 0));
  });
  await fc.assert(property, { seed: 3, numRuns: 40 });
});

it('writes what a general Parquet reader reads', async () => {
  const file = new Uint8Array(
    await fileOf([[row(2 ** 40, { key: '', timestamp: -1 }), row(2 ** 41, { value: null })]]),
  );
  const common = { partition: 0, batch_id: 1n, headers: null };
  expect(await parquetReadObjects({ file: file.buffer, utf8: false })).toEqual([
    { ...common, offset: 2n ** 40n, timestamp: new Date(-1), key: Uint8Array.of(), value: Uint8Array.of(0xc0, 0xff) },
    { ...common, offset: 2n ** 41n, timestamp: new Date(1_700_000_000_000), key: null, value: null },
  ]);
});

it('takes a slice of a column that has other bytes between its items, and keeps no hold on it', async () => {
  const rows = [row(0), row(1, { value: '0102030405' }), row(2, { key: 'aa' }), row(3)];
  const builder = parquetBuilder();
  for await (const { records } of readParquet(await fileOf([rows]), 'source')) {
    builder.add(0, sliceRecords(records, 1, 3), 1);
    records.values.bytes.fill(0);
  }
  expect(await rowGroupsOf(Buffer.concat(await builder.finish()))).toEqual([rows.slice(1, 3)]);
});

it.each([
  ['offsets with no gap, one time and one batch', [row(7), row(8), row(9)]],
  ['a gap in the offsets', [row(7), row(9), row(10)]],
  ['times that would count up if they were sorted', [2, 1, 3].map((timestamp, at) => row(at, { timestamp }))],
  ['one time that no Date can hold', [0, 1].map((at) => row(at, { timestamp: Number.MAX_SAFE_INTEGER }))],
])('gives back the numbers of a row group with %s', async (_, rows) => {
  expect(await rowGroupsOf(await fileOf([rows]))).toEqual([rows]);
});

it('starts a new row group when offsets step back', async () => {
  const chunks = [[row(5), row(6)], [row(0)]];
  expect(await rowGroupsOf(await fileOf(chunks))).toEqual(chunks);
});

it('cuts row groups at 4 MB, whether records come together or one by one', async () => {
  const records = bulky(130);
  const [together, oneByOne] = [parquetBuilder(), parquetBuilder()];
  together.add(0, records, 1);
  for (let i = 0; i < records.count; i++) oneByOne.add(0, sliceRecords(records, i, i + 1), 1);
  expect(rowCounts(await together.finish())).toEqual([64, 64, 2]);
  expect(Buffer.concat(await oneByOne.finish()).equals(Buffer.concat(await together.finish()))).toBe(true);
});

it('cuts row groups of small records by their number', async () => {
  const builder = parquetBuilder();
  const rows = Array.from({ length: 30_000 }, (_, offset) => row(offset));
  for (const some of [rows.slice(0, 20_000), rows.slice(20_000)]) builder.add(0, recordsOf(some), 1);
  const pieces = await builder.finish();
  expect(rowCounts(pieces)).toEqual([24_576, 5424]);
  expect((await rowGroupsOf(Buffer.concat(pieces))).flat()).toEqual(rows);
});

it('counts headers in the size of a row group, and gives no column for a group without any', async () => {
  const { values, ...records } = bulky(70);
  const builder = parquetBuilder();
  builder.add(0, { ...records, values: records.keys, headers: values }, 1);
  builder.add(1, recordsOf([row(0)]), 1);
  const groups = [];
  for await (const { records } of readParquet(Buffer.concat(await builder.finish()), 'file'))
    groups.push([records.count, records.headers?.lengths[0]]);
  expect(groups).toEqual([
    [64, 65_536],
    [6, 65_536],
    [1, undefined],
  ]);
});

it('compresses the largest partition early when too much is waiting', async () => {
  const records = bulky(60);
  const builder = parquetBuilder();
  for (const [partition, count] of [50, 50, 59, 50, 50].entries())
    builder.add(partition, sliceRecords(records, 0, count), 1);
  builder.add(2, sliceRecords(records, 59, 60), 1);
  expect(rowCounts(await builder.finish())).toEqual([59, 50, 50, 1, 50, 50]);
});

it('writes a file with no records', async () => {
  const builder = parquetBuilder();
  builder.add(0, recordsOf([]), 1);
  expect(await rowGroupsOf(Buffer.concat(await builder.finish()))).toEqual([]);
});

it('is not misled by a record that looks like its checksum', async () => {
  const rows = [row(0, { value: Buffer.from('lambent.crc32..00000000').toString('hex') })];
  expect(await rowGroupsOf(await fileOf([rows]))).toEqual([rows]);
});

it('notices any flipped byte and any cut, before it gives out a record', async () => {
  const file = await fileOf([[row(0, { key: '6b' }), row(1)]]);
  const outcomes = new Set<string>();
  for (let at = 0; at < file.length; at++) {
    const flipped = Buffer.from(file);
    flipped[at]! ^= 1 << (at % 8);
    for (const broken of [flipped, file.subarray(0, at)]) {
      const first = readParquet(broken, 'master/7.parquet')[Symbol.asyncIterator]().next();
      outcomes.add(
        await first.then(
          () => `missed at ${at}`,
          (error) => `${error.code} ${error.message.split(':')[0]}`,
        ),
      );
    }
  }
  expect([...outcomes]).toEqual(['DAMAGED master/7.parquet is damaged']);
});

it('refuses a newer format', async () => {
  const file = await fileOf([[row(0)]]);
  file.write('3', file.lastIndexOf('lambent.format') + 'lambent.format'.length + 2);
  stampChecksum([], file);
  await expect(rowGroupsOf(file)).rejects.toMatchObject({
    code: 'NEWER_FORMAT',
    message: expect.stringContaining('master/7.parquet has format version 3'),
  });
});
