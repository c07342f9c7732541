import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { showRecord } from '../flow/rejects.ts';
import type { WrittenRecord } from '../formats/wire.ts';
import { csv, type Format, json, text } from './format.ts';
import { avro, bytes, protobuf } from './format-binary.ts';
import { message } from './format-message.ts';
import { framed, outcome, recordsOf, rejected, schemaOf } from './format-records.fixture.ts';
import { recordAsWritten, schemaIdsIn, writeRecord } from './format-records.ts';

const Item = z.object({ name: z.string(), size: z.coerce.number() });
const fields = [
  { name: 'name', type: 'string' },
  { name: 'size', type: 'long' },
];
const AVRO = schemaOf(200, { type: 'record', name: 'Item', fields });
const PROTO = schemaOf(201, 'syntax = "proto3"; message Item { string name = 1; int64 size = 2; }');
const KEY = schemaOf(3, { type: 'string' });
const schemas = new Map([AVRO, PROTO, KEY].map((schema) => [schema.id, schema]));
const item = { name: 'pen', size: 200 };

describe('message', () => {
  test.each<[string, Format<typeof item, unknown>]>([
    ['json', json(Item)],
    ['csv', csv(['name', 'size'], Item)],
    ['avro', avro(Item)],
    [
      'bytes',
      bytes(
        (value) => JSON.parse(`${value}`),
        (value: object) => Buffer.from(JSON.stringify(value)),
      ),
    ],
  ])('wraps %s, and a tombstone is no reject', (_, inner) => {
    const format = message(inner);
    for (const value of [item, null]) {
      const sent = { value, key: ' k\n', headers: { trace: 'a', gone: null } };
      expect(outcome(format, writeRecord(format, sent, { value: AVRO }), AVRO)).toEqual({ ...sent, timestampMs: 1000 });
    }
    const alone = writeRecord(format, inner.encode(item), { value: AVRO });
    expect(outcome(format, alone, AVRO)).toEqual({ value: item, key: null, headers: {}, timestampMs: 1000 });
  });

  test('a key has a format and a schema of its own', () => {
    const format = message(avro(Item), { key: avro(z.string()) });
    const written = writeRecord(format, { key: 'k', value: item }, { key: KEY, value: AVRO });
    expect(format.wire!.needs.map(({ part }) => part)).toEqual(['value', 'key']);
    expect(schemaIdsIn(format, recordsOf(written))).toEqual(new Set([200, 3]));
    expect(outcome(format, written, AVRO, KEY)).toMatchObject({ key: 'k', value: item });
    expect(outcome(format, written, AVRO)).toEqual(rejected('key: unknown schema id 3'));
    expect(outcome(format, { key: '\x02k', headers: [['__key_schema_id', framed(3)]] }, KEY)).toMatchObject({
      key: 'k',
    });
    expect(outcome(message(text()), { key: framed(200, [1]) })).toEqual(
      rejected(/^key: invalid UTF-8.*schema id 200.*\{ key: /),
    );
  });

  test('headers of any name and bytes are kept, and the last of a name counts', () => {
    const headers = [
      ['a', '1'],
      ['__proto__', 'x'],
      ['a', '2'],
      ['empty', ''],
      ['raw', Buffer.of(0x41, 0xff)],
    ] as const;
    const read = (outcome(message(text()), { value: 'v', headers }) as { headers: object }).headers;
    expect(Object.entries(read)).toEqual([
      ['a', '2'],
      ['__proto__', 'x'],
      ['empty', ''],
      ['raw', 'A\\xff'],
    ]);
    expect('constructor' in read).toBe(false);
  });

  test('headers have one format for all, or one by name', () => {
    const headers = [
      ['n', '1'],
      ['decode', '2'],
      ['__value_schema_id', 'x'],
    ] as const;
    const read = (format: Format<never, unknown>) => (outcome(format, { headers }) as { headers: object }).headers;
    expect(read(message(text(), { headers: json(z.number()) }))).toEqual({ n: 1, decode: 2, __value_schema_id: 'x' });
    expect(read(message(text(), { headers: { decode: json(z.number()) } }))).toMatchObject({ n: '1', decode: 2 });
    expect(outcome(message(text(), { headers: json(z.string()) }), { headers })).toEqual(rejected('header "n": '));
  });

  test('what is no message is refused', () => {
    expect(() => writeRecord(message(json(Item)), item, {})).toThrow('a message is { value, key, headers }');
    expect(() => writeRecord(message(text()), { value: 'v', key: 1 }, {})).toThrow('key: expected text or bytes');
    expect(() => message(message(text()))).toThrow('no other message()');
    expect(() => message(Item as never)).toThrow('takes formats such as json(…)');
    expect(() => message(text(), { key: z.string() as never })).toThrow('takes formats such as json(…)');
    expect(() => message(text(), { headers: avro(Item) })).toThrow('{ writer }');
  });

  test('as written, a part that cannot be read does not hide the others', () => {
    const records = recordsOf({ key: '{"id":1}', value: framed(9) });
    expect(recordAsWritten(message(avro(Item), { key: json(z.never()) }), records, 0, schemas)).toEqual({
      key: { id: 1 },
      headers: {},
    });
  });
});

test('bytes() gets a copy, which it may change', () => {
  const records = recordsOf({ value: 'ab' });
  expect(bytes((value) => `${value.reverse()}`).wire!.reader(records, schemas, 'value')(0)).toBe('ba');
  expect(`${records.values.bytes}`).toBe('ab');
});

test('json needs no schema, whether the id is in the prefix or in a header', () => {
  const value = JSON.stringify(item);
  expect(outcome(json(Item), { value, headers: [['__value_schema_id', Buffer.alloc(17, 1)]] })).toEqual(item);
  expect(outcome(message(json(Item)), framed(200, Buffer.from(value)))).toMatchObject({ value: item });
});

describe('a source with the wrong format says what the bytes look like', () => {
  const formats: Record<string, Format<unknown, unknown>> = {
    json: json(Item),
    csv: csv(['name', 'size'], Item),
    text: text(),
    avro: avro(Item),
    protobuf: protobuf(Item),
    'bare avro': avro(Item, { writer: AVRO.text }),
    'bare protobuf': protobuf(Item, { writer: PROTO.text }),
  };
  const looks: Record<string, RegExp> = {
    json: /looks like JSON, which json\(\)/,
    csv: /looks like a CSV line/,
    text: /looks like plain text/,
    avro: /looks like Avro.*(schema id 200|avro\(\))/,
    protobuf: /looks like .*Protobuf.*(schema id 201|protobuf\(\))/,
    'bare avro': /looks like binary data/,
    'bare protobuf': /looks like binary data/,
  };
  const pairs = Object.keys(formats).flatMap((reader) => Object.keys(formats).map((writer) => [reader, writer]));
  // Any UTF-8 is text, and bare Avro has no mark of its own: these bytes of Protobuf happen to be a value.
  const unnoticed = ['text,json', 'text,csv', 'bare avro,bare protobuf'];
  test.each(pairs.filter((pair) => pair[0] !== pair[1] && !unnoticed.includes(`${pair}`)))(
    '%s, given %s',
    (reader, writer) => {
      const written = writeRecord(formats[writer!]!, writer === 'text' ? 'a pen' : item, {
        value: writer === 'avro' ? AVRO : PROTO,
      });
      expect(outcome(formats[reader!]!, written, AVRO, PROTO)).toEqual(rejected(looks[writer!]!));
    },
  );
});

test.each<[Format<unknown, unknown>, Partial<WrittenRecord>, string | null]>([
  [avro(Item), { value: framed(200, [2, 0x61, ...Array(8).fill(0x80), 1]) }, '{"name":"a","size":36028797018963968}'],
  [avro(Item), { value: framed(200, [2, 0xff]) }, 'schema 200: hex 02ff'],
  [avro(Item), { value: '{"a":1}' }, '{"a":1}'],
  [avro(Item), { value: null }, null],
  [bytes(), { value: Buffer.of(0, 255) }, 'hex 00ff'],
  [
    message(protobuf(Item)),
    { key: 'k', value: framed(201, [0]), headers: [['h', 'v']] },
    'key: k, value: {"name":"","size":0}, headers: {"h":"v"}',
  ],
])('a reject is shown readably (%#)', (format, written, shown) => {
  expect(showRecord(format, recordsOf(written), 0, schemas)).toBe(shown);
});
