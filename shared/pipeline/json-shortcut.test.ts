import type { StandardSchemaV1 } from '@standard-schema/spec';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { NO_SCHEMAS } from '../formats/writer-schema.ts';
import { byteColumn, nullColumn } from '../ports/log/records.ts';
import { seededRandom } from '../ports/seeded-random.ts';
import { projection } from '../text/scanner/project.ts';
import { type Format, json } from './format.ts';
import { recordReader } from './format-records.ts';
import type { Shortcut } from './json-shortcut.ts';
import { compiled, fieldsReadBy, UNDECIDED } from './zod-shortcuts.ts';

/** Raise it for a longer hunt. */
const RECORDS = Number(process.env.LAMBENT_FUZZ_RECORDS ?? 1000);
const LONG_NAME = 'a name that is longer than sixteen bytes';
const NAMES = ['id', 'ie', 'n', 'tags', 'ключ', '', 'toString', LONG_NAME, `${LONG_NAME.slice(0, -1)}z`];
const SCALARS =
  String.raw`"" "a" "a\"b" "\u00e9\n\\\/" "\ud83d" "привет" "日本語のテキストです" "😀x" "0123456789abcdef0123456789abcde"
  0 -0 -0.0 7 -12 0.1 1.005 999999999999999 0.0000000000001 1e3 -1E+2 2e-400 1e400 9007199254740993
  12345678901234567890.25 true false null [] {}`.split(/\s+/);
const DAMAGE = ['"', '\\', ',', ':', '{', '}', '[', ']', '0', '-', '.', 'e', 'u', ' ', '\n', '\t', '\0', '\x7f', '\f']
  .map((text) => Buffer.from(text))
  .concat(
    '80 c080 c1bf c280 c2 e09f80 e0a080 ed9fbf eda080 efbfbd efbbbf f08f8080 f0908080 f48fbfbf f4908080 f8 ff'
      .split(' ')
      .map((hex) => Buffer.from(hex, 'hex')),
  );

function messages(seed: number): (Buffer | null)[] {
  const random = seededRandom(seed);
  const { pick } = random;
  const gap = () => (random.chance(0.1) ? pick([' ', '\r\n', '\t ']) : '');
  const list = (item: () => string) => Array.from({ length: random.int(5) }, () => gap() + item() + gap()).join(',');
  const name = () => (random.chance(0.02) ? pick(['\\u0069d', '__proto__']) : pick(NAMES));
  const object = (depth: number): string => `{${list(() => `"${name()}"${gap()}:${gap()}${value(depth + 1)}`)}}`;
  const value = (depth: number): string =>
    depth > 2 || random.chance(0.8)
      ? pick(SCALARS)
      : random.chance(0.5)
        ? object(depth)
        : `[${list(() => value(depth + 1))}]`;
  return Array.from({ length: RECORDS }, () => {
    if (random.chance(0.01)) return pick([null, Buffer.alloc(0), Buffer.from(value(0))]);
    const prefix = random.chance(0.05) ? Buffer.of(0, 0, 0, 1, random.int(256)) : Buffer.alloc(0);
    const bytes = Buffer.concat([prefix, Buffer.from(gap() + object(0) + gap())]);
    if (random.chance(0.6)) return bytes;
    const at = random.int(bytes.length + 1);
    const rest = bytes.subarray(random.chance(0.1) ? bytes.length : at + random.int(2));
    return Buffer.concat([bytes.subarray(0, at), random.chance(0.8) ? pick(DAMAGE) : Buffer.alloc(0), rest]);
  });
}

function outcomes(format: Format<never, unknown>, items: (Buffer | string | null)[]) {
  const zeros = new Float64Array(items.length);
  const records = {
    count: items.length,
    offsets: zeros,
    timestamps: zeros,
    keys: nullColumn(items.length),
    values: byteColumn(items),
  };
  const read = recordReader(format, records, NO_SCHEMAS);
  return items.map((_, i) => {
    try {
      return { value: read(i) };
    } catch (error) {
      return { reason: (error as Error).message };
    }
  });
}

/** With no shortcut, and with a schema that is not compiled. */
function plain(schema: z.ZodType): Format<never, unknown> {
  const format = json({ '~standard': schema['~standard'], _zod: { def: schema._zod.def } } as StandardSchemaV1);
  return { ...format, decode: (text) => format.decode(text) };
}

test('the scanner gives what JSON.parse gives, and gives up on all that is not UTF-8 or not JSON', () => {
  const fields = NAMES.filter((name) => name !== 'ie' && name !== NAMES.at(-1));
  const projected = projection(fields)!;
  const items = messages(1);
  const column = byteColumn(items);
  let read = 0;
  for (const [i, bytes] of items.entries()) {
    const object = projected.objectAt(column, i, 0);
    if (object === undefined) continue;
    read++;
    const whole = JSON.parse(new TextDecoder('utf8', { fatal: true, ignoreBOM: true }).decode(bytes!));
    const expected = fields.filter((name) => Object.hasOwn(whole, name)).map((name) => [name, whole[name]]);
    expect(Object.entries(object), String(bytes)).toEqual(expected);
  }
  expect(read).toBeGreaterThan(RECORDS / 3);
});

test('strings that repeat, stop repeating and outgrow what the scanner knows are read right, by two formats', () => {
  const random = seededRandom(3);
  const textOf = (kinds: number) => {
    const n = random.int(kinds);
    return `${'xé\n'[n % 3]!.repeat(n % 7 === 0 ? n % 300 : n % 20)}${n}`;
  };
  const records = Array.from({ length: 40_000 }, (_, i) => ({
    few: textOf(50),
    many: textOf(i < 20_000 ? 3000 : 100_000),
    rare: i % 4 === 0 ? textOf(1e9) : null,
  }));
  // A record that fails after its strings were looked up must leave no trace.
  const column = byteColumn(records.map((record, i) => JSON.stringify(record) + (i % 100 === 0 ? ',' : '')));
  const [all, one] = [projection(['few', 'many', 'rare'])!, projection(['rare'])!];
  const read = records.map((_, i) => (i % 3 === 0 ? one : all).objectAt(column, i, 0));
  const expected = records.map((record, i) => (i % 100 === 0 ? undefined : i % 3 ? record : { rare: record.rare }));
  expect(JSON.stringify(read) === JSON.stringify(expected)).toBe(true);
});

describe.each(
  Object.entries({
    'optional fields': z.object({ id: z.string().optional(), n: z.number().nullish(), ключ: z.unknown().optional() }),
    'bigints and defaults': z.object({ id: z.bigint().optional(), n: z.coerce.string().default('none') }),
    'nested values': z.object({
      tags: z.array(z.union([z.string(), z.number()])).optional(),
      n: z.object({ id: z.string() }).optional(),
    }),
    'a union': z.union([z.object({ id: z.number() }), z.object({ [LONG_NAME]: z.string() }), z.object({ n: z.any() })]),
    'code of its own': z
      .object({ n: z.number().catch(1), id: z.custom<string>((id) => id !== null).optional() })
      .refine(({ n }) => n >= 0)
      .transform((record) => Object.entries(record)),
  }),
)('a schema with %s', (_, schema) => {
  test('gives the same values and reasons with the shortcuts as without', () => {
    const items = messages(2);
    const format = json(schema as z.ZodType);
    expect(outcomes(format, items)).toEqual(outcomes(plain(schema), items));
    const { shortcut } = format.decode as unknown as { shortcut: Shortcut };
    const column = byteColumn(items);
    expect(items.filter((_, i) => shortcut(column, i) !== undefined).length).toBeGreaterThan(RECORDS / 20);
  });
});

test('records too large or deep for the scanner, and two formats in turn, are read all the same', () => {
  const items = [70, 300].map((depth) => `{"x":${'['.repeat(depth)}${']'.repeat(depth)},"id":"deep"}`);
  for (const length of [20_000, 131_040, 131_072, 300_000]) items.push(`{"x":"${'x'.repeat(length)}","id":"large"}`);
  const schema = z.object({ id: z.string() });
  expect(outcomes(json(schema), items)).toEqual(outcomes(plain(schema), items));

  const column = byteColumn(['{"a":1,"b":2}']);
  const [a, b] = [projection(['a'])!, projection(['b'])!];
  expect([a, b, a].map((each) => each.objectAt(column, 0, 0))).toEqual([{ a: 1 }, { b: 2 }, { a: 1 }]);
});

test('a schema that can see other fields gets them all', () => {
  const shape = { id: z.string() };
  const seeing = [
    z.strictObject(shape),
    z.looseObject(shape),
    z.preprocess((value) => value, z.object(shape)),
    z.union([z.object(shape), z.record(z.string(), z.boolean())]),
    z.object(shape).catch(({ value }) => ({ id: JSON.stringify(value) })),
  ];
  expect(seeing.map(fieldsReadBy)).toEqual(seeing.map(() => undefined));
});

test('a format that replaces decode is asked for every record', () => {
  const format = { ...json(z.object({ id: z.string() })), decode: (text: string) => text.length };
  expect(outcomes(format, ['{"id":"a"}'])).toEqual([{ value: 10 }]);
});

test('only a schema of this release of zod is compiled, and only once', () => {
  const schema = z.object({ id: z.string() });
  expect([{ id: 'a', other: 1 }, { id: 1 }].map(compiled(schema)!)).toEqual([{ id: 'a' }, UNDECIDED]);
  expect(compiled(z.compile(schema))).toBeUndefined();
  const older = z.object({});
  older._zod.version = { ...older._zod.version, minor: 0 as never };
  expect(compiled(older)).toBeUndefined();
});
