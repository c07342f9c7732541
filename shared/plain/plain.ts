import { LambentError, newerFormat, quote } from '../errors/error.ts';
import { fromTagged, MAX_DEPTH, toTagged } from './tagged.ts';

/** No JSON text starts with a tilde. The number is the version of the format; bare JSON belongs to version 1. */
const TAGGED_PREFIX = '~1:';
/** Printable ASCII that needs no escape. Such a string is common, and quicker to quote by hand than by a call into JSON. */
const SIMPLE_TEXT = /^[ !#-[\]-~]*$/;
const SIMPLE_JSON_TEXT = /^"[ !#-[\]-~]*"$/;

/**
 * Plain data as one line of well-formed text, with no raw tab, CR or LF. Plain data is what JSON holds, plus
 * `undefined`, `NaN`, the infinities, `-0`, `bigint`, `Date`, `Map`, `Set`, `Uint8Array` and `Buffer`, nested at most
 * 100 deep. Anything else throws `BAD_INPUT` with its path. As in JSON, an object is its enumerable string keys, an
 * array is its elements, and a part that occurs twice comes back as two copies.
 *
 * @example
 * encodePlain({ id: 7 }); // '{"id":7}'
 * encodePlain({ at: new Date(5) }); // '~1:{"at":["date",5]}'
 */
export function encodePlain(value: unknown): string {
  if (typeof value === 'string' && SIMPLE_TEXT.test(value)) return `"${value}"`;
  return isJson(value, 0) ? JSON.stringify(value) : TAGGED_PREFIX + JSON.stringify(toTagged(value));
}

/**
 * The value that {@link encodePlain} was given. Other text throws `DAMAGED`, or `NEWER_FORMAT`.
 *
 * @example
 * decodePlain(encodePlain(new Set([1n]))); // Set { 1n }
 */
export function decodePlain(text: string): unknown {
  if (SIMPLE_JSON_TEXT.test(text)) return text.slice(1, -1);
  try {
    if (text[0] !== '~') return JSON.parse(text);
    if (text.startsWith(TAGGED_PREFIX)) return fromTagged(JSON.parse(text.slice(TAGGED_PREFIX.length)));
  } catch (cause) {
    throw new LambentError('DAMAGED', `A stored value is damaged: ${quote(text)}.`, { cause });
  }
  const version = Number(/^~(\d+):/.exec(text)?.[1]);
  if (version > 1) throw newerFormat('A stored value', version, 1);
  throw new LambentError('DAMAGED', `A stored value is damaged: ${quote(text)}.`);
}

/** Throws what {@link encodePlain} would, without the cost of making text. */
export function checkPlain(value: unknown): void {
  if (!isJson(value, 0)) toTagged(value);
}

/** Whether JSON alone brings the value back exactly. It allocates nothing. */
function isJson(value: unknown, depth: number): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== 'object' || depth >= MAX_DEPTH) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) {
    for (const key in value) if (!isJson((value as Record<string, unknown>)[key], depth + 1)) return false;
    return true;
  }
  if (prototype !== Array.prototype || !Array.isArray(value)) return false;
  for (let i = 0; i < value.length; i++) if (!isJson(value[i], depth + 1)) return false;
  return true;
}
