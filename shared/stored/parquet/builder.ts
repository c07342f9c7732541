import { type Records, sliceRecords } from '../../ports/log/records.ts';
import { BinaryPage, Int64Page } from './columns.ts';
import { type ColumnPage, parquetFile } from './file.ts';

/** A row group ends with the record that brings it to this size, before compression. */
const ROW_GROUP_BYTES = 4 * 1024 * 1024;
/** The columns of more would outlive two minor garbage collections while they are read, and wait for a major one. */
const ROW_GROUP_RECORDS = 24_576;
/** The most that waits uncompressed, however many partitions there are. */
const MAX_PENDING_BYTES = 16 * 1024 * 1024;
/** A row's four numbers and two lengths. */
export const ROW_BYTES = 36;

/** Builds one Parquet file of the master dataset, compressing as it goes. */
export interface ParquetBuilder {
  /** Takes one batch id for all the records, or one for each. */
  add(partition: number, records: Records, batchId: number | Float64Array): void;
  /** The least and the greatest log timestamp. Known once the file is finished. */
  readonly timesMs: readonly [min: number, max: number];
  /** The file, in pieces. */
  finish(): Promise<Uint8Array[]>;
}

class PendingGroup {
  count = 0;
  sizeBytes = 0;
  readonly offsets = new Int64Page();
  readonly timestamps = new Int64Page();
  readonly batchIds = new Int64Page();
  readonly keys = new BinaryPage();
  readonly values = new BinaryPage();
  readonly headers = new BinaryPage();

  get isFull(): boolean {
    return this.sizeBytes >= ROW_GROUP_BYTES || this.count >= ROW_GROUP_RECORDS;
  }

  /** Takes records from position `from` until it is full, and says how many it took. */
  fill(records: Records, from: number, batchId: number | Float64Array): number {
    const [keyLengths, valueLengths] = [records.keys.lengths, records.values.lengths];
    const headerLengths = records.headers?.lengths;
    let to = from;
    for (; to < records.count && !this.isFull; to++) {
      this.count++;
      this.sizeBytes += ROW_BYTES + Math.max(keyLengths[to]!, 0) + Math.max(valueLengths[to]!, 0);
      if (headerLengths) this.sizeBytes += Math.max(headerLengths[to]!, 0);
    }
    const taken = sliceRecords(records, from, to);
    this.offsets.append(taken.offsets);
    this.timestamps.append(taken.timestamps);
    this.batchIds.append(
      typeof batchId === 'number' ? new Float64Array(taken.count).fill(batchId) : batchId.subarray(from, to),
    );
    this.keys.append(taken.keys);
    this.values.append(taken.values);
    if (taken.headers) this.headers.append(taken.headers);
    else this.headers.appendNulls(taken.count);
    return taken.count;
  }

  reset(): void {
    this.count = 0;
    this.sizeBytes = 0;
    for (const page of [this.offsets, this.timestamps, this.batchIds, this.keys, this.values, this.headers])
      page.reset();
  }

  pages(partition: number): ColumnPage[] {
    const partitionBytes = Buffer.alloc(4);
    partitionBytes.writeInt32LE(partition);
    return [
      {
        bytes: Buffer.alloc(this.count * 4, partitionBytes),
        statistics: { min_value: partition, max_value: partition },
      },
      ...[this.offsets, this.timestamps, this.batchIds].map((page) => ({
        bytes: page.finish(),
        statistics: { min_value: BigInt(page.min), max_value: BigInt(page.max) },
      })),
      ...[this.keys, this.values, this.headers].map((page) => ({ bytes: page.finish() })),
    ];
  }
}

/** Gathers each partition's records into row groups. A partition's row groups keep the order of the calls to `add`. */
export function parquetBuilder(): ParquetBuilder {
  const file = parquetFile();
  const pending = new Map<number, PendingGroup>();
  const timesMs: [number, number] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  let pendingBytes = 0;
  // Growing a group's buffers anew costs as much as filling them.
  let spare: PendingGroup | undefined;

  function flush(partition: number): void {
    const group = pending.get(partition)!;
    file.addRowGroup(group.count, group.pages(partition));
    timesMs[0] = Math.min(timesMs[0], group.timestamps.min);
    timesMs[1] = Math.max(timesMs[1], group.timestamps.max);
    pending.delete(partition);
    pendingBytes -= group.sizeBytes;
    group.reset();
    spare = group;
  }

  function groupOf(partition: number): PendingGroup {
    const group = pending.get(partition) ?? spare ?? new PendingGroup();
    if (group === spare) spare = undefined;
    pending.set(partition, group);
    return group;
  }

  function largestPending(): number {
    return [...pending].reduce((a, b) => (b[1].sizeBytes > a[1].sizeBytes ? b : a))[0];
  }

  return {
    timesMs,
    add(partition: number, records: Records, batchId: number | Float64Array): void {
      // Offsets step back after a topic was made anew. Those within a row group still ascend.
      const lastOffset = pending.get(partition)?.offsets.max;
      if (lastOffset !== undefined && records.count > 0 && records.offsets[0]! <= lastOffset) flush(partition);
      for (let from = 0; from < records.count; ) {
        const group = groupOf(partition);
        const bytesBefore = group.sizeBytes;
        from += group.fill(records, from, batchId);
        pendingBytes += group.sizeBytes - bytesBefore;
        if (group.isFull) flush(partition);
      }
      while (pendingBytes > MAX_PENDING_BYTES) flush(largestPending());
    },
    finish(): Promise<Uint8Array[]> {
      for (const partition of [...pending.keys()].sort((a, b) => a - b)) flush(partition);
      return file.finish();
    },
  };
}
