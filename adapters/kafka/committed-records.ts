import { messageOf } from '../../shared/errors/error.ts';
import type { ReadRequest, ReadResult } from '../../shared/ports/log/event-log.ts';
import { recordsBetween } from '../../shared/ports/log/log-rules.ts';
import type { ByteColumn, Records } from '../../shared/ports/log/records.ts';
import { type Cursor, readVarint } from '../../shared/ports/log/varint.ts';
import { decompressor } from './codecs.ts';
import { damagedBatch, type RecordBatch, recordBatches } from './record-batch.ts';

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

export interface Decoded extends ReadResult {
  /** How much of the response was used, and how many offsets that spans. They size the next fetch. */
  readonly usedBytes: number;
  readonly usedOffsets: number;
  /** The first batch of the last leader epoch before `next` or, where compaction has left none, the batch after. */
  readonly epochStart: RecordBatch | undefined;
}

type Filling = Omit<Records, 'headers'> & { headers: ByteColumn | undefined };

const MIN_RECORD_BYTES = 7;

/** The committed records of a fetch, as one chunk. `next` is `from` if the response holds no whole batch. */
export async function committedRecords(
  bytes: Buffer,
  aborted: readonly AbortedTransaction[],
  { topic, partition, from, to, maxBytes }: ReadRequest,
): Promise<Decoded> {
  const place = `topic ${topic}, partition ${partition}`;
  const isCommitted = commitFilter(aborted);
  const kept: RecordBatch[] = [];
  let keptBytes = 0;
  let usedBytes = 0;
  let first = from;
  let next = from;
  let epochStart: RecordBatch | undefined;
  for (const batch of recordBatches(bytes, place)) {
    if (!epochStart || (batch.baseOffset < to && batch.leaderEpoch !== epochStart.leaderEpoch)) epochStart = batch;
    first = Math.min(first, batch.baseOffset);
    next = Math.max(next, batch.endOffset);
    usedBytes = batch.body.byteOffset + batch.body.length - bytes.byteOffset;
    if (isCommitted(batch) && batch.count > 0 && batch.baseOffset < to) {
      kept.push(batch.codec === 0 ? batch : await decompressed(batch, place));
      keptBytes += kept.at(-1)!.body.length;
    }
    if (next >= to || (next > from && keptBytes >= maxBytes)) break;
  }
  const records = recordsBetween(toColumns(kept, bytes, place), from, to);
  return {
    chunks: records.count > 0 ? [records] : [],
    next: Math.min(next, to),
    usedBytes,
    usedOffsets: next - first,
    epochStart,
  };
}

/**
 * A producer's batches are aborted from the first offset that the broker lists up to that producer's next marker. The
 * list comes ordered by last offset, and any number of its transactions can be open at once. Call it on every batch.
 */
function commitFilter(aborted: readonly AbortedTransaction[]): (batch: RecordBatch) => boolean {
  const ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();
  return ({ producerId, endOffset, isMarker }) => {
    if (producerId === undefined) return !isMarker;
    while (ahead.length > 0 && ahead.at(-1)!.firstOffset < endOffset) aborting.add(ahead.pop()!.producerId);
    if (isMarker) aborting.delete(producerId);
    return !isMarker && !aborting.has(producerId);
  };
}

async function decompressed(batch: RecordBatch, place: string): Promise<RecordBatch> {
  const decompress = await decompressor(batch.codec);
  try {
    return { ...batch, body: decompress(batch.body) };
  } catch (error) {
    throw damagedBatch(place, batch.baseOffset, `does not decompress (${messageOf(error)})`, error);
  }
}

/** One chunk for all batches, since a producer that sends each record at once makes a batch of each. */
function toColumns(batches: readonly RecordBatch[], response: Buffer, place: string): Records {
  const overfull = batches.find(({ count, body }) => count * MIN_RECORD_BYTES > body.length);
  if (overfull) throw damagedBatch(place, overfull.baseOffset, 'claims more records than it can hold');
  const count = batches.reduce((sum, batch) => sum + batch.count, 0);
  // Unless one was decompressed, they stay where they are in the response.
  const inPlace = batches.every(({ codec }) => codec === 0);
  const bytes = inPlace ? response : Buffer.concat(batches.map(({ body }) => body));
  const records: Filling = {
    count,
    offsets: new Float64Array(count),
    timestamps: new Float64Array(count),
    keys: { bytes, starts: new Uint32Array(count), lengths: new Int32Array(count) },
    values: { bytes, starts: new Uint32Array(count), lengths: new Int32Array(count) },
    headers: undefined,
  };
  let index = 0;
  let start = 0;
  for (const batch of batches) {
    if (inPlace) start = batch.body.byteOffset - response.byteOffset;
    const cursor = { bytes, at: start };
    start += batch.body.length;
    if (!readRecords(batch, cursor, records, index) || cursor.at !== start)
      throw damagedBatch(place, batch.baseOffset, 'has a broken record');
    index += batch.count;
  }
  return records;
}

/**
 * Fills the columns from position `first` on, and says whether each record fits its length. Nothing follows the loop:
 * V8 compiles a long loop while it first runs, and would throw that code away at each call for what it had not yet seen.
 */
function readRecords(batch: RecordBatch, cursor: Cursor, records: Filling, first: number): boolean {
  const { offsets, timestamps, keys, values } = records;
  for (let i = first; i < first + batch.count; i++) {
    const length = readVarint(cursor);
    const end = cursor.at + length;
    cursor.at++;
    const timestampDelta = readVarint(cursor);
    timestamps[i] = batch.appendTimeMs ?? batch.baseTimestampMs + timestampDelta;
    offsets[i] = batch.baseOffset + readVarint(cursor);
    const keyLength = Math.max(readVarint(cursor), -1);
    keys.starts[i] = cursor.at;
    keys.lengths[i] = keyLength;
    if (keyLength > 0) cursor.at += keyLength;
    const valueLength = Math.max(readVarint(cursor), -1);
    values.starts[i] = cursor.at;
    values.lengths[i] = valueLength;
    const headersStart = cursor.at + Math.max(valueLength, 0);
    if (!(headersStart < end)) return false;
    // A record without headers ends in one byte, their number.
    if (end - headersStart > 1 || records.headers) noteHeaders(records, i, headersStart, end);
    cursor.at = end;
  }
  return true;
}

/** The column is made for the first record that needs it. */
function noteHeaders(records: Filling, index: number, start: number, end: number): void {
  const { count, values } = records;
  records.headers ??= { bytes: values.bytes, starts: values.starts.slice(), lengths: new Int32Array(count).fill(-1) };
  records.headers.starts[index] = start;
  if (end - start > 1) records.headers.lengths[index] = end - start;
}
