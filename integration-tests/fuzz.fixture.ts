/** Damaged input for the decoders that `shared/formats/fuzz.fixture.ts` leaves. Each must answer or throw, and soon. */
import { deepStrictEqual, ok } from 'node:assert';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32c } from '@node-rs/crc32';
import { z } from 'zod';
import { committedRecords } from '../adapters/kafka/committed-records.ts';
import { encodeBatch } from '../adapters/kafka/record-batch.ts';
import { ARROW } from '../adapters/spark/arrow.fixture.ts';
import { readTextColumn } from '../adapters/spark/arrow.ts';
import { encodeMessage, sizedField } from '../adapters/spark/protobuf.ts';
import { avroRows } from '../input/files/avro-rows.ts';
import { storedBytes } from '../input/files/stored.ts';
import { zip } from '../input/files/zip.fixture.ts';
import { zipEntries } from '../input/files/zip.ts';
import { avroBytes, avroContainer, avroLong } from '../shared/formats/avro/avro.fixture.ts';
import { damaged } from '../shared/formats/fuzz.fixture.ts';
import { csv, json } from '../shared/pipeline/format.ts';
import { avro } from '../shared/pipeline/format-binary.ts';
import { message } from '../shared/pipeline/format-message.ts';
import { recordReader, schemaIdsIn } from '../shared/pipeline/format-records.ts';
import { asRecords } from '../shared/ports/log/columns.ts';
import { encodeHeaders, headerColumn } from '../shared/ports/log/headers.ts';
import { byteColumn, type Records } from '../shared/ports/log/records.ts';
import { seededRandom } from '../shared/ports/seeded-random.ts';

const HEADERS = [
  { name: '__value_schema_id', value: Buffer.alloc(17, 1) },
  { name: 'apicurio.value.globalId', value: Buffer.alloc(8) },
];
const COLUMNS = {
  keys: byteColumn(['k', null]),
  values: byteColumn(['value', '']),
  headers: headerColumn([HEADERS, []]),
};
const BATCH = encodeBatch({ ...COLUMNS, topic: 't', partition: 0, timestampMs: 1 }, [0, 2], {
  producerId: '1',
  producerEpoch: 0,
  sequence: 0,
});
const CHECKSUM_AT = 17;
const Sale = z.object({ city: z.string(), id: z.unknown() });
const [AS_JSON, AS_CSV, WHOLE] = [json(Sale), csv(['city', 'id'], Sale), message(avro(z.unknown()))];

const settled = async (work: () => unknown): Promise<unknown> => (async () => work())().catch(String);

/** A sample, and what reads it. A decoder's own throw is an answer, so the checks are outside `settled`. */
const DECODERS: Record<string, readonly [Buffer, (bytes: Buffer) => Promise<unknown>]> = {
  json: [
    Buffer.from('{"city":"Ly\\u006fn","other":[1.5e3,{"a":null}],"id":9007199254740993}'),
    async (bytes) => {
      const read = recordReader(AS_JSON, asRecords({ values: byteColumn([bytes]) }, 0), new Map());
      const value = await settled(() => read(0));
      if (typeof value === 'object')
        deepStrictEqual(Object(value).city, JSON.parse(`${bytes}`.replace(/^\ufeff/, '')).city);
    },
  ],
  csv: [Buffer.from('"a ""b"", c",1\r\n'), (bytes) => settled(() => AS_CSV.decode(`${bytes}`))],
  headers: [
    encodeHeaders(HEADERS)!,
    async (bytes) => {
      const records = asRecords({ values: byteColumn(['v']), headers: byteColumn([bytes]) }, 0);
      ok(schemaIdsIn(WHOLE, records).size <= 1);
      ok(WHOLE.wire!.show(records, 0, new Map(), 'value'));
      await settled(() => recordReader(WHOLE, records, new Map())(0));
    },
  ],
  "Kafka's batches": [
    BATCH,
    async (bytes) => {
      // Or the checksum would stop nearly all damage before the records.
      if (bytes.length > CHECKSUM_AT + 4) bytes.writeUInt32BE(crc32c(bytes.subarray(CHECKSUM_AT + 4)), CHECKSUM_AT);
      const request = { topic: 't', partition: 0, from: 0, to: 100, maxBytes: 1000 };
      const { chunks = [] } = Object(await settled(() => committedRecords(bytes, [], request)));
      for (const column of chunks.flatMap(({ keys, values, headers }: Records) => [keys, values, headers ?? keys]))
        ok(column.starts.every((start: number, i: number) => start + column.lengths[i] <= column.bytes.length));
    },
  ],
  'Avro files': [
    avroContainer({ type: 'array', items: ['null', 'string'] }, 'null', [
      [1, Buffer.concat([avroLong(2), Buffer.of(0, 2), avroBytes('a'), avroLong(0)])],
    ]),
    (bytes) => settled(() => Readable.from(avroRows('a', Readable.from([bytes])[Symbol.asyncIterator]())).toArray()),
  ],
  Arrow: [ARROW, (bytes) => settled(() => readTextColumn(bytes))],
  "Spark's messages": [encodeMessage({ 1: 150, 2: 'text', 3: 'more' }), (bytes) => settled(() => sizedField(bytes, 3))],
  zip: [
    zip({ 'a.csv': 'a,b\n1,2\n', 'b.csv': '' }),
    (bytes) =>
      settled(async () => {
        for (const entry of await zipEntries('a', storedBytes(bytes))) await buffer(entry.read());
      }),
  ],
};

export async function fuzzOtherDecoders(seed: number): Promise<void> {
  const random = seededRandom(seed);
  for (const [sample, read] of Object.values(DECODERS)) await read(damaged(random, sample));
}
