/** Topics of each kind that `new --from kafka:` samples, written by encoders that are not ours. */
import avsc from 'avsc';
import protobufjs from 'protobufjs';
import { manualClock } from '../../adapters/memory/manual-clock.ts';
import { topicSample } from '../../app/new-project/topic-sample.ts';
import type { SchemaText } from '../../shared/formats/writer-schema.ts';
import { framed } from '../../shared/pipeline/format-records.fixture.ts';
import { byteColumn } from '../../shared/ports/log/records.ts';
import type { Ports } from '../../shared/ports/ports.ts';
import { memoryPorts } from '../../testing/back-end.ts';
import { connector } from '../debezium/connector.fixture.ts';

type Value = string | Uint8Array | null;
type Fill = (ports: Ports) => Promise<unknown>;

const TOPIC = 'shop.events';

export const values =
  (all: Value[], key: Value = null): Fill =>
  ({ log }) =>
    log.append({
      topic: TOPIC,
      partition: 1,
      values: byteColumn(all),
      keys: byteColumn(all.map(() => key)),
      timestampMs: 0,
    });

const register = async ({ registry }: Ports, schema: SchemaText) =>
  Number((await registry!.register(`${TOPIC}-value`, schema)).id);

const ADDRESS = { type: 'record', name: 'Address', fields: [{ name: 'city', type: 'string' }] };
const order = (...added: object[]) => ({
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'note', type: ['null', 'string'] },
    { name: 'id', type: 'long' },
    { name: 'status', type: { type: 'enum', name: 'Status', symbols: ['NEW', 'PAID'] } },
    { name: 'at', type: { type: 'long', logicalType: 'timestamp-millis' } },
    { name: 'weight', type: 'double' },
    { name: 'to', type: 'Address' },
    { name: 'tags', type: { type: 'map', values: 'bytes' } },
    { name: 'parts', type: { type: 'array', items: 'Order' } },
    ...added,
  ],
});

const PROTO = `syntax = "proto3"; package shop;
  message Heartbeat { int32 n = 1; }
  message Order {
    message Line { string sku = 1; uint32 count = 2; }
    int64 id = 1; string country = 2; optional string coupon = 3; repeated Line lines = 4; map<string, Line> gifts = 5;
    google.protobuf.Timestamp at = 6; oneof payment { string card = 7; Line voucher = 8; }
  }`;

export const TOPICS = {
  json: values([
    `{"at":"2024-05-01T10:00:00Z","it's":"a\\\\b\\n","id":12345678901234567890}`,
    `\ufeff{\n "at": "2024-05-01T11:00:00Z", "it's": "\`\${c}\`", "id": 2}\n`,
    'not JSON',
  ]),
  'json-behind-a-prefix': values([200, 123].map((id) => framed(id, Buffer.from(`{"kind":"k${id}"}`)))),
  'json-with-tombstones': values(['{"at":"2024-05-01","kind":"a"}', null], Uint8Array.of(0xff)),
  'json-lists': values(['[{"a":1}]', '[]']),
  csv: values(['r1,2024-05-01 10:00:00,"Leeds, UK",2.5\r\n', 'r2,2024-05-01 10:05:00,York,']),
  text: values(["it's one, two", 'two\nlines', '', null, '\\']),
  async avro(ports) {
    const references = [{ name: 'Address', type: 'AVRO', text: JSON.stringify(ADDRESS), references: [] }] as const;
    for (const schema of [order(), order({ name: 'rush', type: 'boolean' })]) {
      const id = await register(ports, { type: 'AVRO', text: JSON.stringify(schema), references });
      const type = avsc.Type.forSchema(schema as never, {
        registry: { Address: avsc.Type.forSchema(ADDRESS as never) },
      });
      const common = { note: 'n', at: 1e12, to: { city: 'York' }, tags: { a: Buffer.of(255) }, parts: [], rush: true };
      const orders = [1, 2, Number.NaN].map((weight, i) => ({ ...common, id: i, status: i ? 'PAID' : 'NEW', weight }));
      await values(orders.map((one) => framed(id, type.toBuffer(one))))(ports);
    }
  },
  async debezium(ports) {
    const { change, send } = await connector(ports, TOPIC);
    const row = { id: 1, branch: 'York', cents: -150 };
    await send([change(1, 'c', null, row), change(2, 'd', row, null), { id: 1, value: null }]);
  },
  async protobuf(ports) {
    const text = PROTO.replace('package shop;', '$& import "google/protobuf/timestamp.proto";');
    const id = await register(ports, { type: 'PROTOBUF', text, references: [] });
    const root = protobufjs.Root.fromJSON(protobufjs.common.get('google/protobuf/timestamp.proto')!);
    const type = protobufjs.parse(PROTO, root).root.lookupType('shop.Order');
    const common = { at: { seconds: 1e9 }, lines: [{ sku: 'tea' }], gifts: { a: { count: 1 } }, card: 'visa' };
    const orders = ['GB', '', 'GB'].map((country, i) => type.encode({ ...common, id: i, country }).finish());
    await values([framed(id, [0, 8, 1]), ...orders.map((one) => framed(id, [2, 2], one))])(ports);
  },
} satisfies Record<string, Fill>;

export async function sampled(fill: Fill, change: Partial<Ports> = {}) {
  const ports = { ...memoryPorts('sample', manualClock(), true), ...change };
  await ports.log.ensureTopic(TOPIC, 3);
  await fill(ports);
  return topicSample(ports, TOPIC, new AbortController().signal);
}
