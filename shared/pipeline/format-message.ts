/** The whole of a record: its value, key, headers and time. */
import { isUtf8 } from 'node:buffer';
import { messageOf, quote } from '../errors/error.ts';
import { badPipeline } from '../errors/place.ts';
import { columnOf, isSchemaHeader } from '../formats/framing.ts';
import { asFields } from '../formats/given-values.ts';
import { escapedText } from '../formats/readable.ts';
import { resemblance } from '../formats/signatures.ts';
import type { Part, Wire, Writers, WrittenRecord } from '../formats/wire.ts';
import type { SchemaId, WriterSchemas } from '../formats/writer-schema.ts';
import { headersAt } from '../ports/log/headers.ts';
import { byteColumn, bytesAt, nullColumn, type Records } from '../ports/log/records.ts';
import { encodeValue, type Format, isFormat } from './format.ts';
import { recordAsWritten, recordReader } from './format-records.ts';

type AnyFormat = Format<unknown, unknown>;
type SomeFormat = Format<never, unknown>;
type HeaderFormats = SomeFormat | { readonly [name: string]: SomeFormat };

export interface Message<Value, Key = string, Headers = TextHeaders> {
  /** Null for a tombstone. */
  readonly value: Value | null;
  readonly key: Key | null;
  /** Of several with one name, the last. */
  readonly headers: Headers;
  /** The record's timestamp in the log. */
  readonly timestampMs: number;
}

export interface NewMessage<Value, Key, Headers> {
  readonly value: Value | Uint8Array | null;
  readonly key?: Key | Uint8Array | null;
  readonly headers?: Headers;
}

type TextHeaders = { readonly [name: string]: string | null | undefined };
type InOf<F> = F extends Format<infer In, unknown> ? In : never;
type OutOf<F> = F extends Format<never, infer Out> ? Out : never;

type HeadersOut<H> = H extends SomeFormat
  ? { readonly [name: string]: OutOf<H> | null | undefined }
  : { readonly [Name in keyof H]: OutOf<H[Name]> | null | undefined } & TextHeaders;

type HeadersIn<H> = {
  readonly [name: string]: (H extends SomeFormat ? InOf<H> : InOf<H[keyof H]> | string) | Uint8Array | null | undefined;
};

const FIELDS = new Set(['value', 'key', 'headers', 'timestampMs']);

/**
 * Gives each record as `{ value, key, headers, timestampMs }`. A tombstone has the value null. The key and the headers
 * are text, unless they are given a format: `headers` is one for all, or has one for each name that needs it.
 *
 * @example source('orders', message(avro(Order), { key: avro(OrderKey) }), { eventTime: 'timestampMs' })
 * @example message(json(Click), { headers: { attempt: bytes((value) => value.readInt32BE()) } })
 */
export function message<In, Out, KeyIn = string, Key = string, H extends HeaderFormats = Record<never, never>>(
  format: Format<In, Out>,
  options?: { readonly key?: Format<KeyIn, Key>; readonly headers?: H },
): Format<NewMessage<In, KeyIn, HeadersIn<H>>, Message<Out, Key, HeadersOut<H>>>;
export function message(
  format: AnyFormat,
  { key, headers = {} }: { readonly key?: AnyFormat; readonly headers?: HeaderFormats } = {},
): AnyFormat {
  const forAll = typeof headers.decode === 'function' ? (headers as AnyFormat) : undefined;
  const byName = new Map(forAll ? [] : Object.entries(headers as Record<string, AnyFormat>));
  const ofHeaders = forAll ? [forAll] : [...byName.values()];
  for (const part of [format, key ?? format, ...ofHeaders]) {
    if (!isFormat(part) || part.wire instanceof MessageWire)
      throw badPipeline('message() takes formats such as json(…), avro(…) or text(), and no other message().');
  }
  if (ofHeaders.some(({ wire }) => wire?.needs.length))
    throw badPipeline('A header cannot name a schema in a registry. Give its format the option { writer }.');
  return {
    ...format,
    // Text holds a value alone, and has no time until it is in the log.
    decode: (text) => ({ value: format.decode(text), key: null, headers: Object.create(null), timestampMs: 0 }),
    encode: (input) => encodeValue(format, asFields(input).value),
    wire: new MessageWire(format, key, (name) => byName.get(name) ?? (isSchemaHeader(name) ? undefined : forAll)),
  };
}

class MessageWire implements Wire<unknown, unknown> {
  readonly name: string;
  readonly needs: Wire<unknown, unknown>['needs'];
  readonly #value: AnyFormat;
  readonly #key: AnyFormat | undefined;
  readonly #header: (name: string) => AnyFormat | undefined;

  constructor(value: AnyFormat, key: AnyFormat | undefined, header: (name: string) => AnyFormat | undefined) {
    const keyNeeds = (key?.wire?.needs ?? []).map((need) => ({ ...need, part: 'key' as const }));
    this.name = `message(${value.wire?.name ?? value.kind})`;
    this.needs = [...(value.wire?.needs ?? []), ...keyNeeds];
    this.#value = value;
    this.#key = key;
    this.#header = header;
  }

  addSchemaIds(records: Records, ids: Set<SchemaId>): void {
    this.#value.wire?.addSchemaIds(records, ids, 'value');
    this.#key?.wire?.addSchemaIds(records, ids, 'key');
  }

  reader(records: Records, schemas: WriterSchemas): (index: number) => Message<unknown, unknown, unknown> {
    const valueAt = recordReader(this.#value, records, schemas);
    const keyAt = this.#key
      ? recordReader(this.#key, records, schemas, 'key')
      : (index: number) => keyText(records, index);
    const header = (name: string, value: Buffer): unknown => {
      const format = this.#header(name);
      if (!format) return escapedText(value);
      return within(`header ${quote(name)}`, recordReader(format, alone(value), schemas), 0);
    };
    return (index) => ({
      value: records.values.lengths[index]! < 0 ? null : valueAt(index),
      key: records.keys.lengths[index]! < 0 ? null : within('key', keyAt, index),
      headers: headersOf(records, index, header),
      timestampMs: records.timestamps[index]!,
    });
  }

  /** A part that cannot be parsed does not hide the others. */
  writtenAt(records: Records, index: number, schemas: WriterSchemas): unknown {
    const partOf = (format: AnyFormat | undefined, part: Part): unknown => {
      const bytes = bytesAt(columnOf(records, part), index);
      if (!bytes || !format || (format.kind === 'text' && !format.wire)) return bytes && escapedText(bytes);
      return attempt(() => recordAsWritten(format, records, index, schemas, part));
    };
    return { value: partOf(this.#value, 'value'), key: partOf(this.#key, 'key'), headers: textHeaders(records, index) };
  }

  show(records: Records, index: number, schemas: WriterSchemas): string {
    const partOf = (format: AnyFormat | undefined, part: Part): string | null => {
      const bytes = bytesAt(columnOf(records, part), index);
      return format?.wire ? format.wire.show(records, index, schemas, part) : bytes && escapedText(bytes);
    };
    const headers = Object.entries(textHeaders(records, index) ?? {}).filter(([name]) => !isSchemaHeader(name));
    const rest = headers.length > 0 ? `, headers: ${JSON.stringify(Object.fromEntries(headers))}` : '';
    return `key: ${partOf(this.#key, 'key')}, value: ${partOf(this.#value, 'value')}${rest}`;
  }

  write(input: unknown, writers: Writers): WrittenRecord {
    const fields = asFields(input);
    if (fields.value === undefined || Object.keys(fields).some((name) => !FIELDS.has(name)))
      throw new Error('a message is { value, key, headers }, and only a tombstone has the value null');
    const headers = Object.entries(asFields(fields.headers ?? {})).filter(([, value]) => value !== undefined);
    return {
      key: within('key', (key) => written(this.#key, key, writers, 'key'), fields.key),
      value: written(this.#value, fields.value, writers, 'value'),
      headers: headers.map(([name, value]) => [
        name,
        within(`header ${quote(name)}`, (given) => written(this.#header(name), given, {}, 'value'), value),
      ]),
    };
  }

  writeText(text: string, writers: Writers): WrittenRecord {
    return this.#value.wire?.writeText(text, writers, 'value') ?? { key: null, value: text, headers: [] };
  }
}

function written(format: AnyFormat | undefined, input: unknown, writers: Writers, part: Part): WrittenRecord['value'] {
  if (input === null || input === undefined || input instanceof Uint8Array) return input ?? null;
  if (format?.wire) return format.wire.write(input, writers, part).value;
  // A string cannot be the fields of a CSV line, so it is the line.
  const text = format && !(format.columns && typeof input === 'string') ? format.encode(input) : input;
  if (typeof text !== 'string') throw new Error(`expected text or bytes, found ${quote(input)}`);
  return text;
}

function keyText({ keys }: Records, index: number): string {
  const key = bytesAt(keys, index)!;
  if (isUtf8(key)) return key.toString();
  throw new Error(`invalid UTF-8${resemblance(key, 'text')}. Give message() a format for it, such as { key: bytes() }`);
}

/** With no prototype, so that any name is a header's or nothing. */
function headersOf(records: Records, index: number, read: (name: string, value: Buffer) => unknown): object {
  const headers: Record<string, unknown> = Object.create(null);
  if (!records.headers) return headers;
  for (const { name, value } of headersAt(records, index)) headers[escapedText(name)] = value;
  for (const name in headers) headers[name] &&= read(name, headers[name] as Buffer);
  return headers;
}

function textHeaders(records: Records, index: number): object | undefined {
  return attempt(() => headersOf(records, index, (_, value) => escapedText(value)));
}

function alone(value: Buffer): Records {
  const zero = new Float64Array(1);
  return { count: 1, offsets: zero, timestamps: zero, keys: nullColumn(1), values: byteColumn([value]) };
}

function within<Input, T>(label: string, work: (input: Input) => T, input: Input): T {
  try {
    return work(input);
  } catch (error) {
    throw new Error(`${label}: ${messageOf(error)}`);
  }
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
