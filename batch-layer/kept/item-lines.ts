import type { Item } from '../../shared/flow/item.ts';

const [TAB, LINE_FEED, SPACE, QUOTE, ZERO, BACKSLASH, DELETE] = [0x09, 0x0a, 0x20, 0x22, 0x30, 0x5c, 0x7f];
/** The most that a line takes besides its texts. */
const NUMBERS_BYTES = 256;
/** So many digits fit an integer of 32 bits, which divides several times faster than a double. */
const LOW_DIGITS = 9;
const LOW_LIMIT = 1e9;

/** What `encodeItem` gives, a line each, written straight as bytes. A first incremental run writes every item so. */
export class ItemLines {
  length = 0;
  #bytes = Buffer.alloc(0);

  add({ key, side, timeMs, batchId, source, partition, offset, index, value }: Item): void {
    // No character takes more than six bytes of JSON.
    const bytes = this.#withRoom(6 * key.length + 3 * (source.length + value.length) + NUMBERS_BYTES);
    let at = writeKey(bytes, this.length, key);
    at = writeNumber(bytes, at, side);
    at = writeNumber(bytes, at, timeMs);
    at = writeNumber(bytes, at, batchId);
    at = writeField(bytes, at, source);
    at = writeNumber(bytes, at, partition);
    at = writeNumber(bytes, at, offset);
    at = writeNumber(bytes, at, index);
    at += bytes.write(value, at);
    bytes[at] = LINE_FEED;
    this.length = at + 1;
  }

  /** A copy of the lines, which are then gone. */
  take(): Buffer {
    const lines = Buffer.copyBytesFrom(this.#bytes, 0, this.length);
    this.length = 0;
    return lines;
  }

  #withRoom(sizeBytes: number): Buffer {
    if (this.length + sizeBytes > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(Math.ceil(1.5 * (this.length + sizeBytes)));
      this.#bytes.copy(larger, 0, 0, this.length);
      this.#bytes = larger;
    }
    return this.#bytes;
  }
}

/** Copies text that is the same in ASCII and in JSON, or else gives -1. For short text, a loop beats a native call. */
function copyPlain(bytes: Buffer, start: number, text: string): number {
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit < SPACE || unit > DELETE || unit === QUOTE || unit === BACKSLASH) return -1;
    bytes[start + i] = unit;
  }
  return start + text.length;
}

/** This and the next two write a field and its tab, and give the end. */
function writeField(bytes: Buffer, start: number, text: string): number {
  const plainEnd = copyPlain(bytes, start, text);
  const end = plainEnd < 0 ? start + bytes.write(text, start) : plainEnd;
  bytes[end] = TAB;
  return end + 1;
}

function writeKey(bytes: Buffer, start: number, key: string): number {
  const end = copyPlain(bytes, start + 1, key);
  if (end < 0) return writeField(bytes, start, JSON.stringify(key));
  bytes[start] = QUOTE;
  bytes[end] = QUOTE;
  bytes[end + 1] = TAB;
  return end + 2;
}

function writeNumber(bytes: Buffer, start: number, number: number): number {
  if (number < 0 || !Number.isSafeInteger(number)) return writeField(bytes, start, String(number));
  const high = Math.floor(number / LOW_LIMIT) | 0;
  const low = (number - high * LOW_LIMIT) | 0;
  const end =
    high === 0
      ? writeDigits(bytes, start, low, 1)
      : writeDigits(bytes, writeDigits(bytes, start, high, 1), low, LOW_DIGITS);
  bytes[end] = TAB;
  return end + 1;
}

function writeDigits(bytes: Buffer, start: number, number: number, leastDigits: number): number {
  let digits = 1;
  for (let rest = number; rest > 9; rest = (rest / 10) | 0) digits++;
  const end = start + Math.max(digits, leastDigits);
  for (let at = end - 1, rest = number; at >= start; at--, rest = (rest / 10) | 0) bytes[at] = ZERO + (rest % 10);
  return end;
}
