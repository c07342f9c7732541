/** Short strings by a hash of their bytes. Keys, codes and times repeat, and finding one costs less than making it. */
import { isUtf8 } from 'node:buffer';
import type { SlicingBuffer } from '../text/slicing-buffer.ts';

const SLOT_BITS = 13;
/** A length, and the bytes in words of four: the last, the first, and those between. */
const SLOT_WORDS = 8;
const MAX_BYTES = 4 * (SLOT_WORDS - 1);

const strings: string[] = new Array(2 ** SLOT_BITS).fill('');
const stored = new Int32Array(SLOT_WORDS * 2 ** SLOT_BITS);

const mix = (hash: number, word: number): number => Math.imul(hash ^ (hash >>> 15) ^ word, 0x9e3779b1);

/** `view` is of the same bytes. Throws if they are not UTF-8. */
export function stringAt(bytes: Buffer, view: DataView, start: number, length: number): string {
  const end = start + length;
  if (length > MAX_BYTES || length === 0) return decode(bytes, start, end);
  const first = length < 4 ? bytes[start]! | (bytes[start + (length >> 1)]! << 8) : view.getInt32(start, true);
  const last = length < 4 ? bytes[end - 1]! : view.getInt32(end - 4, true);
  let hash = mix(mix(length, first), last);
  for (let at = start + 4; at < end - 4; at += 4) hash = mix(hash, view.getInt32(at, true));
  const slot = hash >>> (32 - SLOT_BITS);
  const base = slot * SLOT_WORDS;
  let isSame = stored[base] === length && stored[base + 1] === last && stored[base + 2] === first;
  for (let at = start + 4, i = base + 3; isSame && at < end - 4; at += 4)
    isSame = stored[i++] === view.getInt32(at, true);
  if (isSame) return strings[slot]!;

  strings[slot] = decode(bytes, start, end);
  stored[base] = length;
  stored[base + 1] = last;
  stored[base + 2] = first;
  for (let at = start + 4, i = base + 3; at < end - 4; at += 4) stored[i++] = view.getInt32(at, true);
  return strings[slot];
}

function decode(bytes: Buffer, start: number, end: number): string {
  const text = (bytes as SlicingBuffer).utf8Slice(start, end);
  if (text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end))) throw new Error('a string is invalid UTF-8');
  return text;
}
