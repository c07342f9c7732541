/** Random schemas and values, checked against avsc and protobufjs, and then damaged. `scripts/fuzz.ts` runs many seeds. */
import { deepStrictEqual, ok } from 'node:assert';
import avsc from 'avsc';
import protobufjs from 'protobufjs';
import { seededRandom } from '../ports/seeded-random.ts';
import { AVRO } from './avro/encoding.ts';
import { ByteWriter } from './byte-writer.ts';
import { Cursor } from './cursor.ts';
import type { Codec, Encoding } from './encoding.ts';
import { protobufEncoding } from './protobuf/encoding.ts';

type Random = ReturnType<typeof seededRandom>;

/** A type, and a maker of its values. */
type Made<Type> = readonly [type: Type, value: () => unknown];

const TEXTS = ['', 'a', 'b', 'é', '\ufffd', '😀', 'a longer text than the cursor remembers'];
const LOGICAL = [
  { type: 'bytes', logicalType: 'decimal', scale: 2 },
  { type: 'bytes', logicalType: 'big-decimal' },
  { type: 'int', logicalType: 'date' },
  { type: 'string', 'connect.name': 'io.debezium.time.ZonedTimestamp' },
  ...['timestamp-nanos', 'timestamp-millis', 'local-timestamp-micros', 'time-micros'].map((logicalType) => ({
    type: 'long',
    logicalType,
  })),
];
const WELL_KNOWN = ['google.protobuf.Timestamp', 'google.protobuf.Value', 'google.type.Date', 'confluent.type.Decimal'];

const some = <T>(random: Random, make: (index: number) => T): T[] =>
  Array.from({ length: random.int(4) }, (_, i) => make(i));
const bytesOf = (random: Random, length: number): Buffer => Buffer.from(Array.from({ length }, () => random.int(256)));
const longOf = (random: Random): bigint => bytesOf(random, 8).readBigInt64BE() >> BigInt(random.int(64));
const intOf = (random: Random): number => bytesOf(random, 4).readInt32BE() >> random.int(32);
const compile = (encoding: Encoding, text: string): Codec =>
  encoding.compile({ type: encoding.type, text, references: [] });
const write = (codec: Codec, value: unknown): Buffer => ByteWriter.collect((out) => codec.write(value, out, false));

const BIGINT = avsc.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (long: bigint) => Buffer.from(BigInt64Array.of(long).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (long: unknown) => typeof long === 'bigint',
  compare: (a: bigint, b: bigint) => Number(a - b),
});

export function fuzzAvro(seed: number): void {
  const random = seededRandom(seed);
  const [schema, make] = avroType(random, 3, 'T');
  const text = JSON.stringify(schema);
  const codec = compile(AVRO, text);
  const oracle = avsc.Type.forSchema(schema as avsc.Schema, { registry: { long: BIGINT }, wrapUnions: false });
  const logical = text.replace(/"(bytes|int|long|string)"/g, (name) =>
    JSON.stringify(random.pick(LOGICAL.filter(({ type }) => name.includes(type)))),
  );
  const codecs = [codec, compile(AVRO, logical), ...damagedSchema(random, AVRO, logical)];
  for (let i = 0; i < 4; i++) {
    const value = make();
    const bytes = oracle.toBuffer(value);
    deepStrictEqual(codec.read(new Cursor(bytes), undefined), value);
    deepStrictEqual(write(codec, value), bytes);
    for (const each of codecs) checkDamaged(random, each, bytes);
  }
}

function avroType(random: Random, depth: number, name: string): Made<unknown> {
  const inner = (step: string | number): Made<unknown> => avroType(random, depth - 1, `${name}_${step}`);
  const leaves: Made<unknown>[] = [
    ['boolean', () => random.chance(0.5)],
    ['int', () => intOf(random)],
    ['long', () => longOf(random)],
    ['float', () => Math.fround(intOf(random) / 7)],
    ['double', () => intOf(random) / 7],
    ['string', () => random.pick(TEXTS) + intOf(random)],
    ['bytes', () => bytesOf(random, random.int(9))],
    [{ type: 'fixed', name, size: 2 }, () => bytesOf(random, 2)],
    [{ type: 'enum', name, symbols: ['A', 'B'] }, () => random.pick(['A', 'B'])],
  ];
  const kind = depth > 0 ? random.int(6) : 0;
  if (kind === 0) return random.pick(leaves);
  if (kind >= 4) {
    const fields = some(random, (i) => [`f${i}`, ...inner(i)] as const);
    const schema = { type: 'record', name, fields: fields.map(([field, type]) => ({ name: field, type })) };
    return [schema, () => Object.fromEntries(fields.map(([field, , make]) => [field, make()]))];
  }
  const [type, make] = inner('item');
  if (kind === 1) return [{ type: 'array', items: type }, () => some(random, make)];
  if (kind === 2)
    return [{ type: 'map', values: type }, () => Object.fromEntries(some(random, (i) => [TEXTS[i], make()]))];
  return Array.isArray(type) ? [type, make] : [['null', type], () => (random.chance(0.3) ? null : make())];
}

export function fuzzProtobuf(seed: number): void {
  const random = seededRandom(seed);
  const encoding = protobufEncoding(undefined);
  const [body, make] = protoMessage(random, 2, 'M');
  const text = `syntax = "proto3"; ${body} enum E { A = 0; B = 1; }`;
  const codec = compile(encoding, text);
  const oracle = protobufjs.parse(text, { keepCase: true }).root.lookupType('M');
  const wellKnown = text.replace(/M_\d (?=f)|bytes /g, () => `${random.pick(WELL_KNOWN)} `);
  const codecs = [codec, compile(encoding, wellKnown), ...damagedSchema(random, encoding, wellKnown)];
  for (let i = 0; i < 4; i++) {
    const value = make() as object;
    const message = oracle.fromObject(withLongsAsText(value) as object);
    const bytes = Buffer.from(oracle.encode(message).finish());
    const plain = (encoded: Buffer): object =>
      oracle.toObject(oracle.decode(encoded), { longs: String, defaults: true });
    deepStrictEqual(codec.read(new Cursor(bytes), undefined), value);
    deepStrictEqual(plain(write(codec, value)), plain(bytes));
    for (const each of codecs) checkDamaged(random, each, bytes);
  }
}

function protoMessage(random: Random, depth: number, name: string): Made<string> {
  const scalars: Made<string>[] = [
    ...['int32', 'sint32', 'sfixed32'].map((type) => [type, () => intOf(random)] as const),
    ...['uint32', 'fixed32'].map((type) => [type, () => intOf(random) >>> 0] as const),
    ...['int64', 'sint64', 'sfixed64'].map((type) => [type, () => longOf(random)] as const),
    ...['uint64', 'fixed64'].map((type) => [type, () => BigInt.asUintN(64, longOf(random))] as const),
    ['bool', () => random.chance(0.5)],
    ['float', () => Math.fround(intOf(random) / 7)],
    ['double', () => intOf(random) / 7],
    ['string', () => random.pick(TEXTS)],
    ['bytes', () => bytesOf(random, random.int(9))],
    ['E', () => random.pick(['A', 'B'])],
  ];
  const fields = some(random, (i) => {
    const nested = depth > 0 && random.chance(0.4) ? protoMessage(random, depth - 1, `M_${i}`) : undefined;
    const [type, make] = nested ? [`M_${i}`, nested[1]] : random.pick(scalars);
    const [declared, value] = random.pick<Made<string>>([
      [type, make],
      [`optional ${type}`, () => (random.chance(0.5) ? make() : undefined)],
      [`repeated ${type}`, () => some(random, make)],
      [`map<string, ${type}>`, () => Object.fromEntries(some(random, (key) => [TEXTS[key], make()]))],
    ]);
    return { text: `${nested?.[0] ?? ''} ${declared} f${i} = ${1 + i * 700};`, value };
  });
  return [
    `message ${name} { ${fields.map(({ text }) => text).join(' ')} }`,
    () =>
      Object.fromEntries(fields.map(({ value }, i) => [`f${i}`, value()]).filter(([, value]) => value !== undefined)),
  ];
}

function withLongsAsText(value: unknown): unknown {
  if (typeof value !== 'object' || Buffer.isBuffer(value)) return typeof value === 'bigint' ? String(value) : value;
  if (Array.isArray(value)) return value.map(withLongsAsText);
  return Object.fromEntries(Object.entries(value!).map(([name, item]) => [name, withLongsAsText(item)]));
}

/** Empty where the damage leaves no schema. */
function damagedSchema(random: Random, encoding: Encoding, text: string): Codec[] {
  const words = text.split(/\b/);
  words[random.int(words.length)] = random.pick([...words, '-1', '1e9', '__proto__', '']);
  try {
    return [compile(encoding, words.join(''))];
  } catch (error) {
    checkReason(error);
    return [];
  }
}

export function damaged(random: Random, bytes: Buffer): Buffer {
  const list = [...bytes];
  for (let left = random.int(4); left > 0; left--) {
    const run = Array(random.pick([0, 1, 1, 4, 9])).fill(random.pick([0xff, 0xfe, 0x80, random.int(256)]));
    list.splice(random.int(list.length + 1), random.int(3), ...run, ...bytesOf(random, random.int(2)));
  }
  return Buffer.from(list);
}

/** Damaged bytes give a value or a reason, and the same whatever lies around them. */
function checkDamaged(random: Random, codec: Codec, bytes: Buffer): void {
  const broken = damaged(random, bytes);
  const [first, second] = [0, 2].map((filler) => {
    const around = Buffer.alloc(broken.length + 32, filler);
    around.set(broken, 1);
    try {
      return codec.read(new Cursor(around, 1, 1 + broken.length), undefined);
    } catch (error) {
      return checkReason(error);
    }
  });
  deepStrictEqual(first, second);
}

/** A `RangeError` or a `TypeError` would be the runtime's word for a check that is missing. */
function checkReason(error: unknown): string {
  ok((error as Error).name === 'Error', error as Error);
  return (error as Error).message;
}
