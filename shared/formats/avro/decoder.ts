/**
 * Avro's binary encoding. A long is a bigint, bytes are a `Buffer`, a decimal is exact text, a timestamp is a `Date`,
 * other dates and times are ISO 8601 text, and a union is its value. Time and memory are bounded by the input's size.
 */
import { isTime, parseTime } from '../../time/instant.ts';
import { Cursor } from '../cursor.ts';
import { clockText, dateOf, dateText, decimalText, durationOf, timestampText, uuidText } from '../logical-values.ts';
import { type AvroRecord, type AvroType, avroType, checkSchemaDepth, type Logical, type Primitive } from './schema.ts';

/** Reads one value, or throws the reason why there is none. */
export type Decoder = (cursor: Cursor) => unknown;

/** Other forms for logical values. */
export interface Forms {
  /** `digits` is 3 for a count of milliseconds, 6 or 9. */
  timestamp?(count: bigint, digits: number): unknown;
  decimal?(text: string): unknown;
}

interface Scope {
  /** A record is here before its fields are compiled, since they may hold it. */
  readonly records: Map<AvroRecord, Decoder>;
  readonly forms: Forms;
}

const PRIMITIVES: Readonly<Record<Primitive, Decoder>> = {
  null: () => null,
  boolean: (cursor) => cursor.boolean(),
  int: (cursor) => cursor.int(),
  long: (cursor) => cursor.long(),
  float: (cursor) => cursor.float(),
  double: (cursor) => cursor.double(),
  bytes: (cursor) => cursor.bytes(),
  string: (cursor) => cursor.string(),
};
/** A wider record is read by a loop: its compiled form would take too much of the stack. */
const MAX_COMPILED_FIELDS = 500;

/** `schema` is the writer's, as parsed JSON. Throws if it is no Avro schema. */
export function avroDecoder(schema: unknown, forms: Forms = {}): Decoder {
  return decoderOf(avroType(schema), forms);
}

export function decoderOf(type: AvroType, forms: Forms = {}): Decoder {
  return compile(type, { records: new Map(), forms }, 0);
}

function compile(type: AvroType, scope: Scope, depth: number): Decoder {
  checkSchemaDepth(depth);
  const inner = (part: AvroType): Decoder => compile(part, scope, depth + 1);
  if ('stored' in type) return logical(type, scope.forms);
  switch (type.kind) {
    case 'union': {
      const branches = type.branches.map(inner);
      return (cursor) => pick(branches, cursor.count(), 'a union')(cursor);
    }
    case 'enum': {
      const symbols = type.symbols.map(interned);
      return (cursor) => pick(symbols, cursor.count(), 'an enum');
    }
    case 'fixed':
      return (cursor) => cursor.bytes(type.size);
    case 'array':
      return array(inner(type.items));
    case 'map':
      return map(inner(type.items));
    case 'record':
      return scope.records.get(type) ?? record(type, scope, inner);
    default:
      return PRIMITIVES[type.kind];
  }
}

function record(type: AvroRecord, { records }: Scope, inner: (part: AvroType) => Decoder): Decoder {
  const { size } = type.fields;
  const decoder: Decoder = (cursor) => {
    cursor.spend(size);
    cursor.enter();
    const value = readFields(cursor);
    cursor.leave();
    return value;
  };
  records.set(type, decoder);
  const decoders = Array.from(type.fields.values(), (field) => inner(field.type));
  const readFields = fieldsReader([...type.fields.keys()], decoders);
  return decoder;
}

/** Compiles an object literal with a call for each field, which V8 can inline. Names enter it only as JSON strings. */
function fieldsReader(names: readonly string[], decoders: readonly Decoder[]): Decoder {
  const loop: Decoder = (cursor) => Object.fromEntries(names.map((name, i) => [name, decoders[i]!(cursor)]));
  if (names.includes('__proto__') || names.length > MAX_COMPILED_FIELDS) return loop;
  const literal = names.map((name, i) => `${JSON.stringify(name)}: read${i}(cursor)`).join(', ');
  try {
    return new Function(...names.map((_, i) => `read${i}`), `return (cursor) => ({ ${literal} });`)(...decoders);
  } catch {
    // Node was started with --disallow-code-generation-from-strings.
    return loop;
  }
}

function array(item: Decoder): Decoder {
  return (cursor) => {
    const items: unknown[] = [];
    cursor.enter();
    for (let count = cursor.block(); count > 0; count = cursor.block()) while (count-- > 0) items.push(item(cursor));
    cursor.leave();
    return items;
  };
}

function map(value: Decoder): Decoder {
  const entries = array((cursor) => [cursor.string(), value(cursor)]);
  return (cursor) => Object.fromEntries(entries(cursor) as [string, unknown][]);
}

function logical(type: Logical, { timestamp, decimal = String }: Forms): Decoder {
  switch (type.kind) {
    case 'decimal': {
      const size = type.stored.kind === 'fixed' ? type.stored.size : undefined;
      return (cursor) => {
        // Its text can be far longer than its bytes.
        cursor.spend(Math.abs(type.scale) >> 3);
        return decimal(decimalText(cursor.twosComplement(size ?? cursor.count()), type.scale));
      };
    }
    case 'variable-decimal':
      return (cursor) => {
        const scale = cursor.int();
        cursor.spend(Math.abs(scale) >> 3);
        return decimal(decimalText(cursor.bytes(), scale));
      };
    case 'big-decimal':
      return (cursor) => {
        const parts = new Cursor(cursor.bytes());
        const [unscaled, scale] = [parts.bytes(), parts.int()];
        cursor.spend(Math.abs(scale) >> 3);
        return decimal(decimalText(unscaled, scale));
      };
    case 'timestamp':
      if (timestamp) return (cursor) => timestamp(cursor.long(), type.digits);
      return (cursor) => dateOf(cursor.signed(), type.digits);
    case 'zoned-timestamp':
      return (cursor) => {
        const text = cursor.string();
        return !timestamp && isTime(text) ? new Date(parseTime(text)) : text;
      };
    case 'local-timestamp':
      return (cursor) => timestampText(cursor.long(), type.digits);
    case 'time':
      return (cursor) => clockText(cursor.count(), type.digits);
    case 'date':
      return (cursor) => dateText(cursor.int());
    case 'uuid':
      return (cursor) => uuidText(cursor.bytes(16));
    case 'duration':
      return (cursor) => durationOf(cursor.bytes(12));
  }
}

function pick<T>(choices: readonly T[], index: number, what: string): T {
  const choice = choices[index];
  if (choice === undefined) throw new Error(`${what} of ${choices.length} choices has the index ${index}`);
  return choice;
}

/** V8 keeps one copy of a property's name, and compares it with a literal by its address. */
function interned(text: string): string {
  return Object.keys({ [text]: 0 })[0]!;
}
